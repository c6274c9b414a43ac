"""Allow-list rules."""

import json
import re
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from decades.errors import DecadesError
from decades.events import EventType, Schema
from decades.store import browsing
from decades.store.transaction import Db, Row

PREVIEW_DAYS = 30
PREVIEW_TUPLES = 120_000
"""A preview reads the whole of the latest scored days until it has had so many."""
PREVIEW_ROWS = 20


class Preview(NamedTuple):
    """What a rule would have hidden."""

    days: list[date]
    """The latest scored ones, newest first."""
    totals: Row
    """Of their `listed` rows: how many match, are in `severe` incidents, and were judged `malicious` or unsure."""
    whole_days: list[date]
    tuples: int
    events: int
    """These two are of the whole days, listed or not."""
    examples: list[Row]


def kinds_with(schema: Schema, event_type: str | None, patterns: Mapping[str, str]) -> list[EventType]:
    """The event types that a rule applies to. A senseless one is refused."""
    if event_type and event_type not in schema:
        raise DecadesError(f"There is no event type '{event_type}'; use one of {', '.join(schema)}.")
    kinds = [schema[event_type]] if event_type else list(schema.values())
    if not (fitting := [kind for kind in kinds if patterns.keys() <= kind.fields.keys()]):
        choices = "; ".join(f"{kind.name} has {', '.join(kind.fields)}" for kind in kinds)
        raise DecadesError(f"No event type has the fields {', '.join(patterns)}: {choices}.")
    if not any(pattern.strip("* ") for pattern in patterns.values()):
        raise DecadesError("This rule would hide everything. Give a name for at least one field.")
    return fitting


def add(
    db: Db, schema: Schema, event_type: str | None, patterns: Mapping[str, str], reason: str, last_day: date
) -> int:
    kinds_with(schema, event_type, patterns)
    if not reason.strip():
        raise DecadesError("Give a reason, which is kept with the rule.")
    rule_id: int = db.value(
        """
        INSERT INTO rules (event_type, patterns, reason, last_day)
        VALUES (%(event_type)s, %(patterns)s, %(reason)s, %(last_day)s) RETURNING id
        """,
        event_type=event_type,
        patterns=json.dumps(patterns),
        reason=reason,
        last_day=last_day,
    )
    return rule_id


def revoke(db: Db, rule_id: int) -> None:
    statement = "UPDATE rules SET (revoked_by, revoked_at) = (actor(), now()) WHERE id = %(id)s AND revoked_at IS NULL"
    if not db.execute(statement, id=rule_id):
        raise DecadesError(f"There is no rule {rule_id}, or it is revoked already.")


def in_force(db: Db, day: date) -> list[Row]:
    return db.rows("SELECT * FROM rules WHERE revoked_at IS NULL AND last_day >= %(day)s ORDER BY id", day=day)


def names_like(db: Db, entity_type: str, pattern: str) -> list[str]:
    statement = "SELECT name FROM entities WHERE entity_type = %(type)s AND name ILIKE %(like)s ORDER BY 1 LIMIT 50"
    return db.column(statement, type=entity_type, like=_like(pattern))


def preview(db: Db, schema: Schema, event_type: str | None, patterns: Mapping[str, str]) -> Preview:
    kinds = kinds_with(schema, event_type, patterns)
    scored = db.rows(
        """
        SELECT day,
            pruned_at IS NULL AND sum(sum(tuples)) OVER (ORDER BY day DESC) - sum(tuples) < %(tuples)s AS is_whole
        FROM score_summaries JOIN days USING (day) GROUP BY day, pruned_at ORDER BY day DESC LIMIT %(days)s
        """,
        tuples=PREVIEW_TUPLES,
        days=PREVIEW_DAYS,
    )
    days, whole_days = [one.day for one in scored], [one.day for one in scored if one.is_whole]
    values = {f"like_{number}": _like(pattern) for number, pattern in enumerate(patterns.values())}
    [totals] = db.rows(
        f"""
        SELECT count(*) AS listed, count(*) FILTER (WHERE severity IN ('high', 'medium')) AS severe,
            count(*) FILTER (WHERE verdict IN ('malicious', 'unsure')) AS malicious,
            (array_agg(ARRAY[day::text, key::text]
                ORDER BY verdict IS DISTINCT FROM 'malicious', rank, day DESC))[:%(most)s] AS places
        FROM (
            SELECT day, key, rank, verdict, incident AS number FROM review WHERE day = ANY(%(days)s::date[]) AND listed
                AND {_condition(kinds, patterns, "holder_in(evidence)")}
        ) AS matching LEFT JOIN incidents USING (day, number)
        """,
        days=days,
        most=PREVIEW_ROWS,
        **values,
    )
    with db.hash_joins():
        [whole] = db.rows(
            f"""
            SELECT count(*) AS tuples, coalesce(sum(count), 0)::bigint AS events,
                (array_agg(ARRAY[day::text, key::text]))[:%(most)s] AS places
            FROM tuples LEFT JOIN (SELECT * FROM holders WHERE day = ANY(%(days)s::date[])) AS h USING (day, key)
            WHERE day = ANY(%(days)s::date[]) AND {_condition(kinds, patterns, "host")}
            """,
            days=whole_days,
            most=PREVIEW_ROWS,
            **values,
        )
    places = dict.fromkeys((date.fromisoformat(day), key) for one in (totals, whole) for day, key in one.places or ())
    examples = browsing.as_rows(db, list(places)[:PREVIEW_ROWS])
    return Preview(days, totals, whole_days, whole.tuples, whole.events, examples)


def _condition(kinds: list[EventType], patterns: Mapping[str, str], holder: str) -> str:
    """An address matches as itself, and as its holder. triage/queue.py matches alike. Types' names are identifiers."""

    def of_field(kind: EventType, number: int, field: str) -> str:
        names = [f"entities[{list(kind.fields).index(field) + 1}]"] + [holder] * (field == kind.origin)
        return f"({' OR '.join(f'{name} ILIKE %(like_{number})s' for name in names)})"

    def of_kind(kind: EventType) -> str:
        return " AND ".join([f"event_type = '{kind.name}'", *(of_field(kind, *one) for one in enumerate(patterns))])

    return f"({' OR '.join(map(of_kind, kinds))})"


def _like(pattern: str) -> str:
    return re.sub(r"[\\%_]", r"\\\g<0>", pattern).replace("*", "%")
