"""Gives verdicts and sign-offs for the pages and the API, unless the sender was looking at an outdated state."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from decades.errors import Conflict, DecadesError
from decades.store.db import Db
from decades.store.queries import browsing
from decades.store.queries.enums import Verdict
from decades.store.queries.terms import Search
from decades.store.review import verdicts
from decades.store.review.verdicts import LockedRow, VerdictChange
from decades.store.state import days
from decades.text import counted, listing

_GRAVITY = {None: 0, Verdict.BENIGN: 0, Verdict.UNSURE: 1, Verdict.MALICIOUS: 2}
_EDITIONS = 1 << 16
"""An edition holds two counters: the day's reruns below this, and colleagues' changes in multiples of it."""


class Outcome(NamedTuple):
    changed: int
    kept: int
    """Rows whose graver verdict stays."""
    overruled: int
    """Rows on which a colleague's verdict was replaced."""


def lock_row(db: Db, row_id: int, version: int | None) -> LockedRow:
    """Lock a row, and fail if it is no longer at a given `version`."""
    if not (rows := verdicts.locked(db, [row_id])):
        raise DecadesError(f"There is no review row {row_id}, so nothing was marked.")
    [row] = rows
    if version not in (None, row.version):
        raise Conflict(
            f"{row.reviewed_by} has changed row {row_id} since you loaded it "
            f"(verdict: {row.verdict or 'none'}), so nothing was marked."
        )
    return row


def lock_incident(
    db: Db, day: date, number: int, stamp: int, search: Search, *, everything: bool, is_a_note: bool = False
) -> list[LockedRow]:
    """Lock an incident's rows, and return those that a verdict on it applies to. A note may follow new verdicts."""
    rows = verdicts.locked(db, browsing.matching_row_ids(db, day, number, Search()))
    now = browsing.incident(db, day, number)
    # A stamp's low half is the sum of the rows' ids, which tells that a rerun has not given the number to other rows.
    if not now or ((now.stamp - stamp) % (1 << 32) if is_a_note else now.stamp != stamp):
        changes = [(row.reviewed_at, row.reviewed_by) for row in rows if row.version and row.reviewed_at]
        by = f" (last by {max(changes, key=lambda change: change[0])[1]})" if changes else ""
        raise Conflict(f"Incident {number} has changed since you loaded it{by}, so nothing was marked.")
    matching = set(browsing.matching_row_ids(db, day, number, search))
    rows = [row for row in rows if row.id in matching]
    # A verdict on the whole must not wipe out one that somebody gave to a single row.
    if everything or len({row.verdict for row in rows}) <= 1:
        return rows
    if all(row.verdict for row in rows):
        raise DecadesError(f"The rows of incident {number} have different verdicts. Select those to change.")
    return [row for row in rows if not row.verdict]


def mark(
    db: Db, analyst: str, rows: list[LockedRow], verdict: Verdict | None, note: str, protected: Collection[LockedRow]
) -> Outcome:
    """Give rows a verdict, without lowering that of a `protected` row."""
    kept = {row.id for row in protected if _GRAVITY[row.verdict] > _GRAVITY[verdict]}
    changed = [row for row in rows if row.id not in kept]
    verdicts.mark(db, sorted(row.id for row in changed), verdict, note.strip() or None)
    overruled = sum(row.verdict not in (None, verdict) and row.judged_by != analyst for row in changed)
    return Outcome(len(changed), len(kept), overruled)


def not_judged_by(rows: list[LockedRow], analyst: str) -> list[LockedRow]:
    return [row for row in rows if row.judged_by != analyst]


def edition(db: Db, day: date) -> int:
    """Compute a number that changes when the day gets new rows, or a colleague changes one of its verdicts."""
    state = days.get(db, day)
    return (state.edition if state else 0) + _EDITIONS * len(verdicts.changes_by_others(db, day))


def sign_off(db: Db, day: date, seen: int, note: str) -> None:
    """Sign a day off, unless its `edition` is no longer the one that the sender has `seen`."""
    days.lock(db, day)
    changes_seen, edition_seen = divmod(seen, _EDITIONS)
    if (state := days.get(db, day)) and state.edition != edition_seen:
        raise Conflict(f"{day} has been run again since you loaded it, and has new rows. Look at them first.")
    if news := verdicts.changes_by_others(db, day)[changes_seen:]:
        raise Conflict(f"{day} is not signed off, because verdicts have changed since you loaded it. {_listed(news)}")
    verdicts.sign_off(db, day, note.strip() or None)


def _listed(changes: list[VerdictChange]) -> str:
    rows = defaultdict(list)
    for change in changes:
        rows[change.changed_by, change.old_verdict or "open", change.verdict or "open"].append(str(change.review_id))
    return " ".join(
        f"{who} changed {counted(len(ids), 'row')} from {old} to {new} ({listing(ids, 5)})."
        for (who, old, new), ids in rows.items()
    )
