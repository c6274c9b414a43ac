"""Looks up events of the type `change`: who made them, who made them before, and whose accounts they changed."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from decades.store.db import Db
from decades.store.queries.row_evidence import StoredTuple

_OF_ACCOUNTS = """
    SELECT key::text, event_type, named(names, fields) AS names, first_at, last_at
    FROM unnest(%(accounts)s::text[]) AS name, LATERAL (SELECT * FROM activity(name, %(dates)s::date[]) OFFSET 0) AS _
    JOIN roles USING (event_type) WHERE names[account] = name AND fields[account] = 'user' AND {} ORDER BY key"""


class EarlierChange(NamedTuple):
    account: str
    source: str
    object: str
    days: list[date]


class FollowedAccount(NamedTuple):
    """An account that was changed in an incident which was told, or judged malicious or unsure."""

    name: str
    day: date
    incident_id: int
    change: dict[str, str]
    was_idle: bool
    """Whether it had no success in the 30 days before, as one that was created or enabled."""


def by_accounts(db: Db, day: date, accounts: Collection[str]) -> list[StoredTuple]:
    """List the day's changes that these accounts made."""
    statement = "SELECT FROM days, roles WHERE day = %(day)s AND is_a_change AND event_type = ANY(types)"
    return _of_accounts(db, day, accounts, "is_a_change") if db.value(f"SELECT EXISTS ({statement})", day=day) else []


def successes_of(db: Db, day: date, accounts: Collection[str]) -> list[StoredTuple]:
    return _of_accounts(db, day, accounts, "succeeded")


def first_day(db: Db, event_type: str, dates: list[date]) -> date | None:
    """Return the first of these days on which a change was logged."""
    statement = "SELECT min(day) FROM days WHERE day = ANY(%(dates)s::date[]) AND %(kind)s = ANY(types)"
    found: date | None = db.value(statement, dates=dates, kind=event_type)
    return found


def with_action(db: Db, event_type: str, action: str, dates: list[date]) -> list[EarlierChange]:
    """List who took an action on these days, from where and on what."""
    statement = """
        SELECT one ->> 'user' AS account, one ->> 'source' AS source, one ->> 'object' AS object,
            array_agg(DISTINCT day) AS days
        FROM activity(%(action)s, %(dates)s::date[]) JOIN roles USING (event_type), named(names, fields) AS one
        WHERE event_type = %(kind)s AND one ->> 'action' = %(action)s GROUP BY 1, 2, 3"""
    with db.index_scans():
        return db.all(EarlierChange, statement, kind=event_type, action=action, dates=dates)


def sources_of(db: Db, event_type: str, account: str, dates: list[date]) -> set[str]:
    """Return the sources of an account's changes on these days."""
    statement = """
        SELECT DISTINCT names[origin] FROM activity(%(name)s, %(dates)s::date[]) JOIN roles USING (event_type)
        WHERE event_type = %(kind)s AND names[account] = %(name)s"""
    with db.index_scans():
        return set(db.column(statement, kind=event_type, name=account, dates=dates))


def earlier_habits(db: Db, first: date, end: date) -> list[float]:
    """List the highest `habit` of a change in each incident of these days, but for malicious and unsure changes."""
    statement = """
        SELECT max((evidence -> 'signals' ->> 'habit')::float) FROM review JOIN roles USING (event_type)
        WHERE day >= %(first)s AND day < %(end)s AND is_a_change AND listed AND evidence -> 'signals' ? 'habit'
            AND coalesce(verdict, 'benign') = 'benign'
        GROUP BY day, incident"""
    return db.column(statement, first=first, end=end)


def followed(db: Db, first: date, last: date) -> list[FollowedAccount]:
    """List the accounts that these days' incidents changed, oldest first, each with its first such change.

    A benign verdict on the change, or on all the incident's rows, ends the following.
    """
    statement = """
        WITH told AS MATERIALIZED (
            SELECT id, day, number,
                ARRAY(SELECT name FROM entities WHERE entity_type = 'user' AND name = ANY(reached)) AS accounts
            FROM incidents i, LATERAL (
                SELECT bool_or(verdict IN ('malicious', 'unsure')) IS true AS is_suspect,
                    bool_and(verdict IS NOT DISTINCT FROM 'benign') AS is_benign
                FROM review WHERE day = i.day AND incident = number) AS _
            WHERE day BETWEEN %(first)s AND %(last)s AND reached <> '{}'
                AND (is_suspect OR (severity <> 'low' AND NOT is_benign)))
        SELECT name, day, id AS incident_id, change, (
            SELECT count(*) = 0 FROM activity(name, days_before(told.day, 30)) JOIN roles USING (event_type)
            WHERE succeeded AND names[account] = name) AS was_idle
        FROM told, unnest(accounts) AS name, LATERAL (
            SELECT named(names, fields) AS change
            FROM (SELECT * FROM activity(name, ARRAY[told.day]) OFFSET 0) a JOIN roles USING (event_type)
            WHERE is_a_change AND named(names, fields) ->> 'target' = name
                AND (SELECT member_of FROM scores WHERE (day, key) = (a.day, a.key)) = number
                AND NOT EXISTS (SELECT FROM review WHERE (day, key) = (a.day, a.key) AND verdict = 'benign')
            ORDER BY first_at, key LIMIT 1) AS _
        ORDER BY day, id, name"""
    with db.index_scans():
        return db.all(FollowedAccount, statement, first=first, last=last)


def _of_accounts(db: Db, day: date, accounts: Collection[str], condition: str) -> list[StoredTuple]:
    if not accounts:
        return []
    with db.index_scans():
        return db.all(StoredTuple, _OF_ACCOUNTS.format(condition), accounts=sorted(accounts), dates=[day])
