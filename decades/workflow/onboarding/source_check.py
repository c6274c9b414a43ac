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
from decades.sources.transport.locations import LogFile
from decades.text import counted, listing

SAMPLE = 5000
FILES = "the log location"


class Finding(NamedTuple):
    source: str
    text: str
    is_wrong: bool


def of_sources(settings: Settings, day: date | None, connections: fetching.Connections) -> Iterator[Finding]:
    """Without a day, it takes the last 24 hours, and yesterday's files."""
    for name in (FILES, *settings.sources):
        try:
            if name in settings.pulled:
                yield Finding(name, _of_a_query(settings, name, day, connections), False)
            elif name == FILES or settings.sources[name].files:
                yield Finding(name, _of_files(settings, name, day or settings.today() - timedelta(1)), False)
        except DecadesError as error:
            yield Finding(name, "\n".join([str(error), *getattr(error, "__notes__", ())]), True)


def _of_a_query(settings: Settings, name: str, day: date | None, connections: fetching.Connections) -> str:
    now = datetime.now(UTC)
    start, end = (settings.start_of(day), settings.end_of(day)) if day else (now - timedelta(1), now)
    period, label = f"of {day}" if day else "of the last 24 hours", locations.of_a_pull(name, settings.day_of(start))
    with fetching.sample(settings, name, connections, label, start, end, SAMPLE) as (file, records):
        if not records:
            raise DecadesError(f"It answers, but has no record {period}. Check the query, or name a day with --day.")
        return f"{'At least ' * (records == SAMPLE)}{counted(records, 'record')} {period}. {_read(settings, file)}"


def _of_files(settings: Settings, name: str, day: date) -> str:
    place = locations.shown(locations.location(settings, day))
    files = [
        one for one in locations.for_day(settings, day) if name == FILES or settings.sources[name].matches(one.label)
    ]
    if not files:
        if name == FILES and settings.pulled:
            return f"No files in {place}."
        raise DecadesError(f"No file in {place}{f' is like {settings.sources[name].files}' if name != FILES else ''}.")
    newest = max(files, key=lambda file: file.modified_at)
    return f"{counted(len(files), 'file')}, of which the newest is {newest.label}. {_read(settings, newest)}"


def _read(settings: Settings, file: LogFile) -> str:
    types, skipped, rejected, records = Counter[str](), Counter[str](), Counter[str](), 0
    with closing(reading.read(file, settings)) as batches:
        for batch in batches:
            types.update(one.partition(SEPARATOR)[0] for one in batch.events["tuple"].to_pylist())
            skipped.update(batch.skipped)
            rejected.update(line.reason for line in batch.rejected)
            if (records := records + batch.records()) > SAMPLE:
                break
    parts = (("Events", types), ("Skipped", skipped), ("Rejected", rejected))
    told = [f"{what}: {listing([f'{name} {n:,}' for name, n in some.most_common()])}." for what, some in parts if some]
    if not types or rejected.total() > settings.quality.max_rejected_share * (rejected.total() + types.total()):
        raise DecadesError(" ".join(["Too much of it is rejected." if types else "It yields no events.", *told]))
    return " ".join(told)
