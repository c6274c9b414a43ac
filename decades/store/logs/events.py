"""Stores and reads a day's events, its distinct tuples, and the entities in them."""

import hashlib
import struct
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from decades.errors import DecadesError
from decades.events import SECOND, SEPARATOR, Schema, count_by_tuple, parents_variant
from decades.store.db import Db, partitions
from decades.store.logs import texts
from decades.store.state import days

Portion = Literal["all", "scored", "learned"]
_POSTGRES_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
MICROSECONDS = "(date_part('epoch', {}) * 1e6)::bigint"
"""SQL for a timestamp as microseconds since 1970."""
SQL_SEPARATOR = f"chr({ord(SEPARATOR)})"
JOINED = f"array_to_string(event_type || entities, {SQL_SEPARATOR})"
KIND, NAMES = f"split_part(tuple, {SQL_SEPARATOR}, 1)", f"(string_to_array(tuple, {SQL_SEPARATOR}))[2:]"
"""SQL that joins an event type and names into a `tuple`, and that splits one."""


def key_of(joined: bytes) -> bytes:
    return hashlib.sha256(joined).digest()[:16]


def declare(db: Db, schema: Schema) -> None:
    """Tell SQL the fields' names, and refuse a change that would mislabel stored events."""
    stored = {row.name: row for row in db.rows("SELECT * FROM event_types")}
    for name, kind in schema.items():
        fields, types = list(kind.fields), kind.entity_types
        if name in stored and (stored[name].fields, stored[name].entity_types) == (fields, types):
            continue
        if name in stored and db.row("SELECT 1 FROM tuples WHERE event_type = %(name)s LIMIT 1", name=name):
            raise DecadesError(
                f"Events of the type '{name}' are stored with the fields {', '.join(stored[name].fields)}, which "
                "cannot change. Keep it under [event_types] as it was, and give new fields a new type name."
            )
        logger = kind.logger and fields.index(kind.logger) + 1
        columns = {"fields": fields, "entity_types": types, "succeeded": kind.is_success, "logger": logger}
        db.upsert("event_types", "name", name=name, **columns)


def add(db: Db, day: date, file_id: int, events: pa.Table) -> pa.Table:
    """Store part of a day's distinct events. One that another file has brought is stored as a copy.

    Return the new events' counts by tuple, for `add_tuples`.
    """
    codes = events["tuple"].combine_chunks()
    keys, hexes = keys_of(codes)
    fresh, copies = _new_and_copies(db, day, file_id, events, hexes)
    _copy_events(db, "copies", day, file_id, copies, keys)
    _copy_events(db, partitions.name("events", day), day, file_id, fresh, keys)
    counts = count_by_tuple(fresh)
    return counts.append_column("key", hexes.take(counts["code"])).drop_columns("code")


def summed(counts: pa.Table, more: pa.Table) -> pa.Table:
    """Add up two results of `add`."""
    groups = pa.concat_tables([counts, more]).group_by(["tuple", "key"], use_threads=False)
    sums = groups.aggregate([("count", "sum"), ("first_at", "min"), ("last_at", "max")])
    names = {"count_sum": "count", "first_at_min": "first_at", "last_at_max": "last_at"}
    return sums.rename_columns(names).select(counts.column_names)


def add_copies(db: Db, day: date, file_id: int, events: pa.Table) -> int:
    """Store only the events that another file has brought, as copies. Return their number."""
    keys, hexes = keys_of(events["tuple"].combine_chunks())
    _, copies = _new_and_copies(db, day, file_id, events, hexes)
    _copy_events(db, "copies", day, file_id, copies, keys)
    return len(copies)


def keys_of(codes: pa.DictionaryArray) -> tuple[np.ndarray, pa.Array]:
    """Return the key of each distinct tuple, as bytes and as hexadecimal text."""
    keys = np.frombuffer(b"".join(map(key_of, codes.dictionary.cast(pa.binary()).to_pylist())), "V16")
    return keys, pa.array(np.frombuffer(keys.tobytes().hex().encode(), "S32")).cast(pa.string())


