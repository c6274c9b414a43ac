"""The views of the schema `reporting`, and the labels that one of them needs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from decades.errors import DecadesError
from decades.store.db import Db

if TYPE_CHECKING:
    import pyarrow as pa


def catalogue(db: Db) -> dict[str, str]:
    """Map each report's name to its description."""
    rows = db.rows("""
        SELECT relname, coalesce(obj_description(oid, 'pg_class'), '') AS description FROM pg_class
        WHERE relnamespace = 'reporting'::regnamespace AND relkind = 'v' AND relname ~ '^[a-z0-9_]+$' ORDER BY 1""")
    return {row.relname: row.description for row in rows}


def read(db: Db, name: str, limit: int | None = None) -> tuple[list[str], list[tuple[object, ...]]]:
    """Return a report's column names and its rows."""
    if name not in (known := catalogue(db)):
        raise DecadesError(f"There is no report '{name}'; use one of {', '.join(known)}.")
    columns = db.column(
        "SELECT attname FROM pg_attribute WHERE attrelid = %(view)s::regclass ORDER BY attnum", view=f"reporting.{name}"
    )
    return columns, [tuple(row) for row in db.rows(f"SELECT * FROM reporting.{name} LIMIT %(limit)s", limit=limit)]


def add_labels(db: Db, labels: pa.Table, timezone: str) -> int:
    """Store logons that are known to be malicious, and return how many are new."""
    db.stage("time bigint, account text, source text, destination text", labels)
    statement = """
        INSERT INTO labels
        SELECT (to_timestamp(time) AT TIME ZONE %(zone)s)::date, to_timestamp(time), account, source, destination
        FROM staged ON CONFLICT DO NOTHING"""
    return db.execute(statement, zone=timezone)
