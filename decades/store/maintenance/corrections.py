"""Takes stored events out again. Verdicts and their audit trail are never touched."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

import pandas as pd

from decades.settings import Settings
from decades.store.db import Db, columns_of
from decades.store.logs import deliveries, records, sign_in_steps, texts
from decades.store.logs.files import StoredFile
from decades.store.review import ranking
from decades.store.state import days, workspaces

SAME_EVENT = (
    "(one.day, one.key, one.variant, date_trunc('second', one.at))"
    " = (other.day, other.key, other.variant, date_trunc('second', other.at))"
)


@dataclass(frozen=True)
class FileToForget(StoredFile):
    twins: list[str]
    """Other paths with the same content. If there are any, the file's events stay, under one of those paths."""


def files_at(db: Db, paths: Collection[str], sha256s: Collection[str]) -> list[FileToForget]:
    """Find the files that were read from these paths or with this content, and the versions that they replaced."""
    return db.all(
        FileToForget,
        f"""
        WITH RECURSIVE named AS (
            SELECT * FROM files WHERE path = ANY(%(paths)s) OR sha256 = ANY(%(sha256s)s)
                OR id IN (SELECT file_id FROM sightings WHERE path = ANY(%(paths)s))
            UNION
            SELECT files.* FROM files JOIN named ON files.replaced_by = named.id
        )
        SELECT {columns_of(StoredFile)}, ARRAY(
            SELECT path FROM sightings s WHERE (file_id, s.size) = (id, coalesce(named.size, s.size))
                AND path <> ALL(%(paths)s) AND replaced_by IS NULL ORDER BY 1
        ) AS twins
        FROM named ORDER BY id
        """,
        paths=list(paths),
        sha256s=list(sha256s),
    )


def known_paths(db: Db) -> list[str]:
    return db.column("SELECT path FROM files UNION SELECT path FROM sightings ORDER BY 1")


def with_unknown_copies(db: Db, other_than: list[int]) -> list[StoredFile]:
    """List the files of version 0.1.0 whose duplicates were only counted."""
    statement = f"SELECT {columns_of(StoredFile)} FROM files WHERE NOT copies_known AND id <> ALL(%(ids)s) ORDER BY id"
    return db.all(StoredFile, statement, ids=other_than)


def note_copies_known(db: Db, file_id: int) -> None:
    db.execute("UPDATE files SET copies_known = true WHERE id = %(id)s", id=file_id)


def effect(db: Db, day: date, file_ids: list[int]) -> tuple[int, int, list[str]]:
    """Count the day's events that forgetting these files would remove, and those that stay. Name who holds those."""
    statement = """
        SELECT count(*) - count(holder), count(holder), array_remove(array_agg(DISTINCT path), NULL)
        FROM (
            SELECT min(file_id) FILTER (WHERE file_id <> ALL(%(ids)s)) AS holder
            FROM (TABLE events UNION ALL TABLE copies) AS held WHERE day = %(day)s
            GROUP BY key, variant, date_trunc('second', at) HAVING bool_or(file_id = ANY(%(ids)s))
        ) AS each_event LEFT JOIN files ON id = holder"""
    [(removed, kept, holders)] = db.rows(statement, day=day, ids=file_ids)
    return removed, kept, holders


def note_forgotten(db: Db, file_ids: list[int]) -> None:
    db.execute(
        """
        INSERT INTO forgotten (path, sha256, was_trained_on)
        SELECT path, sha256, id IN (
            SELECT file_id FROM (TABLE events UNION ALL TABLE copies) AS held JOIN tuples USING (day, key)
            WHERE file_id = ANY(%(ids)s) AND day IN (SELECT day FROM current_lessons WHERE kind = 'trained')
            GROUP BY file_id HAVING bool_and(learned_count IS DISTINCT FROM 0))
        FROM files WHERE id = ANY(%(ids)s)
        """,
        ids=file_ids,
    )


def was_trained_on(db: Db, sha256: str) -> bool:
    """Say whether this content was trained on before it was forgotten. This clears the mark, so it holds once."""
    statement = "UPDATE forgotten SET was_trained_on = false WHERE was_trained_on AND sha256 = %(sha256)s"
    return bool(db.execute(statement, sha256=sha256))


def drop_files(db: Db, file_ids: list[int]) -> None:
    db.execute("DELETE FROM files WHERE id = ANY(%(ids)s)", ids=file_ids)


def days_after(db: Db, file_id: int, record: int) -> list[date]:
    return db.column(
        """
        SELECT DISTINCT day FROM (TABLE events UNION ALL TABLE copies) AS held
        WHERE file_id = %(id)s AND record > %(record)s AND day = ANY(%(days)s::date[]) ORDER BY 1
        """,
        id=file_id,
        record=record,
        days=deliveries.days_of(db, [file_id]),
    )


def withdraw(db: Db, day: date, file_ids: list[int], *, after: int = 0) -> None:
    """Take out these files' events of a day, or those `after` a record. Another file's copy takes an event's place."""
    theirs = "day = %(day)s AND file_id = ANY(%(ids)s) AND record > %(after)s"
    values = {"day": day, "ids": file_ids, "after": after}
    db.execute(f"DELETE FROM copies WHERE {theirs}", **values)
    db.temporary("withdrawn", f"WITH gone AS (DELETE FROM events WHERE {theirs} RETURNING *) TABLE gone", **values)
    db.execute("ANALYZE withdrawn")
    _recount_files(db, "withdrawn", "events = events - count")
    _promote_copies(db, day)
    records.withdraw(db, day, file_ids, after)
    matches = texts.count_matches(db, day)
    db.execute(f"DELETE FROM tuple_details WHERE {theirs}", **values)
    # Another export may have the same events without what they matched, such as their command lines.
    if recount(db, day, "SELECT key FROM withdrawn") or texts.count_matches(db, day) < matches:
        note_correction(db, day)


