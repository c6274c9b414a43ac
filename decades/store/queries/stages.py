"""When ATT&CK's techniques were seen: the times of matches, and a case's stages."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import NamedTuple, TypeAlias

from decades.store.db import Db, columns_of

MatchTimes: TypeAlias = Mapping[tuple[str, str], tuple[datetime, datetime]]
"""By a tuple's key and a rule's id, the first and the last match."""


class Stage(NamedTuple):
    """A row of reporting.case_stages."""

    stage: int
    tactic: str
    first_at: datetime
    last_at: datetime
    techniques: list[str]
    incident_ids: list[int]


def match_times(db: Db, day: date, keys: list[str], least_worth: float) -> MatchTimes:
    """Look up when these tuples matched each rule, leaving out the ways that are worth less."""
    if not keys:
        return {}
    statement = """
        SELECT key::text, rule_id, min(first_at) AS first_at, max(last_at) AS last_at
        FROM match_ways LEFT JOIN match_weights USING (day, key, way)
        WHERE day = %(day)s AND key = ANY(%(keys)s::uuid[]) AND coalesce(worth, 1) >= %(least)s GROUP BY 1, 2"""
    rows = db.rows(statement, day=day, keys=keys, least=least_worth)
    return {(row.key, row.rule_id): (row.first_at, row.last_at) for row in rows}


def of_case(db: Db, case_id: int) -> list[Stage]:
    statement = f"SELECT {columns_of(Stage)} FROM reporting.case_stages WHERE case_id = %(id)s ORDER BY stage"
    return db.all(Stage, statement, id=case_id)


def techniques_of_case(db: Db, case_id: int) -> list[str]:
    """List a case's techniques. One whose tactic is unknown is in no stage, but is among these."""
    return db.column("SELECT unnest(techniques) FROM reporting.case_summaries WHERE id = %(id)s", id=case_id)