def _new_and_copies(db: Db, day: date, file_id: int, events: pa.Table, hexes: pa.Array) -> tuple[pa.Table, pa.Table]:
    """Split off the events that are not stored yet, and those that are stored only for other files."""
    seconds = events["time"].to_numpy() // SECOND
    span = {"day": day, "first": int(seconds.min()), "end": int(seconds.max()) + 1}
    overlapping = """
        SELECT key, code FROM staged JOIN tuples USING (key)
        WHERE day = %(day)s AND last_at >= to_timestamp(%(first)s) AND first_at < to_timestamp(%(end)s)"""
    # Each kind of event may come in a file of its own.
    kinds = pc.list_element(pc.split_pattern(events["tuple"].combine_chunks().dictionary, SEPARATOR, max_splits=1), 0)
    held = "SELECT events > 0 AND types && %(kinds)s::text[] FROM days WHERE day = %(day)s"
    if not db.value(held, day=day, kinds=kinds.unique().to_pylist()):
        return events, events.slice(0, 0)
    db.stage("key uuid, code integer", pa.table({"key": hexes, "code": np.arange(len(hexes))}))
    if not db.value(f"SELECT count(*) FROM ({overlapping}) AS _", **span):
        return events, events.slice(0, 0)
    stored = db.read(
        f"""
        SELECT code, floor(date_part('epoch', at))::bigint, variant, file_id, parent
        FROM (TABLE events UNION ALL SELECT * FROM copies WHERE file_id = %(file_id)s) AS held
        JOIN ({overlapping}) AS _ USING (key)
        WHERE day = %(day)s AND at >= to_timestamp(%(first)s) AND at < to_timestamp(%(end)s)""",
        {"code": "int32", "second": "int64", "variant": "int32", "file_id": "int32", "parent": "int32"},
        file_id=file_id,
        **span,
    )
    if events["parent"].null_count < len(events):
        events = _apart_by_parent(events, _parent_numbers(db, day, events["parent"]), stored)
    identity = ["code", "second", "variant"]
    columns = [events["tuple"].combine_chunks().indices, seconds, events["variant"], np.arange(len(events))]
    rows = pa.table(columns, [*identity, "row"])
    own = stored.filter(pa.array(stored["file_id"].to_numpy() == file_id))
    fresh = rows.join(stored, identity, join_type="left anti")
    copies = rows.join(stored, identity, join_type="left semi").join(own, identity, join_type="left anti")
    return events.take(np.sort(fresh["row"].to_numpy())), events.take(np.sort(copies["row"].to_numpy()))


