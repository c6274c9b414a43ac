"""Reads all that is kept of a day's events, a tuple at a time, so that rules can be tried on it."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date
from itertools import chain, groupby
from typing import Any, NamedTuple

from decades.store.db import Db


class Record(NamedTuple):
    second: int
    """Counted from the day's midnight in UTC, as in `tuple_details`."""
    details: dict[str, Any]
    original: str


class KeptTuple(NamedTuple):
    key: str
    event_type: str
    names: dict[str, str]
    records: list[Record]
    details: dict[str, dict[str, set[int]]]
    """By kind, each distinct text with its seconds. Only command lines and parents have seconds."""


def tuples(db: Db, day: date, kinds: Collection[str]) -> Iterator[KeptTuple]:
    """Yield each tuple with its kept records, and with its details of these kinds."""
    statement = """
        SELECT key, NULL AS kind, event_type AS text, named(entities, fields) AS details, NULL::integer[] AS seconds
        FROM tuples JOIN roles USING (event_type) WHERE day = %(day)s
        UNION ALL
        SELECT key, '', original, details, ARRAY[floor(extract(epoch FROM at - moment(day, 0)))::integer]
        FROM records WHERE day = %(day)s
        UNION ALL
        SELECT key, kind, text, NULL, seconds FROM tuple_details JOIN texts USING (day)
        WHERE day = %(day)s AND id = text_id AND kind = ANY(%(kinds)s::text[]) AND text <> ''
        ORDER BY key, kind NULLS FIRST, seconds"""
    with db.hash_joins():
        rows = chain.from_iterable(db.batches(statement, day=day, kinds=list(kinds)))
        for key, (head, *parts) in groupby(rows, lambda row: row.key):
            one = KeptTuple(str(key), head.text, head.details, [], defaultdict(dict))
            for part in parts:
                if part.kind:
                    one.details[part.kind].setdefault(part.text, set()).update(part.seconds)
                else:
                    one.records.append(Record(part.seconds[0], part.details, part.text))
            yield one
