"""Reads a day's tuples with their enrichment: parent programs, address holders, places, risks, earlier failures."""

from collections.abc import Collection
from datetime import date, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from decades.enrichment import guessing
from decades.entities import leases
from decades.entities.geography import Geography
from decades.events import (
    COMMANDS,
    FAILURES,
    FILE_HASH,
    HOLDER,
    ORIGINAL_NAME,
    PARENTS,
    PLACE,
    RISK,
    SIGN_IN,
    UNDER,
    Schema,
    Tuples,
    by_type,
    map_distinct,
)
from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import events, sign_in_steps
from decades.store.logs.events import MICROSECONDS

_PROVEN = "0" * 32
"""The key of a lease that does not rest on any tuple's claim."""


def read_tuples(db: Db, day: date, schema: Schema) -> pa.Table:
    """Read the day's tuples, with their parent programs and address holders."""
    tuples = _with_parents(db, day, events.read_tuples(db, day))
    if (day_leases := _leases(db, day)).empty:
        return tuples
    by_kind = by_type(tuples, schema)
    return _with_columns(tuples, leases.Holders(by_kind, schema, day_leases).added_to(by_kind))


def for_detector(
    db: Db, day: date, settings: Settings, *, only: events.Portion = "all", without: Collection[str] = ()
) -> pa.Table:
    """Read the day's tuples with all enrichment: also commands, risks, second-factor stops, places and failures."""
    schema, midnight = settings.schema, pd.Timestamp(settings.start_of(day))
    enriched = _with_parents(db, day, events.read_tuples(db, day, only=only, without=without))
    enriched = _with_commands(db, day, enriched)
    enriched = sign_in_steps.with_stops(db, day, settings, _with_risks(db, day, enriched, schema))
    day_leases, failures = _leases(db, day), by_type(_failures_by_minute(db, day, midnight, schema, without), schema)
    if failures or not day_leases.empty:
        tuples = by_type(enriched, schema)
        holders = leases.Holders(tuples, schema, day_leases)
        tuples = guessing.with_failures(holders.added_to(tuples), schema, holders.added_to(failures), midnight)
        enriched = _with_columns(enriched, tuples)
    return _with_places(enriched, schema, Geography(settings))


def _with_columns(whole: pa.Table, tuples: Tuples) -> pa.Table:
    """Copy the holder and failure columns from `tuples` into the table that they were split from."""
    for column, kind in ({HOLDER: pa.string()} | dict.fromkeys(FAILURES, pa.float32())).items():
        if parts := [frame[column] for frame in tuples.values() if column in frame]:
            values = pd.concat(parts).reindex(range(len(whole)))
            whole = whole.append_column(column, pa.array(values, kind, from_pandas=True))
    return whole


def _with_places(tuples: pa.Table, schema: Schema, geography: Geography) -> pa.Table:
    """Add the place of each outside origin, for the event types that have no fields for it."""
    if not geography:
        return tuples
    kinds = {name: kind for name, kind in schema.items() if kind.origin and PLACE.keys().isdisjoint(kind.fields)}
    origins = [table[kinds[name].origin] for name, table in by_type(tuples, kinds).items()]
    addresses = pd.concat([pd.Series(dtype="str"), *origins]).reindex(range(len(tuples))).fillna("")
    places = map_distinct(addresses, geography.locate)
    for field, column in PLACE.items():
        names = [getattr(place, field) or None for place in places]
        tuples = tuples.append_column(column, pa.array(names, pa.string()))
    return tuples


def add_leases(db: Db, day: date, file_id: int, new: pa.Table) -> bool:
    """Store a file's address leases. Return whether any pair of address and host is new to the day."""
    claims = new["tuple"].dictionary_encode().combine_chunks()
    keys = pc.if_else(pc.equal(new["tuple"], ""), _PROVEN, events.keys_of(claims)[1].take(claims.indices))
    columns = "address text, host text, first_at timestamptz, last_at timestamptz, key uuid"
    db.stage(columns, new.drop_columns("tuple").append_column("key", keys))
    unknown = "SELECT address, host FROM staged EXCEPT SELECT address, host FROM leases WHERE day = %(day)s"
    is_news = bool(db.value(f"SELECT EXISTS ({unknown})", day=day))
    db.execute(
        """
        INSERT INTO leases AS old SELECT %(day)s, %(file_id)s, address, host, key, first_at, last_at FROM staged
        ON CONFLICT (day, file_id, address, host, key) DO UPDATE
        SET first_at = least(old.first_at, excluded.first_at), last_at = greatest(old.last_at, excluded.last_at)
        """,
        day=day,
        file_id=file_id,
    )
    return is_news


def days_with_leases(db: Db, file_ids: list[int]) -> list[date]:
    return db.column("SELECT DISTINCT day FROM leases WHERE file_id = ANY(%(ids)s) ORDER BY 1", ids=file_ids)


def _with_parents(db: Db, day: date, tuples: pa.Table) -> pa.Table:
    if not db.value("SELECT EXISTS (SELECT FROM parent_names WHERE day = %(day)s)", day=day):
        return tuples
    statement = f"""
        SELECT key, string_agg(DISTINCT parent, {events.SQL_SEPARATOR} ORDER BY parent) FROM parents
        WHERE day = %(day)s GROUP BY key"""
    return _with_text(db, day, tuples, PARENTS, statement)


