"""Deliveries: how many events each file brought for each day, and when."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

from decades.store.db import Db, columns_of
from decades.store.logs.files import StoredFile

# A wrong clock can date an event tomorrow. That is no sign that tomorrow's logs have come.
_TIMELY = "first_at <= read_at + interval '15 minutes'"


class Delivery(NamedTuple):
    """The events that one file brought for one day."""

    first_path: str
    day: date
    events: int
    written_at: datetime
    was_newest: bool
    """Whether this was once the file's newest day. An export of old days has only one such day."""


@dataclass(frozen=True)
class OlderVersion(StoredFile):
    is_replaced: bool
    """False if it is at another path and has events that the new file lacks."""


def add(db: Db, file_id: int, day: date, times: np.ndarray, written_at: datetime) -> None:
    """Count events with these `times`, in microseconds, into the file's delivery of a day."""
    first, last = (np.datetime64(int(time), "us").item().replace(tzinfo=UTC) for time in (times.min(), times.max()))
    statement = """
        INSERT INTO deliveries AS old VALUES %(row)s
        ON CONFLICT (file_id, day) DO UPDATE SET events = old.events + excluded.events,
            first_at = least(old.first_at, excluded.first_at), last_at = greatest(old.last_at, excluded.last_at),
            written_at = excluded.written_at, read_at = excluded.read_at"""
    db.execute(statement, row=(file_id, day, len(times), first, last, written_at, datetime.now(UTC), False))


def ensure(db: Db, file_id: int, day: date) -> None:
    """Record a delivery after the fact, for a file that has only copies of a day's events."""
    db.execute(
        """
        INSERT INTO deliveries
        SELECT file_id, day, count(*), min(at), max(at), ingested_at, ingested_at, false
        FROM copies JOIN files ON id = file_id WHERE id = %(id)s AND day = %(day)s GROUP BY 1, 2, ingested_at
        ON CONFLICT DO NOTHING
        """,
        id=file_id,
        day=day,
    )


def mark_newest(db: Db, file_id: int) -> date | None:
    """Mark the file's delivery of its newest day, and return that day."""
    day: date | None = db.value(f"SELECT max(day) FROM deliveries WHERE file_id = %(id)s AND {_TIMELY}", id=file_id)
    db.execute("UPDATE deliveries SET was_newest = true WHERE (file_id, day) = %(key)s", key=(file_id, day))
    return day


def between(db: Db, first: date, last: date) -> list[Delivery]:
    statement = f"""
        SELECT first_path, day, deliveries.events, written_at, was_newest FROM deliveries JOIN files ON id = file_id
        WHERE day BETWEEN %(first)s AND %(last)s AND {_TIMELY}"""
    return db.all(Delivery, statement, first=first, last=last)


def last_day(db: Db) -> date | None:
    """Return the newest day for which logs have come."""
    day: date | None = db.value(f"SELECT max(day) FROM deliveries WHERE {_TIMELY}")
    return day


def days_of(db: Db, file_ids: list[int]) -> list[date]:
    return db.column("SELECT DISTINCT day FROM deliveries WHERE file_id = ANY(%(ids)s) ORDER BY 1", ids=file_ids)


def superseded_by(db: Db, file_id: int) -> list[OlderVersion]:
    """Find the files that this one may be a new version of: same path and hours, or mostly the same events."""
    same_hours = """
        SELECT old.file_id, true AS is_replaced FROM deliveries new JOIN deliveries old USING (day)
        WHERE new.file_id = %(id)s AND old.file_id IN (SELECT id FROM files WHERE path = this.path)
            AND old.first_at + (old.last_at - old.first_at) / 2 BETWEEN new.first_at AND new.last_at"""
    same_events = """
        SELECT file_id, shared >= held FROM (
            SELECT old.file_id, count(*) AS shared
            FROM copies new JOIN (TABLE events UNION ALL TABLE copies) AS old USING (day, key, variant)
            WHERE new.file_id = %(id)s AND day = ANY(%(days)s) AND old.file_id <> %(id)s
                AND date_trunc('second', old.at) = date_trunc('second', new.at)
            GROUP BY 1
        ) AS found, LATERAL (
            SELECT count(*) AS held FROM (TABLE events UNION ALL TABLE copies) AS its
            WHERE file_id = found.file_id AND day IN (SELECT day FROM deliveries WHERE file_id = found.file_id)
        ) AS whole
        WHERE 2 * shared > held"""
    if not (days := days_of(db, [file_id])):
        return []
    return db.all(
        OlderVersion,
        f"""
        SELECT {columns_of(StoredFile, "files")}, bool_or(is_replaced) AS is_replaced
        FROM files this, LATERAL ({same_hours} UNION {same_events}) AS found JOIN files ON files.id = found.file_id
        WHERE this.id = %(id)s AND files.id <> this.id AND files.replaced_by IS NULL GROUP BY files.id
        """,
        id=file_id,
        days=days,
    )
