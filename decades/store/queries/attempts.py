"""Failed logons and sign-ins, and the successes that share their source or their account."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from decades.store.db import Db

MOST_LOOKED_UP = 200
"""For more names, reading all of a day's tuples is quicker than asking its index for each."""
_LOGONS = """(
    SELECT day, key, succeeded, entities, entities[account] AS account, entities[origin] AS source, first_at, last_at
    FROM tuples JOIN roles USING (event_type)
    WHERE day = ANY(%(dates)s::date[]) AND account = 1 AND origin IS NOT NULL AND 'process' <> ALL(fields)
) AS logon"""
_COLUMNS = """day, key::text, account, source, first_at, last_at,
    coalesce((SELECT host FROM holders WHERE (day, key) = (logon.day, logon.key)), source) AS place"""
_WITH_AN_ADDRESS = """
    SELECT day, key, text AS address FROM texts JOIN tuple_details USING (day)
    WHERE day = ANY(%(dates)s::date[]) AND id = text_id AND kind = 'address'"""


class Attempt(NamedTuple):
    """A tuple of logons or sign-ins."""

    day: date
    key: str
    account: str
    source: str
    first_at: datetime
    last_at: datetime
    place: str
    """The host that held the source address, or else the source."""


def failures(db: Db, day: date, keys: Collection[str]) -> list[Attempt]:
    """Pick the failures among some tuples.

    One whose source is a claimed name is repeated for each address in its records, with that as its `source`.
    """
    statement = f"""
        WITH failed AS MATERIALIZED (
            SELECT {_COLUMNS} FROM {_LOGONS} WHERE NOT succeeded AND key = ANY(%(keys)s::uuid[]))
        TABLE failed UNION
        SELECT failed.day, failed.key, account, address, first_at, last_at, place
        FROM failed, LATERAL ({_WITH_AN_ADDRESS} AND key = failed.key::uuid OFFSET 0) AS _"""
    return db.all(Attempt, statement, dates=[day], keys=list(keys))


def involving(
    db: Db, dates: list[date], accounts: Collection[str], sources: Collection[str], *, succeeded: bool
) -> list[Attempt]:
    """Find the successes, or the failures, of any of the accounts or from any of the sources."""
    by_index = "entities && %(names)s::text[]" if len(accounts) + len(sources) <= MOST_LOOKED_UP else "true"
    statement = f"""
        SELECT {_COLUMNS} FROM {_LOGONS} WHERE succeeded = %(succeeded)s AND {by_index}
            AND (account = ANY(%(accounts)s::text[]) OR source = ANY(%(sources)s::text[]))
        UNION
        SELECT {_COLUMNS} FROM {_LOGONS} WHERE succeeded = %(succeeded)s AND key = ANY(ARRAY(
            SELECT key FROM holders WHERE day = ANY(%(dates)s::date[]) AND host = ANY(%(sources)s::text[])))
        UNION
        SELECT day, key::text, account, address, first_at, last_at, source
        FROM ({_WITH_AN_ADDRESS} AND id = ANY(ARRAY(SELECT text_id('address', unnest(%(sources)s::text[])))) OFFSET 0) a
        JOIN {_LOGONS} USING (day, key) WHERE succeeded = %(succeeded)s
        ORDER BY first_at, key"""
    wanted = {"accounts": list(accounts), "sources": list(sources), "names": [*accounts, *sources]}
    return db.all(Attempt, statement, dates=dates, succeeded=succeeded, **wanted)
