"""Records which files have been read and how far, and their rejected lines."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import islice
from typing import NamedTuple

from decades.store.db import Db, columns_of


@dataclass(frozen=True)
class StoredFile:
    """A file that has been read. Version 0.1.0 recorded no `size` and no `head`."""

    id: int
    path: str
    sha256: str
    size: int | None
    head: str | None
    events: int
    duplicates: int
    rejected: int


@dataclass(frozen=True)
class ResumableFile(StoredFile):
    """A stored file with a bookmark, at which reading goes on if the file grows."""

    size: int
    bookmark_bytes: int
    bookmark_records: int


class EventlessFile(NamedTuple):
    path: str
    skipped: dict[str, int]
    is_new: bool


class Sighting(NamedTuple):
    """The last look at a path: the file was read as `file_id`, was refused, or could not be read yet."""

    path: str
    size: int
    modified_at: datetime
    seen_at: datetime
    file_id: int | None
    refusal: str | None
    unread_since: datetime | None


_SIGHTINGS = f"SELECT {columns_of(Sighting)} FROM sightings"


def lock(db: Db, *, shared: bool) -> None:
    """Take the lock on files: shared to ingest, and exclusive to take events out or rename them."""
    db.lock("files", shared=shared)


def sightings(db: Db, paths: list[str]) -> dict[str, Sighting]:
    return {seen.path: seen for seen in db.all(Sighting, f"{_SIGHTINGS} WHERE path = ANY(%(paths)s)", paths=paths)}


def not_read(db: Db) -> list[Sighting]:
    """List the files that were refused, or that could not be read at the last look."""
    return db.all(Sighting, f"{_SIGHTINGS} WHERE refusal IS NOT NULL OR unread_since IS NOT NULL ORDER BY path")


def drop_sightings(db: Db, paths: list[str]) -> None:
    db.execute("DELETE FROM sightings WHERE path = ANY(%(paths)s)", paths=paths)


def sight(
    db: Db, path: str, size: int, modified_at: datetime, *, file_id: int | None = None, refusal: str | None = None
) -> None:
    """Record a look at a path that ended with the file being read, or refused."""
    look = Sighting(path, size, modified_at, datetime.now(UTC), file_id, refusal, unread_since=None)
    db.upsert("sightings", "path", **look._asdict())


def note_unread(db: Db, path: str, size: int, modified_at: datetime) -> datetime:
    """Record that a file could not be read yet, and return since when that has been so.

    A file that was read before keeps the size and time at which it was last read.
    """
    statement = """
        INSERT INTO sightings AS old (path, size, modified_at, seen_at, unread_since) VALUES %(row)s
        ON CONFLICT (path) DO UPDATE
        SET seen_at = excluded.seen_at, unread_since = coalesce(old.unread_since, excluded.unread_since),
            size = CASE WHEN old.file_id IS NULL THEN excluded.size ELSE old.size END,
            modified_at = CASE WHEN old.file_id IS NULL THEN excluded.modified_at ELSE old.modified_at END
        RETURNING unread_since"""
    now = datetime.now(UTC)
    since: datetime = db.value(statement, row=(path, size, modified_at, now, now))
    return since


def with_sha256(db: Db, sha256: str) -> StoredFile | None:
    return db.one(StoredFile, f"SELECT {columns_of(StoredFile)} FROM files WHERE sha256 = %(sha256)s", sha256=sha256)


def beginnings(db: Db, path: str, size: int, head: str, head_size: int) -> list[ResumableFile]:
    """List the files that this one may have grown from, shortest first. One below `head_size` has another head."""
    return db.all(
        ResumableFile,
        f"""
        SELECT {columns_of(ResumableFile)} FROM files WHERE bookmark_bytes IS NOT NULL AND size < %(size)s
            AND (path = %(path)s OR head = %(head)s
                OR size < %(head_size)s AND ingested_at > now() - interval '35 days')
            AND (path = %(path)s OR events + duplicates > 0)
        ORDER BY size
        """,
        path=path,
        size=size,
        head=head,
        head_size=head_size,
    )


def add(db: Db, path: str, sha256: str) -> int:
    statement = "INSERT INTO files (path, first_path, sha256) VALUES (%(path)s, %(path)s, %(sha256)s) RETURNING id"
    return int(db.value(statement, path=path, sha256=sha256))


def move(db: Db, file_id: int, path: str) -> None:
    db.execute(
        """
        DELETE FROM sightings
        WHERE path <> %(path)s AND (file_id, path) IN (SELECT id, path FROM files WHERE id = %(id)s);
        UPDATE files SET path = %(path)s WHERE id = %(id)s
        """,
        id=file_id,
        path=path,
    )


def advance(db: Db, file_id: int, sha256: str, size: int, head: str, bookmark: tuple[int, int] | None) -> None:
    """Record how far a file has now been read. The `bookmark` is in bytes and records."""
    statement = "UPDATE files SET (sha256, size, head, bookmark_bytes, bookmark_records) = %(new)s WHERE id = %(id)s"
    db.execute(statement, id=file_id, new=(sha256, size, head, *(bookmark or (None, None))))


def count(db: Db, file_id: int, events: int, duplicates: int, skipped: Counter[str]) -> None:
    """Add to a file's totals of events, duplicates and skipped records."""
    before = Counter(db.value("SELECT skipped FROM files WHERE id = %(id)s", id=file_id))
    db.execute(
        """
        UPDATE files SET events = events + %(events)s, duplicates = duplicates + %(duplicates)s, skipped = %(skipped)s,
            rejected = (SELECT count(*) FROM rejected_lines WHERE file_id = %(id)s)
        WHERE id = %(id)s
        """,
        id=file_id,
        events=events,
        duplicates=duplicates,
        skipped=json.dumps(before + skipped),
    )


