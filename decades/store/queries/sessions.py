"""Reads the tuples that may have followed from others on the same host."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from decades.store.db import Db


class StoredTuple(NamedTuple):
    key: str
    event_type: str
    names: dict[str, str]
    first_at: datetime
    last_at: datetime


def tuples(db: Db, day: date, keys: Collection[str]) -> list[StoredTuple]:
    statement = """
        SELECT key::text, event_type, named(entities, fields) AS names, first_at, last_at
        FROM tuples JOIN roles USING (event_type) WHERE day = %(day)s AND key = ANY(%(keys)s::uuid[])"""
    return db.all(StoredTuple, statement, day=day, keys=list(keys))


def around(db: Db, day: date, hosts: Collection[str], accounts: Collection[str]) -> list[StoredTuple]:
    """Return all that was done on or from the hosts, and the accounts' logons to them."""
    statement = """
        SELECT DISTINCT key::text, event_type, named(names, fields) AS names, first_at, last_at
        FROM unnest(%(hosts)s::text[]) AS host, LATERAL (SELECT * FROM activity(host, %(dates)s::date[]) OFFSET 0) AS _
        JOIN roles USING (event_type) WHERE names[origin] = host OR names[account] = ANY(%(accounts)s::text[])"""
    with db.index_scans():
        return db.all(StoredTuple, statement, hosts=list(hosts), accounts=list(accounts), dates=[day])
