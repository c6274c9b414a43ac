"""Reads a day's distinct texts for a hunt, and finds the tuples that had some of them."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import chain
from typing import NamedTuple

from decades.events import MATCH_PREFIX
from decades.store.db import Db


class Text(NamedTuple):
    id: str
    """The text's id or, on a day that is past retention, its tuple's key."""
    kind: str
    text: str


class Sighting(NamedTuple):
    """The events of one tuple in which a value was found."""

    value: str
    key: str
    kinds: list[str]
    events: int | None
    """None where the times of a detail are not kept, so that it may be any of the tuple's events."""
    first_at: datetime | None
    last_at: datetime | None


class StoredDay(NamedTuple):
    day: date
    is_pruned: bool


def days(db: Db) -> list[StoredDay]:
    statement = "SELECT day, pruned_at IS NOT NULL AS is_pruned FROM days WHERE events > 0 ORDER BY day"
    return db.all(StoredDay, statement)


def texts(db: Db, day: date) -> Iterator[Text]:
    """Yield a day's names and details. Commands and ways are left out, since their folded numbers could mislead."""
    statement = """
        SELECT id::text, kind, CASE WHEN starts_with(kind, %(match)s) THEN '' ELSE text END FROM texts
        WHERE day = %(day)s AND kind <> 'command'"""
    return map(Text._make, chain.from_iterable(db.batches(statement, day=day, match=MATCH_PREFIX)))


def retained_texts(db: Db, day: date) -> Iterator[Text]:
    """Yield what retention has left of a day: its review rows' names, and some details of the judged ones."""
    statement = """
        SELECT key::text, 'name', unnest(entities) FROM review WHERE day = %(day)s
        UNION
        SELECT records.key::text, detail.key, detail.value FROM records, jsonb_each_text(details) AS detail
        WHERE day = %(day)s"""
    return map(Text._make, chain.from_iterable(db.batches(statement, day=day)))


def sightings(db: Db, day: date, found: Sequence[tuple[str, Text]]) -> list[Sighting]:
    """Find the tuples that had these texts, each of which comes with a value that it holds."""
    statement = """
        WITH found AS MATERIALIZED (
            SELECT value, id, kind, text
            FROM unnest(%(values)s::text[], %(ids)s::uuid[]) AS _ (value, id) JOIN texts USING (id) WHERE day = %(day)s
        ), places AS (
            SELECT value, key, kind, NULL::integer AS second
            FROM (SELECT key, unnest(entities) AS text FROM tuples WHERE day = %(day)s AND %(has_names)s) AS _
            JOIN found USING (text) WHERE kind = 'name'
            UNION ALL
            SELECT value, key, 'host', NULL FROM holders JOIN found ON text = host WHERE day = %(day)s AND kind = 'name'
            UNION ALL
            SELECT value, key, kind, second
            FROM (SELECT * FROM tuple_details JOIN found ON text_id = id WHERE day = %(day)s AND kind <> 'name') AS _
            LEFT JOIN unnest(seconds) AS second ON true)
        SELECT value, key::text, array_agg(DISTINCT kind) AS kinds, CASE WHEN is_timed THEN count(DISTINCT second) END
                AS events,
            CASE WHEN is_timed THEN moment(%(day)s, min(second)) END AS first_at,
            CASE WHEN is_timed THEN moment(%(day)s, max(second)) END AS last_at
        FROM (SELECT *, bool_and(second IS NOT NULL) OVER (PARTITION BY value, key) AS is_timed FROM places) AS _
        GROUP BY value, key, is_timed"""
    values, ids = [value for value, _ in found], [text.id for _, text in found]
    has_names = any(text.kind == "name" for _, text in found)
    return db.all(Sighting, statement, day=day, values=values, ids=ids, has_names=has_names)
