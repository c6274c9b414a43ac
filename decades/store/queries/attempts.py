"""Failed logons and sign-ins, and the successes that share their source or their account."""

from collections.abc import Collection
from datetime import date

from decades.store.db import Db, Row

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


def failures(db: Db, day: date, keys: Collection[str]) -> list[Row]:
    """Those of the tuples that are failures. Each has its `account`, its `source`, and as `place` that one's holder.

    Where the source is a claimed name, a failure comes again with each `source` address that its records have.
    """
    statement = f"""
        WITH failed AS MATERIALIZED (
            SELECT {_COLUMNS} FROM {_LOGONS} WHERE NOT succeeded AND key = ANY(%(keys)s::uuid[]))
        TABLE failed UNION
        SELECT failed.day, failed.key, account, address, first_at, last_at, place
        FROM failed, LATERAL ({_WITH_AN_ADDRESS} AND key = failed.key::uuid OFFSET 0) AS _"""
    return db.rows(statement, dates=[day], keys=list(keys))


def involving(
    db: Db, dates: list[date], accounts: Collection[str], sources: Collection[str], *, succeeded: bool
) -> list[Row]:
    """The successes, or the failures, of any of the accounts or from any of the sources. Columns as in `failures`."""
    by_index = "entities && %(names)s::text[]" if len(accounts) + len(sources) <= MOST_LOOKED_UP else "true"
    return db.rows(
        f"""
        SELECT {_COLUMNS} FROM {_LOGONS} WHERE succeeded = %(succeeded)s AND {by_index}
            AND (account = ANY(%(accounts)s::text[]) OR source = ANY(%(sources)s::text[]))
        UNION
        SELECT {_COLUMNS} FROM {_LOGONS} WHERE succeeded = %(succeeded)s AND key = ANY(ARRAY(
            SELECT key FROM holders WHERE day = ANY(%(dates)s::date[]) AND host = ANY(%(sources)s::text[])))
        UNION
        SELECT day, key::text, account, address, first_at, last_at, source
        FROM ({_WITH_AN_ADDRESS} AND id = ANY(ARRAY(SELECT text_id('address', unnest(%(sources)s::text[])))) OFFSET 0) a
        JOIN {_LOGONS} USING (day, key) WHERE succeeded = %(succeeded)s
        ORDER BY first_at, key
        """,
        dates=dates,
        accounts=list(accounts),
        sources=list(sources),
        names=[*accounts, *sources],
        succeeded=succeeded,
    )
