"""Looks for indicators in the stored days. Each day's distinct texts are read once, however long the list is."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import groupby
from urllib.parse import urlencode

from decades.entities import networks
from decades.events import MATCH_PREFIX, UNKNOWN
from decades.settings import Settings
from decades.sources.indicators.index import Index
from decades.sources.indicators.indicator import ID_PREFIX, Indicator
from decades.store.db import Db
from decades.store.queries import browsing, hunting
from decades.store.queries.hunting import Sighting, StoredDay, Text
from decades.store.queries.review_types import TupleRow
from decades.text import counted, listing
from decades.triage import words
from decades.triage.investigate import search

NOT_STORED = (
    "Records that are no events, such as DNS queries and network connections, are stored only if they matched a rule "
    "or an indicator when they were read. The others, the logons of machine and built-in accounts, and whatever was "
    "masked as a secret could not be searched."
)


@dataclass
class Hit:
    """An indicator in one tuple, on all the days on which it was found there."""

    indicators: tuple[Indicator, ...]
    """One for each source that lists the value."""
    row: TupleRow
    """That of the last day."""
    first_at: datetime
    last_at: datetime
    days: list[date] = field(default_factory=list)
    events: int = 0
    is_exact: bool = True
    """Otherwise `events` and the times are those of whole rows, and only some of their events may hold the value."""
    places: set[str] = field(default_factory=set)
    was_valid: bool = False
    """Whether an indicator was valid at the time of any of the events."""

    @property
    def sources(self) -> str:
        return ", ".join(dict.fromkeys(one.source for one in self.indicators))

    @property
    def description(self) -> str:
        return next((one.description for one in self.indicators if one.description), "")

    @property
    def expiry(self) -> datetime | None:
        ends = [one.valid_until for one in self.indicators if one.valid_until]
        return max(ends) if len(ends) == len(self.indicators) else None

    def link(self, settings: Settings) -> str:
        """Link to the last day's row or, if that is on no list, to the day's events with its names."""
        if self.row.id:
            return f"{settings.review_url}/rows/{self.row.id}"
        terms = " ".join(f'"{name}"' if " " in name else name for name in self.row.entities if name != UNKNOWN)
        query = urlencode({"q": terms, "type": self.row.event_type})
        return f"{settings.review_url}/days/{self.row.day}/events?{query}"


def hits(db: Db, index: Index, days: Iterable[StoredDay], progress: Callable[[int], object]) -> list[Hit]:
    """Search the days, which must come in order. The indicator with the latest hit comes first."""
    found: dict[tuple[str, str], Hit] = {}
    for done, (day, is_pruned) in enumerate(days):
        progress(done)
        with db.until(None):  # It gives the day's locks back.
            sightings = _retained(db, index, day) if is_pruned else _stored(db, index, day)
            places = [(day, key) for key in {sighting.key for sighting in sightings}]
            rows = {str(row.key): row for row in browsing.tuple_rows(db, places)}
        for one in sightings:
            if row := rows.get(one.key):
                first, last = one.first_at or row.first_at, one.last_at or row.last_at
                hit = found.setdefault((one.value, one.key), Hit(index.listing(one.value), row, first, last))
                hit.row, hit.last_at = row, last
                hit.days.append(day)
                hit.events += one.events or row.count
                hit.is_exact &= bool(one.events) or row.count == 1 or "name" in one.kinds
                hit.places |= _places(index, one, row)
                hit.was_valid |= any(indicator.holds(first, last) for indicator in hit.indicators)
    latest = {value: hit.last_at for (value, _), hit in sorted(found.items(), key=lambda item: item[1].last_at)}
    order = sorted(found, key=lambda place: (latest[place[0]], place[0], found[place].last_at, place[1]), reverse=True)
    return [found[place] for place in order]


def scope(db: Db, settings: Settings, days: Sequence[StoredDay]) -> list[str]:
    """Say which days were searched, and what could not be."""
    whole = [day for day, is_pruned in days if not is_pruned]
    searched = f"Searched {counted(len(whole), 'day')}: {spans(whole)}." if whole else "No day's events are stored."
    return [searched, *search.gaps(db, settings), NOT_STORED]


def spans(days: Sequence[date], most: int = 30) -> str:
    """List days in order, with each unbroken run as its two ends."""
    runs = [[day for _, day in run] for _, run in groupby(enumerate(days), lambda one: one[1].toordinal() - one[0])]
    return listing([str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs], most)


def _stored(db: Db, index: Index, day: date) -> list[Sighting]:
    found = list(_with_values(index, hunting.texts(db, day)))
    return hunting.sightings(db, day, found) if found else []


def _retained(db: Db, index: Index, day: date) -> list[Sighting]:
    kinds = defaultdict(list)
    for value, text in _with_values(index, hunting.retained_texts(db, day)):
        kinds[value, text.id].append(text.kind)
    return [Sighting(value, key, listed, None, None, None) for (value, key), listed in kinds.items()]


def _with_values(index: Index, texts: Iterable[Text]) -> Iterator[tuple[str, Text]]:
    for text in texts:
        if not text.kind.startswith(MATCH_PREFIX + ID_PREFIX):
            yield from ((value, text) for value in index.find(text.kind, text.text))
            continue
        # An indicator may have matched a field that is not stored, so its own value is all that is left.
        matched = text.kind.removeprefix(MATCH_PREFIX + ID_PREFIX)
        values = {matched, *(() if networks.parse(matched) else index.find("", matched))}
        yield from ((value, text) for value in values if index.listing(value))


def _places(index: Index, sighting: Sighting, row: TupleRow) -> set[str]:
    """Name the fields that held the value."""
    fields = {name for name, text in row.fields.items() if sighting.value in index.find("", text)}
    fields |= {kind for kind in sighting.kinds if kind != "name" and not kind.startswith(MATCH_PREFIX)}
    return set(map(words.word, fields)) or {"stored match"}
