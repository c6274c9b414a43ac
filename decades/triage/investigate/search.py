"""One search over all days, for the page, its download and the command line."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from decades.settings import Settings
from decades.store.db import Db, Row
from decades.store.logs import texts
from decades.store.queries import browsing, event_search, review_search
from decades.store.queries.terms import Search
from decades.store.state import days
from decades.triage import words


class CommandLine(NamedTuple):
    line: Row
    """Its `command_line`, `count`, `first_at` and `last_at`, on one day."""
    row: Row
    """Its tuple, shaped like a review row."""


class Event(NamedTuple):
    row: Row
    details: list[Row]
    """Those that hold a term: `kind` and `text`."""


@dataclass
class Logs:
    """What the logs of some days hold, the latest first."""

    command_lines: list[CommandLine] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    stopped_at: date | None = None
    """If time ran out: the latest day that was not searched."""


class Written(NamedTuple):
    """What is found outside the events."""

    names: list[Row]
    cases: list[Row]
    incidents: list[Row]
    rows: list[Row]
    sign_offs: list[Row]


def in_written(db: Db, search: Search, most: int | None) -> Written:
    kinds = (
        review_search.names,
        review_search.cases,
        review_search.incidents,
        review_search.rows,
        review_search.sign_offs,
    )
    return Written._make(find(db, search, most) for find in kinds)


def in_logs(db: Db, search: Search, most: int | None, deadline: float | None = None) -> Iterator[Logs]:
    """Day by day from the newest, until there are `most` of each kind or `monotonic` passes the deadline."""
    lines_left = events_left = most
    of_day = None
    for day, is_pruned in event_search.searchable_days(db):
        if lines_left == events_left == 0:
            return
        try:
            with db.until(deadline):
                if is_pruned:
                    found = _with_rows(
                        db, day, event_search.retained_command_lines(db, day, search, lines_left), [], []
                    )
                else:
                    of_day = event_search.DaySearch(db, day, search, after=of_day)
                    lines, keys = of_day.command_lines(lines_left), of_day.keys(events_left)
                    found = _with_rows(db, day, lines, keys, of_day.matching_details(keys) if keys else [])
        except TimeoutError:
            yield Logs(stopped_at=day)
            return
        yield found
        lines_left = lines_left and lines_left - len(found.command_lines)
        events_left = events_left and events_left - len(found.events)


def joined(parts: Iterator[Logs]) -> Logs:
    whole = Logs()
    for part in parts:
        whole.command_lines += part.command_lines
        whole.events += part.events
        whole.stopped_at = part.stopped_at
    return whole


def gaps(db: Db, settings: Settings, day: date | None = None) -> list[str]:
    """Sentences on what the logs had and is not stored: of all days, or of one."""
    lines = []
    if cut := texts.beyond_the_limit(db, [day] if day else browsing.stored_days(db)):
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


def _with_rows(db: Db, day: date, lines: list[Row], keys: list[str], matching_details: list[Row]) -> Logs:
    details = defaultdict(list)
    for detail in matching_details:
        details[detail.key].append(detail)
    places = [(day, key) for key in {*keys, *(line.key for line in lines)}]
    rows = {str(row.key): row for row in browsing.as_rows(db, places)}
    lines.sort(key=lambda line: (line.last_at, line.command_line, line.key), reverse=True)
    keys.sort(key=lambda key: (rows[key].last_at, key), reverse=True)
    return Logs([CommandLine(line, rows[line.key]) for line in lines], [Event(rows[key], details[key]) for key in keys])
