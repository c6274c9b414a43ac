"""Tries each source on a sample, and stores nothing."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from decades.errors import DecadesError
from decades.events import SEPARATOR
from decades.settings import Settings
from decades.sources.connectors import fetching
from decades.sources.pipeline import reading
from decades.sources.transport import locations
from decades.text import counted, listing

SAMPLE = 5000
"""Records: enough to show a source's mix, and few enough to take seconds."""
FILES = "the log location"


class Diagnosis(NamedTuple):
    source: str
    text: str
    is_wrong: bool


def check_sources(settings: Settings, day: date | None, connections: fetching.Connections) -> Iterator[Diagnosis]:
    """Check each source. Without a day, query the last 24 hours and read yesterday's files."""
    for name in (FILES, *settings.sources):
        try:
            if name in settings.pulled:
                yield Diagnosis(name, _check_query(settings, name, day, connections), False)
            elif name == FILES or settings.sources[name].files:
                yield Diagnosis(name, _check_files(settings, name, day or settings.today() - timedelta(1)), False)
        except DecadesError as error:
            yield Diagnosis(name, "\n".join([str(error), *getattr(error, "__notes__", ())]), True)


def _check_query(settings: Settings, name: str, day: date | None, connections: fetching.Connections) -> str:
    now = datetime.now(UTC)
    start, end = (settings.start_of(day), settings.end_of(day)) if day else (now - timedelta(1), now)
    period, label = f"of {day}" if day else "of the last 24 hours", locations.pulled_label(name, settings.day_of(start))
    with fetching.fetched(settings, name, connections, label, start, end, SAMPLE) as (file, records):
        if not records:
            raise DecadesError(f"It answers, but has no record {period}. Check the query, or name a day with --day.")
        at_least = "At least " if records == SAMPLE else ""
        return f"{at_least}{counted(records, 'record')} {period}. {_summary(settings, file)}"


def _check_files(settings: Settings, name: str, day: date) -> str:
    place = locations.shown(locations.location(settings, day))
    files = locations.for_day(settings, day)
    if name != FILES:
        files = [file for file in files if settings.sources[name].matches(file.label)]
    if not files:
        if name == FILES and settings.pulled:
            return f"No files in {place}."
        pattern = "" if name == FILES else f" is like {settings.sources[name].files}"
        raise DecadesError(f"No file in {place}{pattern}.")
    newest = max(files, key=lambda file: file.modified_at)
    return f"{counted(len(files), 'file')}, of which the newest is {newest.label}. {_summary(settings, newest)}"


def _summary(settings: Settings, file: locations.LogFile) -> str:
    """Sum up what the start of a file yields. Raise if that is no events, or too many rejected records."""
    types, skipped, rejected, records = Counter[str](), Counter[str](), Counter[str](), 0
    with closing(reading.read(file, settings)) as batches:
        for batch in batches:
            types.update(joined.partition(SEPARATOR)[0] for joined in batch.events["tuple"].to_pylist())
            skipped.update(batch.skipped)
            rejected.update(line.reason for line in batch.rejected)
            if (records := records + batch.records()) > SAMPLE:
                break
    parts = (("Events", types), ("Skipped", skipped), ("Rejected", rejected))
    lines = [
        f"{fate}: {listing([f'{name} {n:,}' for name, n in tally.most_common()])}." for fate, tally in parts if tally
    ]
    if not types or rejected.total() > settings.quality.max_rejected_share * (rejected.total() + types.total()):
        raise DecadesError(" ".join(["Too much of it is rejected." if types else "It yields no events.", *lines]))
    return " ".join(lines)
