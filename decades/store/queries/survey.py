"""What the stored logs look like as a whole: their hours, their past and their names."""

from datetime import date

from decades.store.db import Db, Row

SAMPLED_EVENTS = 2_000_000


def hours(db: Db, first: date, last: date, zone: str) -> list[Row]:
    """For each `day` and `hour`, the `edges`: how many tuples begin or end in it. That needs no pass over events."""
    return db.rows(
        """
        SELECT day, extract(hour FROM at AT TIME ZONE %(zone)s)::integer AS hour, count(*) AS edges
        FROM tuples, unnest(ARRAY[first_at, last_at]) AS at WHERE day BETWEEN %(first)s AND %(last)s GROUP BY 1, 2
        """,
        first=first,
        last=last,
        zone=zone,
    )


def active_hours(db: Db, first: date, last: date, zone: str, sources: dict[str, str]) -> list[Row]:
    """For each `source`, `account` and `hour`, the number of `days` with a success then. `sources` is by path.

    Days, not events, so that no busy account outweighs the others. Large logs are sampled.
    """
    span = {"first": first, "last": last}
    events = db.value("SELECT sum(events) FROM days WHERE day BETWEEN %(first)s AND %(last)s", **span)
    return db.rows(
        """
        WITH seen AS MATERIALIZED (
            SELECT DISTINCT day, key, file_id, extract(hour FROM at AT TIME ZONE %(zone)s)::integer AS hour
            FROM events TABLESAMPLE SYSTEM (%(percent)s) REPEATABLE (0) WHERE day BETWEEN %(first)s AND %(last)s)
        SELECT source, entities[array_position(entity_types, 'user')] AS account, hour, count(DISTINCT day) AS days
        FROM seen JOIN tuples USING (day, key) JOIN event_types ON name = event_type JOIN files ON files.id = file_id
        JOIN unnest(%(paths)s::text[], %(sources)s::text[]) AS named (first_path, source) USING (first_path)
        WHERE day BETWEEN %(first)s AND %(last)s AND succeeded AND 'user' = ANY(entity_types) GROUP BY 1, 2, 3
        """,
        zone=zone,
        percent=min(100.0, 100 * SAMPLED_EVENTS / float(events or 1)),
        paths=list(sources),
        sources=list(sources.values()),
        **span,
    )


def occurred_before(db: Db, day: date, key: object) -> bool:
    statement = "SELECT EXISTS (SELECT FROM tuples WHERE day < %(day)s AND key = %(key)s::uuid)"
    return bool(db.value(statement, day=day, key=str(key)))


def names(db: Db, entity_type: str) -> list[str]:
    return db.column("SELECT name FROM entities WHERE entity_type = %(type)s ORDER BY name", type=entity_type)
