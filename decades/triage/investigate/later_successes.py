"""Did it get in? The successes that followed some failures, on their day and on every later one."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, timedelta
from enum import StrEnum
from time import monotonic
from typing import NamedTuple

from decades.entities.naming import network_of
from decades.events import UNKNOWN, UNKNOWN_NAME
from decades.store.db import Db, Row
from decades.store.queries import attempts, browsing
from decades.store.queries.history import HABIT_DAYS
from decades.text import listing

MOST_OF_A_KIND = 200


class Kind(StrEnum):
    TRIED = "Accounts that failed from there also succeeded from there afterwards"
    OTHER = "Other accounts succeeded from there afterwards"
    ELSEWHERE = f"Accounts that failed then succeeded from a place that they had not used in {HABIT_DAYS} days"


class Success(NamedTuple):
    row: Row
    """Shaped like a review row."""
    is_usual: bool
    """Whether its account had also succeeded from that place before the failures."""


class Answer(NamedTuple):
    sources: list[str]
    successes: dict[Kind, list[Success]]
    """Up to MOST_OF_A_KIND each, the unusual ones first."""
    totals: dict[Kind, int]
    last_day: date | None
    """The last that was looked at."""
    is_complete: bool
    """Whether that is the last stored day."""

    def summary(self) -> str:
        """What was looked for, and how far. It says no only if every stored day says so."""
        there = f"from {listing(self.sources, 3)}" if self.sources else "from a source that the log does not name"
        if not self.is_complete:
            unread = f"The days after {self.last_day}" if self.last_day else "The later events"
            return f"The failures came {there}. {unread} have not been looked at."
        if self.successes:
            return f"The failures came {there}. The logs go up to {self.last_day}."
        none = f"no later success {there}, and none" if self.sources else "no later success"
        return f"The logs up to {self.last_day} have {none} from a new place by an account that failed."


def answer(db: Db, day: date, keys: Collection[str], seconds: float | None) -> Answer | None:
    """For the failures among these tuples, and the day's others from their sources. None if there is no failure."""
    if not (failures := attempts.failures(db, day, keys)):
        return None
    deadline, stored = seconds and monotonic() + seconds, browsing.stored_days(db)
    sources = _first_times(failures, "source") | _first_times(failures, "place")
    accounts = _first_times([*failures, *attempts.involving(db, [day], (), sources, succeeded=False)], "account")
    began = min(one.first_at for one in failures)
    past = _Past(db, [one for one in stored if day - timedelta(HABIT_DAYS) <= one <= day], began)
    found: dict[Kind, dict[object, tuple[bool, Row]]] = {kind: {} for kind in Kind}
    last_day = None
    for later in (one for one in reversed(stored) if one >= day):
        try:
            with db.until(deadline):
                successes = attempts.involving(db, [later], accounts, sources, succeeded=True)
                past.look_up(successes)
        except TimeoutError:
            break
        last_day = later
        # One that came from a source's address is there twice, and the other line must not count as a new place.
        from_there = {one.key for one in successes if one.source in sources}
        for one in (one for one in successes if one.source in sources or one.key not in from_there):
            is_usual = past.has(one)
            if kind := _kind(one, sources, accounts, is_usual=is_usual):
                # Where an intruder went matters, but one line tells of a routine or a new place.
                same = (one.account, one.place) if is_usual or kind is Kind.ELSEWHERE else one.key
                found[kind].setdefault(same, (is_usual, one))
    return Answer(
        sources=sorted(sources, key=lambda name: (bool(network_of(name)), name)),
        successes={kind: _as_successes(db, some.values()) for kind, some in found.items() if some},
        totals={kind: len(some) for kind, some in found.items()},
        last_day=last_day,
        is_complete=last_day == stored[0],
    )


class _Past:
    """The places from which accounts succeeded before a moment. It reads further back only where it has to."""

    def __init__(self, db: Db, dates: list[date], moment: datetime) -> None:
        self._db, self._moment, self._stretches = db, moment, (dates[:4], dates[4:])
        self._read: tuple[set[str], set[str]] = set(), set()
        self._pairs: set[tuple[str, str]] = set()

    def look_up(self, successes: Sequence[Row]) -> None:
        for dates, read in zip(self._stretches, self._read, strict=True):
            if dates and (accounts := {one.account for one in successes if not self.has(one)} - read):
                earlier = attempts.involving(self._db, dates, accounts, (), succeeded=True)
                self._pairs |= {(one.account, one.place) for one in earlier if one.first_at < self._moment}
                read |= accounts

    def has(self, success: Row) -> bool:
        return (success.account, success.place) in self._pairs


def _kind(one: Row, sources: dict[str, datetime], accounts: dict[str, datetime], *, is_usual: bool) -> Kind | None:
    was_tried = one.account in accounts and one.last_at >= accounts[one.account]
    if any(name in sources and one.last_at >= sources[name] for name in (one.source, one.place)):
        return Kind.TRIED if was_tried else Kind.OTHER
    return Kind.ELSEWHERE if was_tried and not is_usual else None


def _first_times(failures: Iterable[Row], column: str) -> dict[str, datetime]:
    """By the name in a column, when its first failure was."""
    times = {getattr(one, column): one.first_at for one in sorted(failures, key=lambda one: one.first_at, reverse=True)}
    return {name: time for name, time in times.items() if name not in (UNKNOWN, UNKNOWN_NAME)}


def _as_successes(db: Db, found: Iterable[tuple[bool, Row]]) -> list[Success]:
    shown = sorted(found, key=lambda one: one[0])[:MOST_OF_A_KIND]
    rows = browsing.as_rows(db, [(one.day, one.key) for _, one in shown])
    return [Success(row, is_usual) for row, (is_usual, _) in zip(rows, shown, strict=True)]
