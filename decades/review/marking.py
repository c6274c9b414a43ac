"""Verdicts and sign-offs, from the pages and from the API. Each says what its sender saw, and fails if that is old."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from decades.errors import Conflict, DecadesError
from decades.store import browsing, days, verdicts
from decades.store.database import Db, Row
from decades.store.terms import Search


class Outcome(NamedTuple):
    changed: int
    kept: int
    """Rows whose graver verdict stays."""
    overruled: int
    """Rows on which a colleague's verdict was replaced."""


def row(db: Db, row_id: int, version: int) -> Row:
    """Locked."""
    if not (rows := verdicts.locked(db, [row_id])):
        raise DecadesError(f"There is no review row {row_id}, so nothing was marked.")
    if (found := rows[0]).version != version:
        raise Conflict(
            f"{found.reviewed_by} has changed row {row_id} since you loaded it "
            f"(verdict: {found.verdict or 'none'}), so nothing was marked."
        )
    return found


def rows_of_incident(db: Db, day: date, number: int, stamp: int, search: Search, *, everything: bool) -> list[Row]:
    """Locked: those that a verdict on the incident is for."""
    rows = verdicts.locked(db, browsing.members(db, day, number, Search()))
    if not (now := browsing.incident(db, day, number)) or now.stamp != stamp:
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


def sign_off(db: Db, day: date, edition: int, note: str) -> None:
    days.lock(db, day)
    if (state := days.get(db, day)) and state.edition != edition:
        raise Conflict(f"{day} has been run again since you loaded it, and has new rows. Look at them first.")
    verdicts.sign_off(db, day, note.strip() or None)
