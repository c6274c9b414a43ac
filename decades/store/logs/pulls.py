"""Which days have been fetched from which source, and what went wrong."""

from datetime import UTC, date, datetime

from decades.store.db import Db, Row


def lock(db: Db, source: str, day: date) -> None:
    db.lock(f"pull {source} {day}")


def since(db: Db, first: date, last: date = date.max) -> dict[tuple[str, date], Row]:
    rows = db.rows("SELECT * FROM pulls WHERE day BETWEEN %(first)s AND %(last)s ORDER BY day", first=first, last=last)
    return {(row.source, row.day): row for row in rows}


def failed(db: Db) -> list[Row]:
    """But for the days that the operator has decided on, or that retention has dropped."""
    return db.rows("""
        SELECT pulls.* FROM pulls LEFT JOIN days USING (day)
        WHERE pulls.problem IS NOT NULL AND decision IS NULL AND pruned_at IS NULL ORDER BY day, source""")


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
    statement = "DELETE FROM pulls WHERE %(prefix)s || source || to_char(day, '/YYYY-MM-DD') = ANY(%(labels)s)"
    db.execute(statement, prefix=prefix, labels=labels)