def withdraw_answered(db: Db, settings: Settings, answered: pd.DataFrame, locked: list[date]) -> None:
    """On the days that are `locked`, take out the failures that were stored for prompts which are now answered.

    A learned day stays as it is, or each such prompt would ask for it to be learned again.
    """
    if answered.empty:
        return
    sign_in_steps.stage(db, settings, answered)
    db.temporary("answered", "TABLE staged")
    same = f"one.day = %(day)s AND {SAME_EVENT}"
    gone = f"DELETE FROM events one USING answered other WHERE {same} RETURNING one.*"
    their_records = """
        DELETE FROM kept_records
        WHERE day = %(day)s AND (key, file_id, record) IN (SELECT key, file_id, record FROM withdrawn)"""
    statement = "SELECT day FROM day_states WHERE day = ANY(%(days)s) AND pruned_at IS NULL AND NOT learned ORDER BY 1"
    for day in db.column(statement, days=locked):
        with db.hash_joins():
            db.temporary("withdrawn", f"WITH gone AS ({gone}) TABLE gone", day=day)
            db.execute(f"DELETE FROM copies one USING withdrawn other WHERE {same}; {their_records}", day=day)
        if db.value("SELECT count(*) FROM withdrawn"):
            _recount_files(db, "withdrawn", "events = events - count")
            recount(db, day, "SELECT key FROM withdrawn")
            note_correction(db, day)


def replace_versions(db: Db, old_ids: list[int], file_id: int) -> None:
    """Mark old versions as replaced. Their copies that the new file has too go, or hourly rewrites would pile up."""
    db.execute(
        f"""
        UPDATE files SET replaced_by = %(id)s WHERE id = ANY(%(old)s);
        DELETE FROM copies one USING copies other
        WHERE one.file_id = ANY(%(old)s) AND other.file_id = %(id)s AND {SAME_EVENT}
        """,
        old=old_ids,
        id=file_id,
    )
    texts.drop_repeated(db, old_ids, file_id)


def recount(db: Db, day: date, keys: str) -> bool:
    """Make the tuples whose keys a query selects agree with the events. Return whether the day has lost any."""
    counts = f"""
        SELECT key, count(at), min(at) AS first_at, max(at) AS last_at
        FROM (SELECT DISTINCT * FROM ({keys}) AS _) AS touched
        LEFT JOIN (SELECT * FROM events WHERE day = %(day)s) AS e USING (key) GROUP BY key"""
    db.temporary("recounted", counts, day=day)
    statement = """
        UPDATE tuples SET (count, first_at, last_at) = (r.count, r.first_at, r.last_at) FROM recounted r
        WHERE day = %(day)s AND tuples.key = r.key AND r.count > 0"""
    db.execute(statement, day=day)
    gone = "DELETE FROM tuples WHERE day = %(day)s AND key IN (SELECT key FROM recounted WHERE count = 0)"
    names = db.column(f"WITH gone AS ({gone} RETURNING entities) SELECT DISTINCT unnest(entities) FROM gone", day=day)
    _redate_entities(db, day, names)
    texts.follow_tuples(db, day)
    held = "(SELECT coalesce(sum(count), 0) FROM tuples WHERE day = %(day)s)"
    return bool(db.execute(f"UPDATE days SET events = {held} WHERE day = %(day)s AND events <> {held}", day=day))


def note_correction(db: Db, day: date) -> None:
    """Mark the day as corrected, and drop its workspace and the listed rows whose events are gone."""
    days.revise(db, day, corrects=True)
    workspaces.clear(db, day)
    ranking.withdraw_missing(db, day)


def _promote_copies(db: Db, day: date) -> None:
    """Replace each event in `withdrawn` with another file's copy of it, if there is one."""
    heirs = f"""
        SELECT DISTINCT ON (one.key, one.variant, date_trunc('second', one.at)) one.*
        FROM copies one JOIN withdrawn other ON {SAME_EVENT} WHERE one.day = %(day)s
        ORDER BY one.key, one.variant, date_trunc('second', one.at), one.file_id DESC"""
    db.temporary("promoted", heirs, day=day)
    db.execute(f"DELETE FROM copies one USING promoted other WHERE one.file_id = other.file_id AND {SAME_EVENT}")
    db.execute("INSERT INTO events TABLE promoted")
    _recount_files(db, "promoted", "events = events + count, duplicates = duplicates - count")


def _recount_files(db: Db, table: str, change: str) -> None:
    """Change each file's counts by the `count` of its rows in the table."""
    counts = f"(SELECT file_id, count(*) FROM {table} GROUP BY 1) AS _"
    db.execute(f"UPDATE files SET {change} FROM {counts} WHERE id = file_id")


def _redate_entities(db: Db, day: date, names: list[str]) -> None:
    """Find anew the first day of names that lost a tuple on their first day. It may now be later, or never."""
    lost = db.column(
        "DELETE FROM entities WHERE first_day = %(day)s AND name = ANY(%(names)s) RETURNING name", day=day, names=names
    )
    if lost:
        db.execute(
            """
            INSERT INTO entities
            SELECT entity_type, named.name, min(day)
            FROM tuples JOIN event_types ON event_types.name = event_type,
                unnest(entity_types, entities) AS named (entity_type, name)
            WHERE day >= %(day)s AND succeeded AND named.name = ANY(%(lost)s)
            GROUP BY 1, 2 ORDER BY 1, 2
            ON CONFLICT DO NOTHING
            """,
            day=day,
            lost=lost,
        )
