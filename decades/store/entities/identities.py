"""Stores each spelling of an account or a host, with its label: the name under which its events are stored."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import pyarrow as pa

from decades.store.db import Db
from decades.store.logs.events import MICROSECONDS

_TEXTS = ("entity_type", "name", "issuer", "id", "written", "label")
SpellingColumns = tuple[str, str, str, str, str, str, int]
"""_TEXTS, and since when in microseconds. It is the `Spelling` of decades.sources, which the store may not import."""


class OtherName(NamedTuple):
    name: str
    since: datetime


class LabelOfId(NamedTuple):
    id: str
    label: str


def spellings(db: Db) -> list[SpellingColumns]:
    statement = f"SELECT {', '.join(_TEXTS)}, {MICROSECONDS.format('since')} FROM identities ORDER BY since, name, id"
    return list(map(tuple, db.rows(statement)))


def add(db: Db, file_id: int, new: Sequence[SpellingColumns]) -> None:
    if new:
        columns = dict(zip((*_TEXTS, "since"), map(list, zip(*new, strict=True)), strict=True))
        since = pa.array(columns["since"], pa.timestamp("us", "UTC"))
        db.write("identities", pa.table(columns | {"since": since, "file_id": [file_id] * len(new)}))


def with_a_success(db: Db, accounts: list[str]) -> list[str]:
    statement = "SELECT name FROM entities WHERE entity_type = 'user' AND name = ANY(%(names)s::text[])"
    return db.column(statement, names=accounts)


def other_names(db: Db, entity_type: str, label: str) -> list[OtherName]:
    """List what else the logs have called an account or a host, oldest first."""
    statement = """
        SELECT name, min(since) AS since FROM identities
        WHERE (entity_type, label) = (%(type)s, %(label)s) AND name <> label GROUP BY name ORDER BY 2, 1"""
    return db.all(OtherName, statement, type=entity_type, label=label)


def labels_of_ids(db: Db, ids: list[str]) -> list[LabelOfId]:
    """Look up the labels of the accounts with these IDs, such as SIDs. Each `id` comes back as it was given."""
    statement = """
        SELECT DISTINCT given AS id, label FROM identities
        JOIN unnest(%(ids)s::text[]) AS given ON lower(given) = split_part(id, '@', 1) WHERE entity_type = 'user'"""
    return db.all(LabelOfId, statement, ids=ids)