def add_rejected(db: Db, file_id: int, lines: Iterable[tuple[date | None, int, str, str, str]]) -> set[date]:
    """Store rejected lines, each as (day, record number, reason, text, host). Return the days that have any."""
    remaining, affected = iter(lines), set()
    while batch := list(islice(remaining, 10_000)):
        values = map(list, zip(*batch, strict=True))
        columns = dict(zip(("days", "records", "reasons", "texts", "hosts"), values, strict=True))
        db.execute(
            """
            INSERT INTO rejected_lines (file_id, record, day, reason, text, fingerprint, host)
            SELECT %(id)s, record, day, reason, text, md5(concat_ws(' ', %(id)s, record, text))::uuid, nullif(host, '')
            FROM unnest(%(days)s::date[], %(records)s, %(reasons)s, %(texts)s, %(hosts)s)
                AS _(day, record, reason, text, host)
            ON CONFLICT DO NOTHING
            """,
            id=file_id,
            **columns,
        )
        affected |= set(columns["days"])
    return affected - {None}


def drop_rejected(db: Db, file_ids: list[int], *, after: int = 0, on: list[date] | None = None) -> set[date]:
    """Delete the files' rejected lines, or only those `after` a record or `on` some days. Return their days."""
    days = db.column(
        """
        DELETE FROM rejected_lines
        WHERE file_id = ANY(%(ids)s) AND record > %(after)s AND coalesce(day = ANY(%(on)s::date[]), true)
        RETURNING day
        """,
        ids=file_ids,
        after=after,
        on=on,
    )
    return set(days) - {None}


def rejected_on(db: Db, day: date) -> dict[str, int]:
    """Count a day's rejected lines by host, which may be empty. A line in a file and in its copy counts once."""
    statement = """
        SELECT coalesce(host, ''), count(DISTINCT (record, text)) FROM rejected_lines WHERE day = %(day)s
        GROUP BY 1 ORDER BY 1"""
    return dict(map(tuple, db.rows(statement, day=day)))


def without_events(db: Db) -> list[EventlessFile]:
    """List last week's files that had only skipped records, under a name that has never given an event."""
    statement = """
        SELECT path, skipped, ingested_at > now() - interval '2 days' AS is_new FROM files
        WHERE events + duplicates = 0 AND ingested_at > now() - interval '7 days'
            AND NOT EXISTS (SELECT FROM files other WHERE first_path = files.first_path AND events + duplicates > 0)
        ORDER BY id DESC"""
    return db.all(EventlessFile, statement)


def paths(db: Db) -> list[str]:
    return db.column("SELECT path FROM files")
