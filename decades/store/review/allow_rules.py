"""Allow-list rules."""

import json
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from decades.entities import networks
from decades.errors import DecadesError
from decades.events import DESCRIBING, EventType, Schema
from decades.store.db import Db, Row
from decades.store.queries import browsing
from decades.store.review.rule_matching import (
    COMMAND_LINE,
    PARENT,
    TUPLES,
    Conditions,
    first_rules,
    has_a_wildcard,
    kinds_with,
    like,
    says_nothing,
)

PREVIEW_DAYS = 30
PREVIEW_TUPLES = 120_000
"""A preview reads the whole of the latest scored days until it has had so many."""
PREVIEW_ROWS = 20
TOO_WIDE = 0.7
"""The share of a type's rows from which a rule hides nearly everything."""
SMALL_NETWORK = {4: 20, 6: 48}
SAMPLE, FEWEST_ROWS, FEW_NAMES = 20_000, 8, 2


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


def add(
    db: Db, schema: Schema, event_type: str | None, patterns: Mapping[str, str], reason: str, last_day: date
) -> int:
    refuse_if_too_wide(db, schema, event_type, patterns)
    if not reason.strip():
        raise DecadesError("Give a reason, which is kept with the rule.")
    command_line = patterns.get(COMMAND_LINE)
    rule_id: int = db.value(
        """
        INSERT INTO rules (event_type, patterns, reason, last_day)
        VALUES (%(event_type)s, %(patterns)s, %(reason)s, %(last_day)s) RETURNING id
        """,
        event_type=event_type,
        patterns=json.dumps({**patterns, COMMAND_LINE: "(withheld)"} if command_line else patterns),
        reason=reason,
        last_day=last_day,
    )
    if command_line:
        db.execute("INSERT INTO rule_command_lines VALUES (%(id)s, %(pattern)s)", id=rule_id, pattern=command_line)
    return rule_id


def refuse_if_too_wide(db: Db, schema: Schema, event_type: str | None, patterns: Mapping[str, str]) -> None:
    """Refuse a rule that hides most of a type's rows on the busiest recent day, unless it names a few names.

    A scanners' network may well cause most failures, so a rule for a small one is not held against those.
    """
    kinds = kinds_with(schema, event_type, patterns)
    busiest = db.column("""
        SELECT day FROM (SELECT * FROM days WHERE events > 0 AND pruned_at IS NULL ORDER BY day DESC LIMIT 7) AS _
        ORDER BY events DESC LIMIT 1""")
    conditions = Conditions("(SELECT host FROM holders WHERE (day, key) = (t.day, t.key))")
    # A key is a hash, so the first keys are a fair sample.
    rows = db.rows(
        f"""
        SELECT event_type, entities, {conditions.of_rule(kinds, patterns)} AS is_hidden
        FROM (SELECT * FROM tuples WHERE day = ANY(%(days)s::date[]) ORDER BY key LIMIT {SAMPLE}) AS t
        """,
        days=busiest,
        **conditions.values,
    )
    network = networks.parse(patterns.get("source", ""))
    is_for_scanners = network and network.prefixlen >= SMALL_NETWORK[network.version]
    for kind in (kind for kind in kinds if kind.is_success or not is_for_scanners):
        own = [row for row in rows if row.event_type == kind.name]
        hidden = [dict(zip(kind.fields, row.entities, strict=True)) for row in own if row.is_hidden]
        if len(hidden) >= max(FEWEST_ROWS, TOO_WIDE * len(own)) and not _names_a_few(kind, patterns, hidden):
            raise DecadesError(
                f"This rule would hide nearly everything: {len(hidden) / len(own):.0%} of the rows of the type "
                f"{kind.name} on {busiest[0]}. Name an account, a host or a program."
            )


def _names_a_few(kind: EventType, patterns: Mapping[str, str], hidden: list[dict[str, str]]) -> bool:
    """Whether the rule spells out a command line, or confines an account, a host or a program to a few names."""
    telling = (field for field, pattern in patterns.items() if not says_nothing(pattern))
    fields = [field for field in telling if kind.fields.get(field) not in (None, "auth_type", *DESCRIBING)]
    is_spelled_out = COMMAND_LINE in patterns and not has_a_wildcard(patterns[COMMAND_LINE])
    return is_spelled_out or any(len({row[field] for row in hidden}) <= FEW_NAMES for field in fields)


def revoke(db: Db, rule_id: int) -> None:
    statement = "UPDATE rules SET (revoked_by, revoked_at) = (actor(), now()) WHERE id = %(id)s AND revoked_at IS NULL"
    if not db.execute(statement, id=rule_id):
        raise DecadesError(f"There is no rule {rule_id}, or it is revoked already.")


def first_matching(db: Db, schema: Schema, day: date) -> dict[str, int]:
    """By key, the oldest rule in force that matches each tuple of the day."""
    statement = "SELECT id, event_type, patterns FROM whole_rules WHERE revoked_at IS NULL AND last_day >= %(day)s"
    return first_rules(db, schema, day, db.rows(f"{statement} ORDER BY id", day=day))


def names_like(db: Db, entity_type: str, pattern: str) -> list[str]:
    """Some names of successful events that match. The type may also be PARENT."""
    names = "SELECT name FROM parent_names" if entity_type == PARENT else "SELECT * FROM entities"
    of_the_type = "true" if entity_type == PARENT else "entity_type = %(type)s"
    statement = (
        f"SELECT DISTINCT name FROM ({names}) AS _ WHERE {of_the_type} AND name ILIKE %(like)s ORDER BY 1 LIMIT 50"
    )
    return db.column(statement, type=entity_type, like=like(pattern))


def preview(db: Db, schema: Schema, event_type: str | None, patterns: Mapping[str, str]) -> Preview:
    refuse_if_too_wide(db, schema, event_type, patterns)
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
    of_rows, of_tuples = Conditions("holder_in(evidence)"), Conditions("host")
    [totals] = db.rows(
        f"""
        SELECT count(*) AS listed, count(*) FILTER (WHERE severity IN ('high', 'medium')) AS severe,
            count(*) FILTER (WHERE verdict IN ('malicious', 'unsure')) AS malicious,
            (array_agg(ARRAY[day::text, key::text]
                ORDER BY verdict IS DISTINCT FROM 'malicious', rank, day DESC))[:%(most)s] AS places
        FROM (
            SELECT day, key, rank, verdict, incident AS number FROM review t
            WHERE day = ANY(%(days)s::date[]) AND listed AND {of_rows.of_rule(kinds, patterns)}
        ) AS matching LEFT JOIN incidents USING (day, number)
        """,
        days=days,
        most=PREVIEW_ROWS,
        **of_rows.values,
    )
    with db.hash_joins():
        [whole] = db.rows(
            f"""
            SELECT count(*) AS tuples, coalesce(sum(count), 0)::bigint AS events,
                (array_agg(ARRAY[day::text, key::text]))[:%(most)s] AS places
            FROM {TUPLES} WHERE day = ANY(%(days)s::date[]) AND {of_tuples.of_rule(kinds, patterns)}
            """,
            days=whole_days,
            most=PREVIEW_ROWS,
            **of_tuples.values,
        )
    places = dict.fromkeys((date.fromisoformat(day), key) for one in (totals, whole) for day, key in one.places or ())
    examples = browsing.as_rows(db, list(places)[:PREVIEW_ROWS])
    return Preview(days, totals, whole_days, whole.tuples, whole.events, examples)
