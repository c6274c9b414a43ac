"""Stores the original records that are kept of a day's events, in bundles so that they compress well."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decades.store.db import Db

RECORDS_PER_BUNDLE = 256
PIECE = 1700
"""In characters. sql/migrations/009_evidence.sql says why a record is cut."""
BUNDLES_AT_ONCE = 50
_PLACES = {"at": "int64", "record": "int64", "key": "string", "file_id": "int32", "gist": "int32"}


def of_tuples(db: Db, day: date, keys: pa.Array) -> pa.Table:
    """Read which records are kept of these tuples so far. `code` is a tuple's position in `keys`."""
    columns = {"code": "int32", "time": "int64", "gist": "int32", "bundle": "int32", "place": "int32"}
    if not db.value("SELECT EXISTS (SELECT FROM bundles WHERE day = %(day)s)", day=day):
        return pa.schema(columns.items()).empty_table()
    db.stage("key uuid, code integer", pa.table({"key": keys, "code": np.arange(len(keys))}))
    statement = """
        SELECT code, (extract(epoch FROM at) * 1000000)::bigint, gist, bundle, place
        FROM kept_records JOIN staged USING (key) WHERE day = %(day)s"""
    with db.hash_joins():
        return db.read(statement, columns, day=day)


def add(db: Db, day: date, records: pa.Table) -> None:
    """Store records, with the columns `details`, `original` and those of _PLACES. The day must be locked."""
    # A tuple's records are the most alike, so they compress best together.
    records = records.sort_by([("key", "ascending"), ("at", "ascending")]).combine_chunks()
    first = 1 + db.value("SELECT coalesce(max(number), 0) FROM bundles WHERE day = %(day)s", day=day)
    bundle, place = np.divmod(np.arange(len(records)), RECORDS_PER_BUNDLE)
    edges = np.append(np.flatnonzero(place == 0), len(records)).astype(np.int32)
    texts = records["original"].cast(pa.string())
    bundles = {
        "day": pa.repeat(day, len(edges) - 1),
        "number": first + bundle[edges[:-1]],
        "size": np.diff(edges),
        "details": _arrays(records["details"].fill_null("{}"), edges, unless="{}"),
        **{
            f"piece_{n + 1}": _arrays(pc.utf8_slice_codeunits(texts, n * PIECE, (n + 1) * PIECE), edges)
            for n in range(3)
        },
        "rest": _arrays(pc.utf8_slice_codeunits(texts, 3 * PIECE), edges),
    }
    db.write("bundles", pa.table(bundles))
    places = {name: records[name] for name in _PLACES} | {"at": records["at"].cast(pa.timestamp("us", "UTC"))}
    more = {"day": pa.repeat(day, len(records)), "bundle": first + bundle, "place": place + 1}
    db.write("kept_records", pa.table(places | more))


def drop(db: Db, day: date, places: pa.Table) -> None:
    """Delete records that later ones have made needless, by `bundle` and `place`."""
    db.stage("bundle integer, place integer", places.select(["bundle", "place"]))
    with db.hash_joins():
        db.execute(
            "DELETE FROM kept_records k USING staged s WHERE (day, k.bundle, k.place) = (%(day)s, s.bundle, s.place)",
            day=day,
        )
    repack(db, day, below=0.5)


def withdraw(db: Db, day: date, file_ids: list[int], after: int) -> None:
    """Delete these files' records. One stays if its event passes to a file in `promoted` that has no record of it."""
    with db.hash_joins():
        db.execute(
            """
            UPDATE kept_records one SET (file_id, record) = (heir.file_id, heir.record)
            FROM (
                SELECT * FROM promoted WHERE NOT EXISTS (
                    SELECT FROM kept_records
                    WHERE (day, key, file_id, record) = (%(day)s, promoted.key, promoted.file_id, promoted.record))
            ) AS heir
            WHERE (one.day, one.key, date_trunc('second', one.at)) = (%(day)s, heir.key, date_trunc('second', heir.at))
                AND one.file_id = ANY(%(ids)s) AND one.record > %(after)s;
            DELETE FROM kept_records WHERE day = %(day)s AND file_id = ANY(%(ids)s) AND record > %(after)s
            """,
            day=day,
            ids=file_ids,
            after=after,
        )
    repack(db, day)


def keep_only_judged(db: Db, day: date) -> None:
    db.execute(
        """
        DELETE FROM kept_records
        WHERE day = %(day)s AND key NOT IN (SELECT key FROM review WHERE day = %(day)s AND verdict IS NOT NULL)
        """,
        day=day,
    )
    repack(db, day)


def repack(db: Db, day: date, *, below: float = 1) -> None:
    """Rewrite the bundles of which less than this share is still kept. By default, no dropped text stays."""
    statement = """
        WITH counted AS (SELECT bundle AS number, count(*) AS kept FROM kept_records WHERE day = %(day)s GROUP BY 1)
        SELECT number, kept FROM bundles LEFT JOIN counted USING (number)
        WHERE day = %(day)s AND coalesce(kept, 0) < size * %(below)s ORDER BY number"""
    with db.hash_joins():
        counted = db.rows(statement, day=day, below=below)
    sparse = [row.number for row in counted if row.kept]
    for start in range(0, len(sparse), BUNDLES_AT_ONCE):
        with db.hash_joins():
            _move(db, day, sparse[start : start + BUNDLES_AT_ONCE])
    numbers = [row.number for row in counted]
    db.execute("DELETE FROM bundles WHERE day = %(day)s AND number = ANY(%(numbers)s)", day=day, numbers=numbers)


def _move(db: Db, day: date, numbers: list[int]) -> None:
    """Move these bundles' kept records to new ones. It unnests, since each subscript would decompress a bundle."""
    rows = db.rows(
        """
        WITH moved AS (DELETE FROM kept_records WHERE day = %(day)s AND bundle = ANY(%(numbers)s) RETURNING *),
        texts AS MATERIALIZED (
            SELECT number AS bundle, one.* FROM bundles, unnest(details, piece_1, piece_2, piece_3, rest)
                WITH ORDINALITY AS one (details, piece_1, piece_2, piece_3, rest, place)
            WHERE day = %(day)s AND number = ANY(%(numbers)s))
        SELECT (extract(epoch FROM at) * 1000000)::bigint AS at, record, key::text, file_id, gist,
            coalesce(details, '{}')::text AS details, concat(piece_1, piece_2, piece_3, rest) AS original
        FROM moved LEFT JOIN texts USING (bundle, place)
        """,
        day=day,
        numbers=numbers,
    )
    schema = pa.schema((_PLACES | {"details": "string", "original": "string"}).items())
    add(db, day, pa.Table.from_pylist([row._asdict() for row in rows], schema))


def _arrays(texts: pa.ChunkedArray, edges: np.ndarray, unless: str = "") -> pa.Array:
    """Write the texts between each two edges as a Postgres array. If all texts equal `unless`, all arrays are empty."""
    if pc.all(pc.equal(texts, unless)).as_py():
        return pa.repeat("{}", len(edges) - 1)
    escaped = pc.replace_substring(pc.replace_substring(texts, "\\", "\\\\"), '"', '\\"').combine_chunks()
    return pc.binary_join_element_wise('{"', pc.binary_join(pa.ListArray.from_arrays(edges, escaped), '","'), '"}', "")
