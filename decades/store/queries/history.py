"""Counts in earlier days' logs, for sentences. Each query answers many questions at once, and returns them by question.

A place is a field's position in its event type, counted from 1.
"""

from collections.abc import Collection
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple, TypeVar

import orjson
import pandas as pd
import pyarrow as pa

from decades.enrichment import guessing
from decades.store.db import Db

HABIT_DAYS = 30
Answer = TypeVar("Answer")
Question = TypeVar("Question", bound="Subject | Habit | Hour | Attempts")


class Subject(NamedTuple):
    name: str
    kind: str
    """An event type."""
    place: int


class Habit(NamedTuple):
    name: str
    kind: str
    place: int
    other_place: int


class Hour(NamedTuple):
    name: str
    hour: int


class Attempts(NamedTuple):
    name: str
    source: str


class Usual(NamedTuple):
    of_days: int
    values: list[dict[str, str | int]]
    """Each has its `name`, and the number of `days` that it was seen on."""


class Volume(NamedTuple):
    """The numbers of events, accounts and targets: today, and the most of each on an earlier day."""

    today: list[int] | None
    most: list[int]


class Firsts(NamedTuple):
    number: int


class Presence(NamedTuple):
    days: int
    last_day: date | None
    days_at_the_hour: int


class Failures(NamedTuple):
    failures: int | None
    began: datetime | None
    ended: datetime | None
    are_own: bool | None
    succeeded_at: datetime | None


_OWN = "activity(name, %(dates)s::date[]) WHERE event_type = kind AND names[place] = name"


def days_before(db: Db, day: date, length: int = HABIT_DAYS) -> list[date]:
    dates: list[date] = db.value("SELECT days_before(%(day)s, %(length)s)", day=day, length=length)
    return dates


def usual(db: Db, dates: list[date], asked: Collection[Habit]) -> dict[Habit, Usual]:
    """Find up to three usual values: seen on two days, and on a third of the name's days, and not judged malicious."""
    statement = f"""
        WITH seen AS MATERIALIZED (
            SELECT names[other_place] AS value, day,
                bool_and(EXISTS (SELECT FROM malicious_rows WHERE key = activity.key AND NOT is_of_commands))
                    AS is_malicious
            FROM {_OWN} GROUP BY 1, 2)
        SELECT of_days, ARRAY(
            SELECT json_build_object('name', value, 'days', count(*)) FROM seen GROUP BY value
            HAVING count(*) FILTER (WHERE NOT is_malicious) >= greatest(2, of_days / 3.0)
            ORDER BY count(*) DESC, value LIMIT 3) AS values
        FROM (SELECT count(DISTINCT day) AS of_days FROM seen) AS _"""
    return _answers(db, Usual, asked, statement, dates=dates)


def volumes(db: Db, dates: list[date], day: date, asked: Collection[Subject]) -> dict[Subject, Volume]:
    statement = f"""
        SELECT max(ARRAY[events, accounts, targets]) FILTER (WHERE day = %(day)s) AS today, ARRAY[
            coalesce(max(events) FILTER (WHERE day < %(day)s), 0),
            coalesce(max(accounts) FILTER (WHERE day < %(day)s), 0),
            coalesce(max(targets) FILTER (WHERE day < %(day)s), 0)] AS most
        FROM (
            SELECT day, sum(count)::bigint AS events, count(DISTINCT names[account]) AS accounts,
                count(DISTINCT names[cardinality(names)]) AS targets
            FROM (SELECT account FROM roles WHERE event_type = kind) AS _, {_OWN} GROUP BY day) AS daily"""
    return _answers(db, Volume, asked, statement, dates=[*dates, day], day=day)


def firsts(db: Db, dates: list[date], day: date, asked: Collection[Subject]) -> dict[Subject, Firsts]:
    """Count the targets, such as hosts or programs, that the subject had on the day and on none of the `dates`."""
    statement = f"""
        SELECT count(*) AS number
        FROM (SELECT FROM {_OWN} GROUP BY names[cardinality(names)] HAVING min(day) = %(day)s) AS _"""
    return _answers(db, Firsts, asked, statement, dates=[*dates, day], day=day)


def presence(db: Db, dates: list[date], zone: str, asked: Collection[Hour]) -> dict[Hour, Presence]:
    """Count an account's days with a success, and those on which it was active at the hour."""
    statement = """
        SELECT count(DISTINCT day) AS days, max(day) AS last_day, count(DISTINCT day) FILTER (
            WHERE hour BETWEEN extract(hour FROM first_at AT TIME ZONE %(zone)s)
                AND extract(hour FROM last_at AT TIME ZONE %(zone)s)) AS days_at_the_hour
        FROM activity(name, %(dates)s::date[]) JOIN roles USING (event_type)
        WHERE succeeded AND names[account] = name"""
    return _answers(db, Presence, asked, statement, dates=dates, zone=zone)


