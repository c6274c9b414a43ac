"""Verdicts and sign-offs, from the pages and from the API. Each says what its sender saw, and fails if that is old."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from decades.errors import Conflict, DecadesError
from decades.store.db import Db, Row
from decades.store.queries import browsing
from decades.store.queries.terms import Search
from decades.store.review import verdicts
from decades.store.state import days
from decades.text import counted, listing

_EDITIONS = 1 << 16


class Outcome(NamedTuple):
    changed: int
    kept: int
    """Rows whose graver verdict stays."""
    overruled: int
    """Rows on which a colleague's verdict was replaced."""


def row(db: Db, row_id: int, version: int | None) -> Row:
    """Lock a row. Without a `version`, it may have changed."""
    if not (rows := verdicts.locked(db, [row_id])):
        raise DecadesError(f"There is no review row {row_id}, so nothing was marked.")
    if version not in (None, (found := rows[0]).version):
        raise Conflict(
            f"{found.reviewed_by} has changed row {row_id} since you loaded it "
            f"(verdict: {found.verdict or 'none'}), so nothing was marked."
        )
    return found


def rows_of_incident(
    db: Db, day: date, number: int, stamp: int, search: Search, *, everything: bool, is_a_note: bool = False
) -> list[Row]:
    """Lock those that a verdict on the incident is for. For a note, their verdicts may have changed."""
    rows = verdicts.locked(db, browsing.members(db, day, number, Search()))
    now = browsing.incident(db, day, number)
    # A stamp's low half is the sum of the rows' ids, which tells that a rerun has not given the number to other rows.
    if not now or ((now.stamp - stamp) % (1 << 32) if is_a_note else now.stamp != stamp):
        latest = max((one for one in rows if one.version), key=lambda one: one.reviewed_at, default=None)
        by = f" (last by {latest.reviewed_by})" if latest else ""
        raise Conflict(f"Incident {number} has changed since you loaded it{by}, so nothing was marked.")
    matching = set(browsing.members(db, day, number, search))
    rows = [one for one in rows if one.id in matching]
    # A verdict on the whole must not wipe out one that somebody gave to a single row.
    if everything or len({one.verdict for one in rows}) <= 1:
        return rows
    if all(one.verdict for one in rows):
        raise DecadesError(f"The rows of incident {number} have different verdicts. Select those to change.")
    return [one for one in rows if not one.verdict]


def mark(
    db: Db, name: str, rows: Collection[Row], verdict: str | None, note: str, protected: Collection[Row]
) -> Outcome:
    """The verdicts of the `protected` rows are not lowered."""
    kept = {one.id for one in protected if verdicts.GRAVITY[one.verdict] > verdicts.GRAVITY[verdict]}
    changed = [one for one in rows if one.id not in kept]
    verdicts.mark(db, sorted(one.id for one in changed), verdict, note.strip() or None)
    overruled = sum(one.verdict not in (None, verdict) and one.judged_by != name for one in changed)
    return Outcome(len(changed), len(kept), overruled)


def of_colleagues(rows: Collection[Row], name: str) -> list[Row]:
    return [one for one in rows if one.judged_by != name]


def edition(db: Db, day: date) -> int:
    """A number that changes when the day gets new rows, or when a colleague changes one of its verdicts."""
    state = days.get(db, day)
    return int(state.edition if state else 0) + _EDITIONS * len(verdicts.changes_by_others(db, day))


def sign_off(db: Db, day: date, seen: int, note: str) -> None:
    """`seen` is the `edition` that its sender had."""
    days.lock(db, day)
    changes_seen, edition_seen = divmod(seen, _EDITIONS)
    if (state := days.get(db, day)) and state.edition != edition_seen:
        raise Conflict(f"{day} has been run again since you loaded it, and has new rows. Look at them first.")
    if news := verdicts.changes_by_others(db, day)[changes_seen:]:
        raise Conflict(f"{day} is not signed off, because verdicts have changed since you loaded it. {_told(news)}")
    verdicts.sign_off(db, day, note.strip() or None)


def _told(changes: list[Row]) -> str:
    rows = defaultdict(list)
    for one in changes:
        rows[one.changed_by, one.old_verdict or "open", one.verdict or "open"].append(str(one.review_id))
    return " ".join(
        f"{who} changed {counted(len(ids), 'row')} from {old} to {new} ({listing(ids, 5)})."
        for (who, old, new), ids in rows.items()
    )
