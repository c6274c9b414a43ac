"""Stores what the site's context file says of its accounts and hosts."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

import orjson

from decades.entities import naming
from decades.store.db import Db


class ContextEntry(NamedTuple):
    entity_type: str
    logged: str
    """Its name, spelled as it was asked for."""
    department: str | None
    owner: str | None
    privilege: str | None
    criticality: str | None
    leaving_date: date | None


_ATTRIBUTES = "department, owner, privilege, criticality, leaving_date"


def replace(db: Db, entries: Sequence[dict[str, str | date | None]]) -> None:
    """Replace all entries. An account without a domain also stands for that name in the site's main domain."""
    db.lock("context")
    domains = db.column(
        """SELECT lower(split_part(name, '@', -1)) FROM entities WHERE entity_type = 'user' AND name LIKE '_%%@%%'
        GROUP BY 1 ORDER BY count(*) DESC, 1"""
    )
    db.execute(
        f"""
        DELETE FROM context;
        INSERT INTO context
        SELECT entity_type, lower(name), {_ATTRIBUTES}
        FROM json_populate_recordset(NULL::context, %(entries)s) ON CONFLICT DO NOTHING;
        INSERT INTO context
        SELECT entity_type, name || '@' || %(main)s, {_ATTRIBUTES} FROM context
        WHERE entity_type = 'user' AND name NOT LIKE '_%%@%%' AND %(main)s IS NOT NULL ON CONFLICT DO NOTHING
        """,
        entries=orjson.dumps(entries).decode(),
        main=next((domain for domain in domains if not naming.is_built_in(f"@{domain}")), None),
    )


def look_up(db: Db, names: Collection[str]) -> dict[tuple[str, str], ContextEntry]:
    """Look names up, whatever their case. The keys are the entity type and the name as it was given."""
    statement = f"""
        SELECT entity_type, logged, {_ATTRIBUTES}
        FROM unnest(%(names)s::text[]) WITH ORDINALITY AS asked (logged, place)
        JOIN context ON name = lower(logged) ORDER BY place"""
    return {(entry.entity_type, entry.logged): entry for entry in db.all(ContextEntry, statement, names=list(names))}


def of_known_names(db: Db) -> list[ContextEntry]:
    """List the entries whose name is in the logs."""
    statement = f"""
        SELECT entity_type, name AS logged, {_ATTRIBUTES} FROM context
        WHERE (entity_type, name) IN (SELECT entity_type, lower(name) FROM entities) ORDER BY entity_type, name"""
    return db.all(ContextEntry, statement)
