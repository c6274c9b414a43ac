"""Reads a day's matches with their past, and stores what each was worth."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import pyarrow as pa

from decades.events import MATCH_PREFIX
from decades.rules.rule import Level
from decades.store.db import Db

_MATCHED = "texts JOIN tuple_details USING (day) WHERE id = text_id AND kind LIKE 'match:%%'"
_ACCOUNT_AND_TARGET = "entities[account] AS account, entities[cardinality(entities)] AS target"
_ACCEPTED = """
    reviewed AS MATERIALIZED (
        SELECT day FROM day_states
        WHERE day = ANY(%(dates)s::date[]) AND (learned OR released) AND decision IS DISTINCT FROM 'skipped'
    ), suspect AS MATERIALIZED (
        SELECT day, key FROM not_to_learn WHERE day = ANY(%(dates)s::date[])
        UNION SELECT day, unnest(left_out) FROM current_lessons WHERE day = ANY(%(dates)s::date[]))"""
"""What may become a habit is what the model may learn: the `reviewed` days, less their `suspect` tuples."""


class StoredMatch(NamedTuple):
    """One way in which one of a day's tuples matched a rule."""

    key: str
    way: str
    command: str | None
    parent: str | None
    account: str
    target: str
    """The tuple's last name, such as its program."""
    is_a_failure: bool
    rule_id: str
    title: str
    author: str
    level: Level
    techniques: list[str]
    tactics: list[str]
    is_indicator: bool
    is_condemned: bool
    """Whether any tuple stands judged malicious for this way."""


class Place(NamedTuple):
    """A tuple that has matched in some way before."""

    way: str
    key: str
    days: int
    is_benign: bool


class EarlierRuns(NamedTuple):
    key: str
    command: str
    parent: str
    days: int


class Variety(NamedTuple):
    """On how many days an account has matched a rule in a new way or place, with one parent and target."""

    rule_id: str
    parent: str | None
    account: str
    target: str
    days: int


class Weight(NamedTuple):
    key: str
    way: str
    days: int
    varied_days: int
    is_benign: bool
    is_allowed: bool
    worth: float


class SevereRule(NamedTuple):
    title: str
    author: str
    rows: int
    days: list[date]


def of_day(db: Db, day: date) -> list[StoredMatch]:
    statement = f"""
        WITH found AS MATERIALIZED (
            SELECT DISTINCT key, id AS way, substr(kind, length('match:') + 1) AS rule_id, nullif(text, '') AS text
            FROM {_MATCHED} AND day = %(day)s
        ), condemned AS MATERIALIZED (
            SELECT DISTINCT way FROM malicious_rows JOIN judged_matches ON review_id = id
            WHERE day < %(day)s AND coalesce(cleared_on >= %(day)s, true))
        SELECT key::text, way::text, text::json ->> 'command' AS command, text::json ->> 'parent' AS parent,
            {_ACCOUNT_AND_TARGET}, NOT succeeded AS is_a_failure, rule_id, title, author, level, techniques, tactics,
            is_indicator, way IN (TABLE condemned) AS is_condemned
        FROM found JOIN detection_rules ON id = rule_id
        JOIN (SELECT key, event_type, entities FROM tuples WHERE day = %(day)s) AS _ USING (key)
        JOIN roles USING (event_type)
        ORDER BY key, way"""
    return db.all(StoredMatch, statement, day=day)


def places(db: Db, day: date, dates: Sequence[date], benign_since: date) -> list[Place]:
    """List where the day's ways have matched on these earlier dates, or have been judged benign.

    The ways that were too many to keep are unknown, so they have no past.
    """
    statement = f"""
        WITH {_ACCEPTED}, ways AS MATERIALIZED (
            SELECT id AS way FROM texts WHERE day = %(day)s AND kind LIKE 'match:%%' AND text <> ''
        ), habits AS (
            SELECT way, key, count(DISTINCT day) AS days
            FROM (SELECT day, key, id AS way FROM {_MATCHED} AND day = ANY(%(dates)s::date[])) AS earlier
            JOIN ways USING (way) JOIN reviewed USING (day)
            WHERE NOT EXISTS (SELECT FROM suspect WHERE (day, key) = (earlier.day, earlier.key)) GROUP BY way, key
        ), verdicts AS (
            SELECT DISTINCT ON (way, key) way, key, verdict
            FROM judged_matches JOIN ways USING (way) JOIN review ON id = review_id
            WHERE verdict IS NOT NULL AND day >= %(benign_since)s AND day < %(day)s ORDER BY way, key, day DESC)
        SELECT way::text, key::text, coalesce(days, 0) AS days, coalesce(verdict = 'benign', false) AS is_benign
        FROM habits FULL JOIN verdicts USING (way, key)"""
    return db.all(Place, statement, day=day, dates=list(dates), benign_since=benign_since)


