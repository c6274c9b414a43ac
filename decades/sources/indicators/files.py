"""Loads the indicators in files and folders, and says what came of them."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from pathlib import PurePath
from typing import NamedTuple
from zoneinfo import ZoneInfo

from decades.errors import DecadesError
from decades.settings import Settings
from decades.sources.indicators import stix, table
from decades.sources.indicators.index import Index
from decades.sources.indicators.indicator import Indicator, Kind, Problem, Report
from decades.sources.transport import locations, text, unpacking
from decades.sources.transport.locations import LogFile
from decades.text import counted, printable

logger = logging.getLogger(__name__)


class Loaded(NamedTuple):
    indicators: Index
    report: Report

    def expired(self, now: datetime) -> int:
        return sum(all(one.valid_until and one.valid_until <= now for one in listing) for listing in self.indicators)

    def summary(self, now: datetime) -> str:
        """Count the indicators by kind, and those that have expired."""
        kinds = Counter(listing[0].kind for listing in self.indicators)
        expired = self.expired(now)
        parts = ", ".join(counted(kinds[kind], kind) for kind in Kind if kinds[kind])
        total = counted(len(self.indicators), "indicator")
        return total + (f" ({parts})" if parts else "") + (f", {expired:,} of them expired." if expired else ".")

    def complaints(self, most: int | None = None) -> list[str]:
        """Name up to `most` lines that were not loaded, and count what is not supported."""
        lines = [str(problem) for problem in self.report.problems[:most]]
        if more := len(self.report.problems) - len(lines):
            lines.append(f"{counted(more, 'more line')} could not be loaded.")
        left_out = self.report.left_out.items()
        return lines + [printable(f"{file}: left out {reason} ({count:,}).") for (file, reason), count in left_out]


def load(settings: Settings) -> Loaded:
    """Load `[indicators] files`. A process keeps the result until a file changes."""
    found: list[LogFile] = []
    problems = []
    for path in settings.indicators.files:
        try:
            found += locations.named([str(settings.home / path.expanduser())])
        except DecadesError as error:
            problems.append(Problem("indicators.files", "", str(error).rstrip(".")))
    return _load(tuple(dict.fromkeys(found)), tuple(problems), settings.timezone.key)


@lru_cache(1)
def _load(found: tuple[LogFile, ...], problems: tuple[Problem, ...], zone: str) -> Loaded:
    loaded = of_files(found, ZoneInfo(zone), problems)
    if problems := tuple(loaded.report.problems):
        logger.warning("%s `decades rules check` lists %s.", problems[0], counted(len(problems), "such problem"))
    return loaded


def of_files(found: Iterable[LogFile], zone: ZoneInfo, problems: Sequence[Problem] = ()) -> Loaded:
    """Load files, which may be compressed or archives. `zone` is that of the times that name none."""
    report = Report(list(problems))
    return Loaded(Index(_indicators(found, zone, report)), report)


def _indicators(found: Iterable[LogFile], zone: ZoneInfo, report: Report) -> Iterator[Indicator]:
    of_stix = stix.Reader(report)
    for file in found:
        try:
            for member in unpacking.logs(file, unpacking.Meter(file)):
                name = PurePath(member.label).name
                if name == "[Content_Types].xml" or file.label.lower().endswith((".xlsx", ".xls", ".ods")):
                    raise DecadesError("it is a workbook. Save it as CSV")
                content = b"".join([*text.chunks(member, None, warn=False), b"\n"]).decode()
                if "\0" in content[:4096]:
                    report.problems.append(Problem(member.label, "", "it is no text"))
                elif stix.is_json(content):
                    of_stix.add(content, member.label, name)
                else:
                    yield from table.read(content, member.label, name, zone, report)
                del content
        except DecadesError as error:
            report.problems.append(Problem(file.label, "", str(error).rstrip(".")))
    yield from of_stix.indicators()