def failures(db: Db, day: date, midnight: datetime, asked: Collection[Attempts]) -> dict[Attempts, Failures]:
    """Count the failures from a source, only the account's own if it has several, and find the success after them.

    A controller and a host may both log one attempt, so only the type with the most failures counts. Those of the
    evening before count for a success that comes soon after `midnight`.
    """
    statement = """
        WITH both_days AS MATERIALIZED (
            SELECT day, key, event_type, succeeded, count, first_at, last_at, names[account] = name AS is_own
            FROM activity(CASE source WHEN '?' THEN name ELSE source END, %(dates)s::date[])
            JOIN roles USING (event_type) WHERE account = 1 AND names[origin] = source
        ), there AS MATERIALIZED (
            SELECT * FROM both_days WHERE day = %(day)s
            UNION ALL
            SELECT day, key, event_type, succeeded, late.count, late.first_at, last_at, is_own
            FROM both_days b, LATERAL (
                SELECT count(*), min(at) AS first_at FROM events
                WHERE day = %(before)s AND key = b.key AND at >= %(evening)s) AS late
            WHERE day = %(before)s AND NOT succeeded AND last_at >= %(evening)s AND EXISTS (
                SELECT FROM both_days WHERE day = %(day)s AND succeeded AND is_own AND first_at < %(night)s)
        ), by_type AS (
            SELECT sum(count)::bigint AS failures, min(first_at) AS began, max(last_at) AS ended,
                bool_and(is_own) AS are_own
            FROM there WHERE NOT succeeded
                AND (is_own OR (SELECT coalesce(sum(count), 0) FROM there WHERE is_own AND NOT succeeded) < 3)
            GROUP BY event_type ORDER BY 1 DESC, event_type DESC LIMIT 1
        ), failed AS (SELECT by_type.* FROM (SELECT) AS _ LEFT JOIN by_type ON true)
        SELECT failed.*, (
            SELECT coalesce(min(at) FILTER (WHERE at >= ended), max(at)) FROM events
            WHERE day = %(day)s AND key = ANY(ARRAY(SELECT key FROM there WHERE succeeded AND is_own)) AND at >= began
        ) AS succeeded_at
        FROM failed"""
    before, reach = day - timedelta(1), guessing.LOOK_BACK.to_pytimedelta()
    times = {"evening": midnight - reach, "night": midnight + reach}
    return _answers(db, Failures, asked, statement, dates=[before, day], day=day, before=before, **times)


def started(db: Db, dates: list[date], programs: Collection[str]) -> dict[tuple[str, str], int]:
    """Count, for each parent and program, the days on which the parent started the program."""
    statement = """
        SELECT parent, program, count(*) AS days
        FROM day_parents JOIN unnest(%(programs)s::text[]) program USING (program)
        WHERE day = ANY(%(dates)s::date[]) GROUP BY 1, 2"""
    rows = db.rows(statement, dates=dates, programs=list(set(programs)))
    return {(row.parent, row.program): row.days for row in rows}


def occurring(db: Db, dates: list[date], names: Collection[str]) -> set[str]:
    """Return the names that are in any event of these days, failures too."""
    # Counted: with a LIMIT, the planner would read a whole day for each name, in the hope of an early match.
    statement = """
        SELECT name FROM unnest(%(names)s::text[]) AS name
        WHERE (SELECT count(*) FROM activity(name, %(dates)s::date[])) > 0"""
    with db.index_scans():
        return set(db.column(statement, names=list(names), dates=dates))


def hubs(db: Db, dates: list[date], among: list[str] | None = None) -> set[tuple[str, str]]:
    """Return each field and name that was a hub on over a third of the days, without being a high incident's actor."""
    statement = """
        SELECT field, name FROM day_hubs h
        WHERE day = ANY(%(dates)s::date[]) AND (%(among)s::text[] IS NULL OR name = ANY(%(among)s::text[]))
            AND NOT EXISTS (SELECT FROM incidents WHERE day = h.day AND severity = 'high' AND name = ANY(actors))
        GROUP BY 1, 2 HAVING 3 * count(*) > cardinality(%(dates)s::date[])"""
    return {(row.field, row.name) for row in db.rows(statement, dates=dates, among=among)}


def replace(db: Db, table: str, day: date, rows: pd.DataFrame) -> None:
    """Replace a day's rows of holders, day_hubs or day_parents."""
    db.execute(f"DELETE FROM {table} WHERE day = %(day)s", day=day)
    if len(rows):
        columns = pa.Table.from_pandas(rows, preserve_index=False)
        db.write(table, columns.append_column("day", pa.repeat(day, len(rows))))
        db.execute(f"ANALYZE (SKIP_LOCKED) {table}")


def _answers(
    db: Db, kind: type[Answer], asked: Collection[Question], answer: str, **values: Any
) -> dict[Question, Answer]:
    if not (questions := sorted(set(asked))):
        return {}
    first = questions[0]._asdict()
    columns = ", ".join(f"{name} {'text' if isinstance(one, str) else 'integer'}" for name, one in first.items())
    statement = f"""
        SELECT answer.* FROM ROWS FROM (json_to_recordset(%(asked)s) AS ({columns})) WITH ORDINALITY AS question,
            LATERAL ({answer}) AS answer
        ORDER BY ordinality"""
    with db.index_scans():
        rows = db.all(kind, statement, asked=orjson.dumps([one._asdict() for one in questions]).decode(), **values)
    return dict(zip(questions, rows, strict=True))
