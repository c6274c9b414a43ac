"""Stores and reads the commands that review rows stand for. sql/definitions/1_verdicts.sql has their effect."""

from collections.abc import Sequence
from datetime import date, datetime
from itertools import takewhile
from typing import NamedTuple

import pyarrow as pa

from decades.store.db import Db


class RowCommand(NamedTuple):
    key: str
    command: str
    surprise: float


class BenignCommand(NamedTuple):
    key: str
    command: str
    parents: list[str]
    """Those that started the tuple on the day of the verdict."""


class Runs(NamedTuple):
    """When a tuple first ran a command on its day, and on how many earlier days any tuple ran it."""

    first_at: datetime | None
    days: int


def save(db: Db, day: date, commands: Sequence[RowCommand]) -> None:
    """Replace the commands of the day's rows, except those that a verdict rests on."""
    layout = pa.schema({"key": pa.string(), "command": pa.string(), "surprise": pa.float32()})
    table = pa.Table.from_pylist([one._asdict() for one in commands], layout)
    db.stage("key uuid, command text, surprise real", table)
    db.execute(
        """
        DELETE FROM row_commands USING review
        WHERE id = review_id AND day = %(day)s AND (verdict IS NULL OR NOT is_judged);
        INSERT INTO row_commands SELECT id, text_id('command', command), max(surprise)
        FROM staged JOIN review USING (key) WHERE day = %(day)s GROUP BY 1, 2 ON CONFLICT DO NOTHING
        """,
        day=day,
    )


def benign(db: Db, day: date, since: date) -> list[BenignCommand]:
    """List the day's commands whose latest verdict since a day, in the same tuple, is benign."""
    statement = """
        WITH latest AS (
            SELECT DISTINCT ON (key, command) key, command, verdict, day AS judged_on
            FROM review JOIN row_commands ON review_id = id
            WHERE verdict IS NOT NULL AND is_judged AND day >= %(since)s AND day < %(day)s
            ORDER BY key, command, day DESC)
        SELECT key::text, text AS command, ARRAY(
            SELECT text FROM tuple_details d, LATERAL (
                SELECT kind, text FROM texts WHERE day = judged_on AND id = text_id OFFSET 0
            ) AS detail WHERE (d.day, d.key) = (judged_on, latest.key) AND kind = 'parent') AS parents
        FROM latest JOIN texts ON day = %(day)s AND id = command
        WHERE verdict = 'benign' AND NOT EXISTS (
            SELECT FROM malicious_rows m JOIN condemned_commands c ON review_id = m.id
            WHERE (m.key, c.command) = (latest.key, latest.command) AND m.day < %(day)s AND cleared_on IS NULL)"""
    return db.all(BenignCommand, statement, day=day, since=since)


def days_with_commands(db: Db, dates: Sequence[date]) -> list[date]:
    """Return the latest of these days, back to the first one whose commands are not stored."""
    statement = "SELECT EXISTS (SELECT FROM texts WHERE day = %(day)s AND kind = 'command')"
    return list(takewhile(lambda day: db.value(statement, day=day), sorted(dates, reverse=True)))


def runs(db: Db, day: date, dates: Sequence[date], asked: Sequence[RowCommand]) -> list[Runs]:
    statement = """
        SELECT (
            SELECT moment(%(day)s, min(second)) FROM tuple_details d, unnest(seconds) AS second
            WHERE day = %(day)s AND d.key = asked.key AND text_id = wanted
        ) AS first_at, (SELECT count(*) FROM texts WHERE day = ANY(%(dates)s::date[]) AND id = wanted) AS days
        FROM unnest(%(keys)s::uuid[], %(commands)s::text[]) WITH ORDINALITY AS asked (key, command, place),
            text_id('command', command) AS wanted
        ORDER BY place"""
    keys, commands = [one.key for one in asked], [one.command for one in asked]
    with db.index_scans():
        return db.all(Runs, statement, day=day, dates=list(dates), keys=keys, commands=commands)
