"""Surveys the stored logs as a whole: their hours, their earlier tuples and their names."""

from datetime import date

from decades.store.db import Db

SAMPLED_EVENTS = 2_000_000
"""Enough to show each source's daily rhythm, without a pass over large logs."""


def hours(db: Db, first: date, last: date, zone: str) -> dict[tuple[date, int], int]:
    """Count the tuples that begin or end in each hour of each day, which needs no pass over the events."""
    statement = """
        SELECT day, extract(hour FROM at AT TIME ZONE %(zone)s)::integer AS hour, count(*)
        FROM tuples, unnest(ARRAY[first_at, last_at]) AS at WHERE day BETWEEN %(first)s AND %(last)s GROUP BY 1, 2"""
    return {(day, hour): count for day, hour, count in db.rows(statement, first=first, last=last, zone=zone)}


def active_hours(
    db: Db, first: date, last: date, zone: str, sources: dict[str, str]
) -> list[tuple[str, str, int, int]]:
    """Count the days with a success, as (source, account, hour, days). Large logs are sampled.

    It counts days, not events, so that no busy account outweighs the others. `sources` maps first paths to sources.
    """
    span = {"first": first, "last": last}
    events = db.value("SELECT sum(events) FROM days WHERE day BETWEEN %(first)s AND %(last)s", **span)
    rows = db.rows(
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
    return list(map(tuple, rows))


def occurred_before(db: Db, day: date, key: object) -> bool:
    statement = "SELECT EXISTS (SELECT FROM tuples WHERE day < %(day)s AND key = %(key)s::uuid)"
    return bool(db.value(statement, day=day, key=str(key)))


def names(db: Db, entity_type: str) -> list[str]:
    return db.column("SELECT name FROM entities WHERE entity_type = %(type)s ORDER BY name", type=entity_type)