def _with_commands(db: Db, day: date, tuples: pa.Table) -> pa.Table:
    """Add the commands, each with the parents that started its tuple in the same second, and what names the file."""
    if not db.value("SELECT EXISTS (SELECT FROM texts WHERE day = %(day)s AND kind = 'command')", day=day):
        return tuples
    details = "tuple_details JOIN texts USING (day) WHERE day = %(day)s AND id = text_id AND text <> ''"
    statement = f"""
        WITH timed AS MATERIALIZED (
            SELECT key, kind, id, unnest(seconds) AS second FROM {details} AND kind IN ('command', 'parent')
        ), starts AS (
            SELECT DISTINCT c.key, c.id AS command, p.id AS parent
            FROM timed c LEFT JOIN timed p ON (p.key, p.second, p.kind) = (c.key, c.second, 'parent')
            WHERE c.kind = 'command')
        SELECT key,
            string_agg(concat(p.text, chr({ord(UNDER)}), c.text), {events.SQL_SEPARATOR} ORDER BY command, parent)
        FROM starts JOIN texts c ON c.day = %(day)s AND c.id = command
        LEFT JOIN texts p ON p.day = %(day)s AND p.id = parent GROUP BY key"""
    tuples = _with_text(db, day, tuples, COMMANDS, statement)
    for column, kind in ((ORIGINAL_NAME, "original_name"), (FILE_HASH, "hashes")):
        statement = f"SELECT key, min(text) FROM {details} AND kind = '{kind}' GROUP BY key"
        tuples = _with_text(db, day, tuples, column, statement)
    return tuples


def _with_risks(db: Db, day: date, tuples: pa.Table, schema: Schema) -> pa.Table:
    """Add the provider's risk ratings from the kept records. "high" sorts before "medium", so `min` picks it."""
    kinds = [name for name, kind in schema.items() if kind.built_in is SIGN_IN]
    if not db.value("SELECT types && %(kinds)s::text[] FROM days WHERE day = %(day)s", day=day, kinds=kinds):
        return tuples
    statement = """
        WITH rated AS MATERIALIZED (
            SELECT number AS bundle, place, lower(one ->> 'risk') AS risk
            FROM bundles, unnest(details) WITH ORDINALITY AS _ (one, place)
            WHERE day = %(day)s AND lower(one ->> 'risk') IN ('high', 'medium'))
        SELECT key, min(risk) FROM kept_records JOIN rated USING (bundle, place) WHERE day = %(day)s GROUP BY key"""
    return _with_text(db, day, tuples, RISK, statement)


def _with_text(db: Db, day: date, tuples: pa.Table, column: str, statement: str) -> pa.Table:
    """Add a column from a query of the day that selects keys and texts."""
    with db.hash_joins():
        found = db.read(statement, {"key": "string", "text": "string"}, day=day)
    return tuples.append_column(column, found["text"].take(pc.index_in(tuples["key"], found["key"])))


def _failures_by_minute(
    db: Db, day: date, midnight: pd.Timestamp, schema: Schema, without: Collection[str]
) -> pa.Table:
    """Count the failures of the day and the evening before by minute, in the shape of tuples."""
    with db.hash_joins():
        return db.read(
            f"""
            SELECT {events.JOINED}, count(*), {MICROSECONDS.format("min(at)")}, {MICROSECONDS.format("max(at)")}
            FROM events JOIN tuples USING (day, key)
            WHERE day IN (%(before)s, %(day)s) AND at >= %(since)s AND event_type = ANY(%(kinds)s)
                AND key <> ALL(%(without)s::uuid[])
            GROUP BY 1, date_trunc('minute', at) ORDER BY 1, 3""",
            {"tuple": "string", "count": "int64", "first_at": "int64", "last_at": "int64"},
            day=day,
            before=day - timedelta(1),
            since=(midnight - guessing.LOOK_BACK).to_pydatetime(),
            kinds=[name for name, kind in schema.items() if not kind.is_success],
            without=list(without),
        )


def _leases(db: Db, day: date) -> pd.DataFrame:
    """Read the leases that may hold on the day, in the columns of decades.entities.leases."""
    with db.hash_joins():
        rows = db.read(
            f"""
            SELECT address, host, coalesce({events.JOINED}, ''),
                {MICROSECONDS.format("min(l.first_at)")}, {MICROSECONDS.format("max(l.last_at)")}
            FROM leases l
            LEFT JOIN (SELECT * FROM tuples WHERE day BETWEEN %(since)s AND %(day)s) AS t USING (day, key)
            WHERE day BETWEEN %(since)s AND %(day)s AND (key = %(proven)s OR event_type IS NOT NULL)
            GROUP BY day, 1, 2, 3 ORDER BY day, 1, 2, 3""",
            dict(zip(leases.COLUMNS, ("string", "string", "string", "int64", "int64"), strict=True)),
            day=day,
            since=day - timedelta(leases.LOOK_BACK_DAYS),
            proven=_PROVEN,
        )
    frame: pd.DataFrame = rows.to_pandas()
    return frame.assign(**{name: pd.to_datetime(frame[name], unit="us", utc=True) for name in ("first_at", "last_at")})
