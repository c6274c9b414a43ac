"""Searches all days, for the search page, its download and the command line."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import texts
from decades.store.queries import browsing, event_search
from decades.store.queries.event_search import Detail, MatchingLine
from decades.store.queries.review_types import TupleRow
from decades.store.queries.terms import Search
from decades.store.state import days
from decades.triage import words


class EventMatch(NamedTuple):
    row: TupleRow
    details: list[Detail]
    """The details that hold a term."""


class DayMatches(NamedTuple):
    """The matches in one day's logs, the latest first."""

    command_lines: list[tuple[MatchingLine, TupleRow]]
    events: list[EventMatch]
    stopped_at: date | None = None
    """The day, if time ran out before it was searched."""


def in_logs(db: Db, search: Search, most: int | None, deadline: float | None = None) -> Iterator[DayMatches]:
    """Search day by day from the newest, until there are `most` of each kind or `monotonic` passes the deadline."""
    lines_left = events_left = most
    day_search = None
    for day, is_pruned in event_search.searchable_days(db):
        if lines_left == events_left == 0:
            return
        try:
            with db.until(deadline):
                if is_pruned:
                    lines = event_search.retained_command_lines(db, day, search, lines_left)
                    matches = _with_rows(db, day, lines, [], [])
                else:
                    day_search = event_search.DaySearch(db, day, search, after=day_search)
                    lines, keys = day_search.command_lines(lines_left), day_search.keys(events_left)
                    matches = _with_rows(db, day, lines, keys, day_search.matching_details(keys))
        except TimeoutError:
            yield DayMatches([], [], stopped_at=day)
            return
        yield matches
        lines_left = lines_left and lines_left - len(matches.command_lines)
        events_left = events_left and events_left - len(matches.events)


def gaps(db: Db, settings: Settings, day: date | None = None) -> list[str]:
    """Say what a search cannot find because it is not stored, on one day or on all."""
    lines = []
    if cut := texts.cut_details(db, [day] if day else browsing.stored_days(db)):
        dates = sorted({one.day for one in cut}, reverse=True)
        lines.append(words.beyond_the_limit({one.kind for one in cut}, settings.evidence.distinct_values, dates))
    if (last := texts.last_sampled_day(db)) and last >= (day or date.min):
        lines.append(
            f"Events that were ingested before the upgrade, up to {last}, kept only some command lines and addresses."
        )
    if (last := days.last_pruned(db)) and last >= (day or date.min):
        lines.append(
            f"Events up to {last} are past retention_days. Only their review rows, and some command lines of the "
            "judged ones, are left."
        )
    return lines


def _with_rows(db: Db, day: date, lines: list[MatchingLine], keys: list[str], matching: list[Detail]) -> DayMatches:
    details = defaultdict(list)
    for detail in matching:
        details[detail.key].append(detail)
    places = [(day, key) for key in {*keys, *(line.key for line in lines)}]
    rows = {str(row.key): row for row in browsing.tuple_rows(db, places)}
    lines.sort(key=lambda line: (line.last_at, line.command_line, line.key), reverse=True)
    keys.sort(key=lambda key: (rows[key].last_at, key), reverse=True)
    return DayMatches([(line, rows[line.key]) for line in lines], [EventMatch(rows[key], details[key]) for key in keys])