def earlier_runs(db: Db, dates: Sequence[date], asked: Sequence[tuple[str, str]]) -> list[EarlierRuns]:
    """For each (key, command), count the reviewed dates on which it ran, by parent."""
    statement = f"""
        WITH {_ACCEPTED}, runs AS MATERIALIZED (
            SELECT day, key, command, seconds
            FROM unnest(%(keys)s::uuid[], %(commands)s::text[]) AS asked (key, command)
            JOIN tuple_details ran USING (key) JOIN reviewed USING (day)
            WHERE day = ANY(%(dates)s::date[]) AND text_id = text_id('command', command)
                AND NOT EXISTS (SELECT FROM suspect WHERE (day, key) = (ran.day, ran.key))
        ), parents AS MATERIALIZED (
            SELECT day, key, text, seconds FROM texts JOIN tuple_details USING (day)
            WHERE day = ANY(%(dates)s::date[]) AND id = text_id AND kind = 'parent' AND key IN (SELECT key FROM runs))
        SELECT runs.key::text, command, coalesce(text, '') AS parent, count(DISTINCT runs.day) AS days
        FROM runs LEFT JOIN parents p ON (p.day, p.key) = (runs.day, runs.key) AND p.seconds && runs.seconds
        GROUP BY 1, 2, 3"""
    keys, commands = [key for key, _ in asked], [command for _, command in asked]
    return db.all(EarlierRuns, statement, dates=list(dates), keys=keys, commands=commands)


def varieties(db: Db, dates: Sequence[date], rule_ids: Sequence[str]) -> list[Variety]:
    """List the accounts that have matched these rules in a new way or place on several of the reviewed dates."""
    statement = f"""
        WITH {_ACCEPTED}, earlier AS MATERIALIZED (
            SELECT day, key, id AS way, substr(kind, length('match:') + 1) AS rule_id, text::json ->> 'parent' AS parent
            FROM {_MATCHED} AND day = ANY(%(dates)s::date[]) AND kind = ANY(%(kinds)s::text[]) AND text <> ''
        ), firsts AS (
            SELECT rule_id, parent, {_ACCOUNT_AND_TARGET}, min(day) AS day
            FROM earlier JOIN reviewed USING (day) CROSS JOIN LATERAL (
                SELECT event_type, entities FROM tuples WHERE day = earlier.day AND key = earlier.key OFFSET 0) AS _
            JOIN roles USING (event_type)
            WHERE NOT EXISTS (SELECT FROM suspect WHERE (day, key) = (earlier.day, earlier.key))
            GROUP BY 1, 2, 3, 4, way, key)
        SELECT rule_id, parent, account, target, count(DISTINCT day) AS days
        FROM firsts GROUP BY 1, 2, 3, 4 HAVING count(DISTINCT day) > 1"""
    return db.all(Variety, statement, dates=list(dates), kinds=[MATCH_PREFIX + rule_id for rule_id in rule_ids])


def save_weights(db: Db, day: date, weights: Sequence[Weight]) -> None:
    db.execute("DELETE FROM match_weights WHERE day = %(day)s", day=day)
    if weights:
        columns = {name: [getattr(weight, name) for weight in weights] for name in Weight._fields}
        db.write("match_weights", pa.table(columns | {"day": [day] * len(weights)}))


def severe_rules(db: Db, first: date, last: date) -> list[SevereRule]:
    """List the high and critical rules that have matched on these days, the rarest first."""
    statement = f"""
        SELECT title, author, count(DISTINCT (day, key)) AS rows, array_agg(DISTINCT day ORDER BY day) AS days
        FROM (SELECT day, key, kind FROM {_MATCHED} AND day BETWEEN %(first)s AND %(last)s) AS found
        JOIN detection_rules ON id = substr(kind, length('match:') + 1)
        WHERE level IN ('high', 'critical') GROUP BY id ORDER BY rows, title"""
    return db.all(SevereRule, statement, first=first, last=last)
