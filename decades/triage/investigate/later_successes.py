"""Answers "Did it get in?": finds the successes that followed some failures, on their day and every later one."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, timedelta
from enum import StrEnum
from time import monotonic
from typing import NamedTuple

from decades.entities.naming import network_of
from decades.events import UNKNOWN, UNKNOWN_NAME
from decades.store.db import Db
from decades.store.queries import attempts, browsing
from decades.store.queries.attempts import Attempt
from decades.store.queries.history import HABIT_DAYS
from decades.store.queries.review_types import TupleRow
from decades.text import listing

MOST_OF_A_KIND = 200
FirstTimes = dict[str, datetime]
"""The time of each name's first failure."""


class Kind(StrEnum):
    TRIED = "Accounts that failed from there also succeeded from there afterwards"
    OTHER = "Other accounts succeeded from there afterwards"
    ELSEWHERE = f"Accounts that failed then succeeded from a place that they had not used in {HABIT_DAYS} days"


class Success(NamedTuple):
    row: TupleRow
    is_known: bool
    """Whether its account had also succeeded from that place before the failures."""


class LaterSuccesses(NamedTuple):
    sources: list[str]
    successes: dict[Kind, list[Success]]
    """Up to MOST_OF_A_KIND each, the unusual ones first."""
    totals: dict[Kind, int]
    last_day: date | None
    """The last day that was read before time ran out."""
    is_complete: bool
    """Whether that is the last stored day."""

    def summary(self) -> str:
        """Say what was looked for, and how far. It denies a success only if every stored day was read."""
        there = f"from {listing(self.sources, 3)}" if self.sources else "from a source that the log does not name"
        if not self.is_complete:
            unread = f"The days after {self.last_day}" if self.last_day else "The later events"
            return f"The failures came {there}. {unread} have not been looked at."
        if self.successes:
            return f"The failures came {there}. The logs go up to {self.last_day}."
        none = f"no later success {there}, and none" if self.sources else "no later success"
        return f"The logs up to {self.last_day} have {none} from a new place by an account that failed."


def find(db: Db, day: date, keys: Collection[str], seconds: float | None) -> LaterSuccesses | None:
    """Follow up the failures among these tuples, and the day's others from their sources. None if there are none."""
    if not (failures := attempts.failures(db, day, keys)):
        return None
    deadline, stored = seconds and monotonic() + seconds, browsing.stored_days(db)
    sources = _first_times(failures, "source") | _first_times(failures, "place")
    accounts = _first_times([*failures, *attempts.involving(db, [day], (), sources, succeeded=False)], "account")
    began = min(failure.first_at for failure in failures)
    known = _KnownPlaces(db, [other for other in stored if day - timedelta(HABIT_DAYS) <= other <= day], began)
    by_kind: dict[Kind, dict[object, tuple[bool, Attempt]]] = {kind: {} for kind in Kind}
    last_day = None
    for later in sorted(other for other in stored if other >= day):
        try:
            with db.until(deadline):
                successes = attempts.involving(db, [later], accounts, sources, succeeded=True)
                known.look_up(successes)
        except TimeoutError:
            break
        last_day = later
        # One that came from a source's address is there twice, and the other line must not count as a new place.
        from_there = {success.key for success in successes if success.source in sources}
        for success in successes:
            if success.key in from_there and success.source not in sources:
                continue
            is_known = known.has(success)
            if kind := _kind(success, sources, accounts, is_known=is_known):
                # Where an intruder went matters, but one line is enough for a routine or a new place.
                line = (success.account, success.place) if is_known or kind is Kind.ELSEWHERE else success.key
                by_kind[kind].setdefault(line, (is_known, success))
    return LaterSuccesses(
        sources=sorted(sources, key=lambda name: (bool(network_of(name)), name)),
        successes={kind: _as_successes(db, lines.values()) for kind, lines in by_kind.items() if lines},
        totals={kind: len(lines) for kind, lines in by_kind.items()},
        last_day=last_day,
        is_complete=last_day == stored[0],
    )


class _KnownPlaces:
    """The places from which accounts succeeded before a moment. It reads further back only where it has to."""

    def __init__(self, db: Db, dates: list[date], moment: datetime) -> None:
        self._db, self._moment, self._stretches = db, moment, (dates[:4], dates[4:])
        self._read: tuple[set[str], set[str]] = set(), set()
        self._pairs: set[tuple[str, str]] = set()

    def look_up(self, successes: Sequence[Attempt]) -> None:
        for dates, read in zip(self._stretches, self._read, strict=True):
            if dates and (accounts := {success.account for success in successes if not self.has(success)} - read):
                earlier = attempts.involving(self._db, dates, accounts, (), succeeded=True)
                self._pairs |= {(logon.account, logon.place) for logon in earlier if logon.first_at < self._moment}
                read |= accounts

    def has(self, success: Attempt) -> bool:
        return (success.account, success.place) in self._pairs


def _kind(success: Attempt, sources: FirstTimes, accounts: FirstTimes, *, is_known: bool) -> Kind | None:
    was_tried = success.account in accounts and success.last_at >= accounts[success.account]
    if any(name in sources and success.last_at >= sources[name] for name in (success.source, success.place)):
        return Kind.TRIED if was_tried else Kind.OTHER
    return Kind.ELSEWHERE if was_tried and not is_known else None


def _first_times(failures: Iterable[Attempt], column: str) -> FirstTimes:
    latest_first = sorted(failures, key=lambda failure: failure.first_at, reverse=True)
    times = {getattr(failure, column): failure.first_at for failure in latest_first}
    return {name: time for name, time in times.items() if name not in (UNKNOWN, UNKNOWN_NAME)}


def _as_successes(db: Db, lines: Iterable[tuple[bool, Attempt]]) -> list[Success]:
    shown = sorted(lines, key=lambda line: line[0])[:MOST_OF_A_KIND]
    rows = browsing.tuple_rows(db, [(attempt.day, attempt.key) for _, attempt in shown])
    return [Success(row, is_known) for row, (is_known, _) in zip(rows, shown, strict=True)]
