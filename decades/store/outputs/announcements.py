"""Which days go to which outputs, which of those days have changed, and which alerts each output has been sent."""

from collections.abc import Collection
from datetime import date
from hashlib import sha256

from decades.store.db import Db


def lock(db: Db) -> None:
    """Take this before queueing alerts, and after any day's lock."""
    db.lock("troubles")


def deployment_uid(db: Db) -> str:
    return str(db.value("SELECT uid FROM deployment"))


def add(db: Db, day: date, outputs: Collection[str]) -> None:
    """Have the day and its later changes go to these outputs."""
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


def changed(db: Db, outputs: Collection[str]) -> list[tuple[date, str]]:
    """List each day and output for which the day has changed since its messages were queued."""
    statement = "SELECT DISTINCT day, output FROM changes WHERE output = ANY(%(outputs)s::text[]) ORDER BY 1, 2"
    return list(map(tuple, db.rows(statement, outputs=list(outputs))))


def take_change(db: Db, day: date, output: str) -> bool:
    """Clear the flag that a day has changed for an output, and tell whether it was set. A new change sets it again."""
    return bool(db.execute("DELETE FROM changes WHERE (day, output) = %(key)s", key=(day, output)))


def merge_changes(db: Db, but_for: Collection[str]) -> None:
    """Reduce the changes of removed outputs, which nobody takes, to one a day, in case the output is put back."""
    db.execute(
        """
        WITH gone AS (DELETE FROM changes WHERE output <> ALL(%(outputs)s::text[]) RETURNING *)
        INSERT INTO changes SELECT DISTINCT * FROM gone
        """,
        outputs=list(but_for),
    )


def new_alerts(db: Db, output: str, keys: Collection[str]) -> set[str]:
    """Return the keys of those alerts that the output has not been sent."""
    statement = "SELECT trouble FROM told WHERE output = %(output)s AND trouble = ANY(%(hashes)s::text[])"
    sent = set(db.column(statement, output=output, hashes=list(map(_hashed, keys))))
    return {key for key in keys if _hashed(key) not in sent}


def note_alerts(db: Db, output: str, keys: Collection[str]) -> None:
    statement = "INSERT INTO told SELECT %(output)s, unnest(%(hashes)s::text[]) ON CONFLICT DO NOTHING"
    db.execute(statement, output=output, hashes=list(map(_hashed, keys)))


def forget_alerts(db: Db, output: str) -> None:
    db.execute("DELETE FROM told WHERE output = %(output)s", output=output)


def _hashed(key: str) -> str:
    """Hash an alert's key, since a name from a log may be too long for an index."""
    return sha256(key.encode()).hexdigest()[:32]
