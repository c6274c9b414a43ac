"""What the site's own file says of its accounts and hosts."""

from collections.abc import Collection, Sequence
from datetime import date

import orjson

from decades.store.db import Db, Row


def replace(db: Db, entries: Sequence[dict[str, str | date | None]]) -> None:
    """Each has the table's columns. An account without a domain also stands for that name in the site's main one."""
    db.lock("context")
    db.execute(
        """
        DELETE FROM context;
        INSERT INTO context
        SELECT entity_type, lower(name), department, owner, privilege, criticality, leaving_date
        FROM json_populate_recordset(NULL::context, %(entries)s) ON CONFLICT DO NOTHING;
        INSERT INTO context
        SELECT entity_type, name || '@' || main, department, owner, privilege, criticality, leaving_date
        FROM context, (
            SELECT mode() WITHIN GROUP (ORDER BY lower(split_part(name, '@', -1))) AS main FROM entities
            WHERE entity_type = 'user' AND name LIKE '_%%@%%' AND name NOT LIKE '%%@nt authority') AS _
        WHERE entity_type = 'user' AND name NOT LIKE '_%%@%%' AND main IS NOT NULL ON CONFLICT DO NOTHING
        """,
        entries=orjson.dumps(entries).decode(),
    )


def of(db: Db, names: Collection[str]) -> dict[tuple[str, str], Row]:
    """By entity type and name, as the logs spell it."""
    statement = """
        SELECT logged, context.* FROM unnest(%(names)s::text[]) WITH ORDINALITY AS asked (logged, place)
        JOIN context ON name = lower(logged) ORDER BY place"""
    return {(row.entity_type, row.logged): row for row in db.rows(statement, names=list(names))}


def of_known_names(db: Db) -> list[Row]:
    """The entries whose name is in the logs."""
    return db.rows("""
        SELECT * FROM context WHERE (entity_type, name) IN (SELECT entity_type, lower(name) FROM entities)
        ORDER BY entity_type, name""")
