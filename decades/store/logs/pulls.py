"""Records which days have been fetched from which source, and what went wrong."""

from datetime import UTC, date, datetime
from typing import NamedTuple

from decades.store.db import Db, columns_of


class Pull(NamedTuple):
    """A source's day: when it was last fetched, if ever, and why the last try failed, if it did."""

    source: str
    day: date
    fetched_at: datetime | None
    tried_at: datetime
    problem: str | None


def between(db: Db, first: date, last: date = date.max) -> dict[tuple[date, str], Pull]:
    statement = f"SELECT {columns_of(Pull)} FROM pulls WHERE day BETWEEN %(first)s AND %(last)s ORDER BY day"
    return {(pull.day, pull.source): pull for pull in db.all(Pull, statement, first=first, last=last)}


def failed(db: Db) -> list[Pull]:
    """List the failed pulls, except of days that the operator has decided on or that retention has dropped."""
    statement = f"""
        SELECT {columns_of(Pull, "pulls")} FROM pulls LEFT JOIN days USING (day)
        WHERE pulls.problem IS NOT NULL AND decision IS NULL AND pruned_at IS NULL ORDER BY day, source"""
    return db.all(Pull, statement)


def note_fetched(db: Db, source: str, day: date, at: datetime, records: int) -> None:
    db.upsert("pulls", "source, day", source=source, day=day, fetched_at=at, records=records, problem=None, tried_at=at)


def note_failed(db: Db, source: str, day: date, problem: str) -> None:
    db.upsert("pulls", "source, day", source=source, day=day, problem=problem, tried_at=datetime.now(UTC))


def forget(db: Db, prefix: str, labels: list[str]) -> None:
    """Forget the pulls that are stored as files with these labels, so that they are fetched again."""
    statement = "DELETE FROM pulls WHERE %(prefix)s || source || to_char(day, '/YYYY-MM-DD') = ANY(%(labels)s)"
    db.execute(statement, prefix=prefix, labels=labels)
