"""The stored matches of detection rules, by rule and by tuple. The view `matches` defines what became of each."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from decades.rules.rule import Level, Rule
from decades.store.db import Db, columns_of
from decades.store.queries.browsing import paged
from decades.store.queries.enums import Verdict

_RECENT = "day >= (SELECT first_recent_day())"


class RuleSummary(NamedTuple):
    """A row of reporting.detection_rules."""

    id: str
    title: str
    author: str
    level: Level
    techniques: list[str]
    log_source: str
    is_indicator: bool
    matches: int = 0
    rows: int = 0
    hosts: int = 0
    told: int = 0
    quieted_by_habit: int = 0
    benign: int = 0
    malicious: int = 0
    last_match: datetime | None = None


class StoredMatch(NamedTuple):
    """A row of the view `matches`: one way in which a tuple matched a rule on one day."""

    day: date
    key: str
    rule_id: str
    title: str
    author: str
    event_type: str
    entities: list[str]
    fields: dict[str, str]
    way: str | None
    """JSON. None for a viewer, and for the ways beyond evidence.distinct_values."""
    count: int  # type: ignore[assignment]
    first_at: datetime
    last_at: datetime
    outcome: str
    worth: float | None
    review_id: int | None
    verdict: Verdict | None


_MATCHES = f"SELECT {columns_of(StoredMatch)} FROM matches".replace('"key"', "key::text")


def recent_days(db: Db) -> list[date]:
    """List the days that `summaries` and `of_rule` cover."""
    return db.column(f"SELECT day FROM days WHERE {_RECENT} AND events > 0 AND pruned_at IS NULL ORDER BY day")


def summaries(db: Db, rule_id: str | None = None) -> list[RuleSummary]:
    """Sum up each rule that has ever matched, the noisiest first, or one of them."""
    statement = f"SELECT {columns_of(RuleSummary)} FROM reporting.detection_rules WHERE %(id)s IS NULL OR id = %(id)s"
    return db.all(RuleSummary, statement, id=rule_id)


def rules(db: Db, ids: Collection[str]) -> dict[str, Rule]:
    """Read rules as they were at their latest match. Their log sources and files are left out."""
    rows = db.rows("SELECT * FROM detection_rules WHERE id = ANY(%(ids)s::text[])", ids=list(ids)) if ids else []
    return {
        row.id: Rule(
            *(row.id, row.title, row.author, Level(row.level), row.description),
            *(tuple(row.false_positives), tuple(row.links), tuple(row.techniques), tuple(row.tactics)),
            is_indicator=row.is_indicator,
        )
        for row in rows
    }


def of_rule(db: Db, rule_id: str, page: int | None) -> list[StoredMatch]:
    """List a rule's recent matches on a page of tuples. Tuples that were told come first, and then the busiest."""
    statement = f"""
        WITH own AS MATERIALIZED ({_MATCHES} WHERE rule_id = %(id)s AND {_RECENT}), places AS (
            SELECT key, row_number() OVER (ORDER BY bool_or(outcome = 'told') DESC, sum(count) DESC, key) AS place
            FROM own GROUP BY key ORDER BY place {paged(page)})
        SELECT own.* FROM own JOIN places USING (key) ORDER BY place, day DESC, worth DESC, first_at"""
    return db.all(StoredMatch, statement, id=rule_id)


def of_tuples(db: Db, day: date, keys: Collection[str]) -> list[StoredMatch]:
    """List the matches of some tuples, the loudest first."""
    statement = f"{_MATCHES} WHERE day = %(day)s AND key = ANY(%(keys)s::uuid[]) ORDER BY worth DESC, first_at"
    return db.all(StoredMatch, statement, day=day, keys=list(keys)) if keys else []


def command_lines_at(db: Db, match: StoredMatch) -> list[str]:
    """Read the command lines that a match's tuple started in the match's first second."""
    statement = """
        SELECT DISTINCT text FROM tuple_details d,
            LATERAL (SELECT kind, text FROM texts WHERE day = %(day)s AND id = text_id OFFSET 0) AS _
        WHERE d.day = %(day)s AND key = %(key)s AND kind = 'command_line' AND text <> ''
            AND extract(epoch FROM %(at)s - moment(%(day)s, 0))::integer = ANY(seconds) ORDER BY 1"""
    return db.column(statement, day=match.day, key=match.key, at=match.first_at)
