"""Which days go to which outputs, which of those have changed, and which troubles each output has heard of."""

from collections.abc import Collection
from datetime import date
from hashlib import sha256

from decades.store.db import Db, Row


def lock(db: Db) -> None:
    """Held by whatever tells of troubles. It is taken after a day's lock."""
    db.lock("troubles")


def deployment_uid(db: Db) -> str:
    return str(db.value("SELECT uid FROM deployment"))


def add(db: Db, day: date, outputs: Collection[str]) -> None:
    db.execute(
        """
        INSERT INTO announcements SELECT %(day)s, unnest(%(outputs)s::text[])
        ON CONFLICT (day, output) DO UPDATE SET is_muted = false;
        INSERT INTO changes SELECT %(day)s, unnest(%(outputs)s::text[])
        """,
        day=day,
        outputs=sorted(outputs),
    )


def set_muted(db: Db, day: date, *, is_muted: bool) -> None:
    db.execute("UPDATE announcements SET is_muted = %(is_muted)s WHERE day = %(day)s", day=day, is_muted=is_muted)


def is_muted(db: Db, day: date, output: str) -> bool:
    return bool(db.value("SELECT is_muted FROM announcements WHERE (day, output) = %(key)s", key=(day, output)))


def is_in_a_silent_backfill(db: Db, day: date) -> bool:
    statement = """
        SELECT in_backfill AND NOT EXISTS (SELECT FROM announcements WHERE day = %(day)s AND NOT is_muted)
        FROM days WHERE day = %(day)s"""
    return bool(db.value(statement, day=day))


def changed(db: Db, outputs: Collection[str]) -> list[Row]:
    statement = "SELECT DISTINCT day, output FROM changes WHERE output = ANY(%(outputs)s::text[]) ORDER BY 1, 2"
    return db.rows(statement, outputs=list(outputs))


def take_change(db: Db, day: date, output: str) -> bool:
    """Whether there was one. What is committed from now on leaves another."""
    return bool(db.execute("DELETE FROM changes WHERE (day, output) = %(key)s", key=(day, output)))


def merge_changes(db: Db, but_for: Collection[str]) -> None:
    """Nobody takes those of an output that was removed. One a day stays, in case it is put back."""
    db.execute(
        """
        WITH gone AS (DELETE FROM changes WHERE output <> ALL(%(outputs)s::text[]) RETURNING *)
        INSERT INTO changes SELECT DISTINCT * FROM gone
        """,
        outputs=list(but_for),
    )


def untold(db: Db, output: str, troubles: Collection[str]) -> set[str]:
    statement = "SELECT trouble FROM told WHERE output = %(output)s AND trouble = ANY(%(hashes)s::text[])"
    known = set(db.column(statement, output=output, hashes=list(map(_hashed, troubles))))
    return {trouble for trouble in troubles if _hashed(trouble) not in known}


def note_told(db: Db, output: str, troubles: Collection[str]) -> None:
    statement = "INSERT INTO told SELECT %(output)s, unnest(%(hashes)s::text[]) ON CONFLICT DO NOTHING"
    db.execute(statement, output=output, hashes=list(map(_hashed, troubles)))


def forget_told(db: Db, output: str) -> None:
    db.execute("DELETE FROM told WHERE output = %(output)s", output=output)


def _hashed(trouble: str) -> str:
    """A name from a log may be too long for an index."""
    return sha256(trouble.encode()).hexdigest()[:32]
