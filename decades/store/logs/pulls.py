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


def lock(db: Db, source: str, day: date) -> None:
    db.lock(f"pull {source} {day}")


def between(db: Db, first: date, last: date = date.max) -> dict[tuple[str, date], Pull]:
    statement = f"SELECT {columns_of(Pull)} FROM pulls WHERE day BETWEEN %(first)s AND %(last)s ORDER BY day"
    return {(pull.source, pull.day): pull for pull in db.all(Pull, statement, first=first, last=last)}


def failed(db: Db) -> list[Pull]:
    """List the failed pulls, except of days that the operator has decided on or that retention has dropped."""
    statement = f"""
        SELECT {columns_of(Pull, "pulls")} FROM pulls LEFT JOIN days USING (day)
        WHERE pulls.problem IS NOT NULL AND decision IS NULL AND pruned_at IS NULL ORDER BY day, source"""
    return db.all(Pull, statement)


def note_fetched(db: Db, source: str, day: date, asked_at: datetime, records: int) -> None:
    db.execute(
        """
        INSERT INTO pulls VALUES (%(source)s, %(day)s, %(at)s, %(records)s, NULL, %(at)s)
        ON CONFLICT (source, day) DO UPDATE
        SET (fetched_at, records, problem, tried_at) = (%(at)s, %(records)s, NULL, %(at)s)
        """,
        source=source,
        day=day,
        at=asked_at,
        records=records,
    )


def note_failed(db: Db, source: str, day: date, problem: str) -> None:
    db.execute(
        """
        INSERT INTO pulls VALUES (%(source)s, %(day)s, NULL, NULL, %(problem)s, %(now)s)
        ON CONFLICT (source, day) DO UPDATE SET (problem, tried_at) = (%(problem)s, %(now)s)
        """,
        source=source,
        day=day,
        problem=problem,
        now=datetime.now(UTC),
    )


def forget(db: Db, prefix: str, labels: list[str]) -> None:
    """Forget the pulls that are stored as files with these labels, so that they are fetched again."""
    statement = "DELETE FROM pulls WHERE %(prefix)s || source || to_char(day, '/YYYY-MM-DD') = ANY(%(labels)s)"
    db.execute(statement, prefix=prefix, labels=labels)
