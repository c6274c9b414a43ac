"""What is known of a day's tuples besides their names: their parents, and who held their addresses, and where."""

from collections.abc import Iterable
from datetime import date, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from decades import leases
from decades.events import HOLDER, PARENTS, PLACE, SEPARATOR, Schema, by_type, each_name
from decades.geography import Geography
from decades.store import events
from decades.store.transaction import Db

_PROVEN = "0" * 32


def table(db: Db, day: date, schema: Schema, *, only: events.Portion = "all", without: Iterable[str] = ()) -> pa.Table:
    """The day's tuples as a detector gets them."""
    found = _with_parents(db, day, events.table(db, day, only=only, without=without))
    if (known := _leases(db, day)).empty:
        return found
    held = [one[HOLDER] for one in leases.with_holders(by_type(found, schema), schema, known).values() if HOLDER in one]
    holders = pd.concat([pd.Series(dtype="str"), *held]).reindex(range(len(found)))
    return found.append_column(HOLDER, pa.array(holders, pa.string(), from_pandas=True))


def with_places(tuples: pa.Table, schema: Schema, geography: Geography) -> pa.Table:
    """For outside origins, in the types that have no fields for them."""
    if not geography:
        return tuples
    kinds = {name: kind for name, kind in schema.items() if kind.origin and PLACE.keys().isdisjoint(kind.fields)}
    origins = [table[kinds[name].origin] for name, table in by_type(tuples, kinds).items()]
    addresses = pd.concat([pd.Series(dtype="str"), *origins]).reindex(range(len(tuples))).fillna("")
    places = each_name(addresses, geography.of)
    for field, column in PLACE.items():
        tuples = tuples.append_column(column, pa.array([getattr(one, field) or None for one in places], pa.string()))
    return tuples


def add_leases(db: Db, day: date, file_id: int, found: pa.Table) -> bool:
    """Says whether they tell of an address and a host that the day did not know together."""
    claims = found["tuple"].dictionary_encode().combine_chunks()
    keys = pc.if_else(pc.equal(found["tuple"], ""), _PROVEN, events.keys_of(claims)[1].take(claims.indices))
    columns = "address text, host text, first_at timestamptz, last_at timestamptz, key uuid"
    db.stage(columns, found.drop_columns("tuple").append_column("key", keys))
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
    with db.hash_joins():
        parents = db.read(
            """
            SELECT key, string_agg(DISTINCT parent, %(separator)s ORDER BY parent) FROM parents
            WHERE day = %(day)s GROUP BY key""",
            {"key": "string", "parents": "string"},
            day=day,
            separator=SEPARATOR,
        )
    return tuples.append_column(PARENTS, parents["parents"].take(pc.index_in(tuples["key"], parents["key"])))


def _leases(db: Db, day: date) -> pd.DataFrame:
    """In the columns of decades.leases."""
    with db.hash_joins():
        found = db.read(
            f"""
            SELECT address, host, coalesce(array_to_string(event_type || entities, %(separator)s), ''),
                {events.MICROSECONDS.format("min(l.first_at)")}, {events.MICROSECONDS.format("max(l.last_at)")}
            FROM leases l
            LEFT JOIN (SELECT * FROM tuples WHERE day BETWEEN %(since)s AND %(day)s) AS t USING (day, key)
            WHERE day BETWEEN %(since)s AND %(day)s AND (key = %(proven)s OR event_type IS NOT NULL)
            GROUP BY day, 1, 2, 3 ORDER BY day, 1, 2, 3""",
            dict(zip(leases.COLUMNS, ("string", "string", "string", "int64", "int64"), strict=True)),
            day=day,
            since=day - timedelta(leases.LOOK_BACK_DAYS),
            proven=_PROVEN,
            separator=SEPARATOR,
        )
    frame: pd.DataFrame = found.to_pandas()
    return frame.assign(**{name: pd.to_datetime(frame[name], unit="us", utc=True) for name in ("first_at", "last_at")})