def _apart_by_parent(events: pa.Table, parents: np.ndarray, stored: pa.Table) -> pa.Table:
    """Set the variants of process starts, so that two in one second are the same only if their parents are."""
    own = {"code": events["tuple"].combine_chunks().indices, "second": events["time"].to_numpy() // SECOND}
    rows = pa.table(own | {"parent": parents, "own": events["variant"], "row": np.arange(len(events))})
    rows, stored = (table.filter(pc.field("parent") != 0) for table in (rows, stored.drop_columns("file_id")))
    same = rows.join(stored, ["code", "second", "parent"], join_type="inner")
    taken = rows.join(stored, ["code", "second", "own"], ["code", "second", "variant"], join_type="left semi")
    variants = events["variant"].to_numpy().copy()
    variants[taken["row"].to_numpy()] = list(map(parents_variant, events["parent"].take(taken["row"]).to_pylist()))
    variants[same["row"].to_numpy()] = same["variant"].to_numpy()
    return events.set_column(events.schema.get_field_index("variant"), "variant", pa.array(variants))


def _copy_events(db: Db, table: str, day: date, file_id: int, events: pa.Table, keys: np.ndarray) -> None:
    """Write events in COPY's binary format, in order of key so that a block range index finds a tuple's events."""
    if not len(events):
        return
    codes = events["tuple"].combine_chunks().indices.to_numpy()
    order = np.argsort(keys.view(">u2")[::8].astype(np.uint16)[codes], kind="stable")
    columns = {
        "at": (">i8", events["time"].to_numpy()[order] - int(_POSTGRES_EPOCH.timestamp()) * SECOND),
        "record": (">i8", events["record"].to_numpy()[order]),
        "key": ("V16", keys[codes[order]]),
        "day": (">i4", (day - _POSTGRES_EPOCH.date()).days),
        "file_id": (">i4", file_id),
        "variant": (">i4", events["variant"].to_numpy()[order]),
        "parent": (">i4", _parent_numbers(db, day, events["parent"])[order]),
    }
    layout = [part for name, (kind, _) in columns.items() for part in ((f"{name} size", ">i4"), (name, kind))]
    row = np.dtype([("columns", ">i2"), *layout])
    header, trailer = b"PGCOPY\n\xff\r\n\0" + struct.pack(">ii", 0, 0), struct.pack(">h", -1)
    data = np.empty(len(header) + row.itemsize * len(events) + len(trailer), np.uint8)
    data[: len(header)], data[-len(trailer) :] = list(header), list(trailer)
    rows = data[len(header) : -len(trailer)].view(row)
    rows["columns"] = len(columns)
    for name, (_, values) in columns.items():
        rows[f"{name} size"], rows[name] = row[name].itemsize, values
    db.copy(f"COPY {table} ({', '.join(columns)}) FROM STDIN (FORMAT binary)", pa.BufferReader(pa.py_buffer(data)))


def _parent_numbers(db: Db, day: date, parents: pa.ChunkedArray) -> np.ndarray:
    """Number the parent programs, with 0 for none. A name that is new to the day gets the next number."""
    if parents.null_count == len(parents):
        return np.zeros(len(parents), np.int32)
    encoded = parents.dictionary_encode().combine_chunks()
    numbers = dict(map(tuple, db.rows("SELECT name, number FROM parent_names WHERE day = %(day)s", day=day)))
    names = encoded.dictionary.to_pylist()
    new = {name: number for number, name in enumerate(sorted(set(names) - numbers.keys()), len(numbers) + 1)}
    if new:
        db.write("parent_names", pa.table({"day": [day] * len(new), "number": list(new.values()), "name": list(new)}))
    numbers |= new
    return np.asarray(pa.array([numbers[name] for name in names], pa.int32()).take(encoded.indices).fill_null(0))


def add_tuples(db: Db, day: date, counts: pa.Table, *, late: bool) -> None:
    """Add event counts to the day's tuples. They are `late` if the day has been learned without them."""
    db.stage("tuple text, count bigint, first_at timestamptz, last_at timestamptz, key uuid", counts.sort_by("key"))
    db.execute(
        f"""
        INSERT INTO {partitions.name("tuples", day)} AS old
        SELECT %(day)s, key, {KIND}, {NAMES}, count, first_at, last_at, CASE WHEN %(late)s THEN 0 END FROM staged
        ON CONFLICT (key, day) DO UPDATE SET count = old.count + excluded.count,
            first_at = least(old.first_at, excluded.first_at), last_at = greatest(old.last_at, excluded.last_at),
            learned_count = CASE
                WHEN %(late)s THEN coalesce(old.learned_count, old.count) ELSE old.learned_count + excluded.count
            END;
        UPDATE days SET types = ARRAY(SELECT unnest(types) UNION SELECT {KIND} FROM staged) WHERE day = %(day)s
        """,
        day=day,
        late=late,
    )
    texts.add_names(db, day, f"SELECT unnest({NAMES}) FROM staged")
    days.revise(db, day, int(counts["count"].to_numpy().sum()))


def add_entities(db: Db, entities: pd.DataFrame) -> None:
    """Record each entity's first day, from the columns entity_type, name and first_day."""
    db.stage("entity_type text, name text, first_day date", pa.Table.from_pandas(entities, preserve_index=False))
    # In one order, so that two files that are loaded at once cannot deadlock.
    db.execute("""
        INSERT INTO entities AS old SELECT * FROM staged
        WHERE NOT EXISTS (
            SELECT FROM entities e
            WHERE (e.entity_type, e.name) = (staged.entity_type, staged.name) AND e.first_day <= staged.first_day)
        ORDER BY entity_type, name
        ON CONFLICT (entity_type, name) DO UPDATE SET first_day = least(old.first_day, excluded.first_day)""")


def bare_accounts(db: Db) -> list[str]:
    """List the accounts that are stored without a domain."""
    return db.column("SELECT name FROM entities WHERE entity_type = 'user' AND name NOT LIKE '%%@%%'")


def full_accounts(db: Db, names: list[str]) -> dict[str, str]:
    """Map each bare name to the account with a domain that has it, where there is exactly one."""
    if not names:
        return {}
    statement = """
        SELECT bare, min(name) FROM entities
        JOIN unnest(%(names)s::text[]) AS bare ON lower(bare) = split_part(name, '@', 1)
        WHERE entity_type = 'user' AND name LIKE '%%@%%' GROUP BY 1 HAVING count(*) = 1"""
    return dict(map(tuple, db.rows(statement, names=names)))


def mask_unknown_accounts(db: Db, tuples: Sequence[tuple[str, Sequence[str]]]) -> list[list[str]]:
    """Return the names of each (event type, names), with UNKNOWN_NAME for an account that never had a success."""
    statement = """
        SELECT known_names(kind, string_to_array(names, %(separator)s))
        FROM unnest(%(kinds)s::text[], %(names)s::text[]) WITH ORDINALITY AS _ (kind, names, place) ORDER BY place"""
    kinds, names = [kind for kind, _ in tuples], [SEPARATOR.join(own) for _, own in tuples]
    return db.column(statement, kinds=kinds, names=names, separator=SEPARATOR)


def new_entities(db: Db, day: date) -> set[tuple[str, str]]:
    return {tuple(row) for row in db.rows("SELECT entity_type, name FROM entities WHERE first_day = %(day)s", day=day)}


def read_tuples(db: Db, day: date, *, only: Portion = "all", without: Iterable[str] = ()) -> pa.Table:
    """Read the day's tuples in order of key: all of them, or as they were when the day was scored or learned."""
    count = {
        "all": "tuples.count",
        "scored": "least(tuples.count, scores.count)",
        "learned": "least(count, learned_count)",
    }[only]
    source = "tuples JOIN scores USING (day, key)" if only == "scored" else "tuples"
    rows = db.read(
        f"""
        SELECT {JOINED}, {count}, {MICROSECONDS.format("first_at")}, {MICROSECONDS.format("last_at")}, key
        FROM {source} WHERE day = %(day)s AND key <> ALL(%(without)s::uuid[]) AND {count} > 0""",
        {"tuple": "string", "count": "int64", "first_at": "int64", "last_at": "int64", "key": "string"},
        day=day,
        without=list(without),
    )
    return rows.sort_by("key")


def count_as_learned(db: Db, day: date, only: Portion) -> int:
    """Record that a model has learned this portion of the day. Return the number of events in it."""
    if only != "learned":
        scored = "coalesce((SELECT count FROM scores s WHERE (s.day, s.key) = (%(day)s, tuples.key)), 0)"
        learned = f"nullif(greatest(learned_count, {scored}), count)" if only == "scored" else "NULL"
        # Events that came between the scoring and the day's first update were not marked as they came.
        unmarked = """
            SELECT scored_revision <> revision AND NOT EXISTS (SELECT FROM lessons WHERE day = %(day)s)
            FROM days WHERE day = %(day)s"""
        db.execute(
            f"""
            UPDATE tuples SET learned_count = {learned}
            WHERE day = %(day)s AND (learned_count IS NOT NULL OR ({unmarked}))
            """,
            day=day,
        )
    statement = "SELECT coalesce(sum(least(count, learned_count)), 0) FROM tuples WHERE day = %(day)s"
    return int(db.value(statement, day=day))
