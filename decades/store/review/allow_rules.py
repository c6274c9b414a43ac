"""Adds, revokes, applies and previews allow rules."""

import json
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import NamedTuple

from decades.entities import networks
from decades.errors import DecadesError
from decades.events import SHARED_FIELDS, EventType, Schema
from decades.store.db import Db, columns_of
from decades.store.queries import browsing
from decades.store.queries.review_types import TupleRow
from decades.store.review import rule_matching
from decades.store.review.rule_matching import COMMAND_LINE, PARENT, Conditions, kinds_with

PREVIEW_DAYS = 30
PREVIEW_TUPLES = 120_000
"""To stay quick, a preview reads whole days, the latest first, only until it has had this many tuples."""
PREVIEW_ROWS = 20
TOO_WIDE = 0.7
"""A rule that hides this share of a type's rows hides nearly everything."""
SMALL_NETWORK = {4: 20, 6: 48}
"""By IP version, the shortest prefix of a network that may be the scanners' own."""
SAMPLE, FEWEST_ROWS, FEW_NAMES = 20_000, 8, 2
"""A rule is tried on a SAMPLE of tuples. It is not too wide if it hides under FEWEST_ROWS, or only FEW_NAMES."""
_TUPLES = "tuples t LEFT JOIN (SELECT * FROM holders WHERE day = ANY(%(days)s::date[])) AS h USING (day, key)"


class AllowRule(NamedTuple):
    """A row of reporting.allow_rules."""

    id: int
    event_type: str | None
    patterns: dict[str, str]
    reason: str
    last_day: date
    created_by: str
    created_at: datetime
    revoked_by: str | None
    hidden_tuples: int
    hidden_events: int


class Line(NamedTuple):
    key: str
    text: str
    is_allowed: bool


class Preview(NamedTuple):
    """What a rule would have hidden."""

    days: list[date]
    """The latest scored days, the newest first."""
    listed: int
    severe: int
    malicious: int
    """The listed rows that it matches: in all, in high or medium incidents, and judged malicious or unsure."""
    whole_days: list[date]
    """The days of which all tuples were tried, listed or not. `tuples` and `events` count their matches."""
    tuples: int
    events: int
    examples: list[TupleRow]


def all_rules(db: Db) -> list[AllowRule]:
    return db.all(AllowRule, f"SELECT {columns_of(AllowRule)} FROM reporting.allow_rules")


def add(
    db: Db, schema: Schema, event_type: str | None, patterns: Mapping[str, str], reason: str, last_day: date
) -> int:
    _refuse_if_too_wide(db, schema, event_type, patterns)
    if not reason.strip():
        raise DecadesError("Give a reason, which is kept with the rule.")
    command_line = patterns.get(COMMAND_LINE)
    shown = json.dumps({**patterns, COMMAND_LINE: "(withheld)"} if command_line else patterns)
    statement = """
        INSERT INTO rules (event_type, patterns, reason, last_day)
        VALUES (%(event_type)s, %(patterns)s, %(reason)s, %(last_day)s) RETURNING id"""
    rule_id: int = db.value(statement, event_type=event_type, patterns=shown, reason=reason, last_day=last_day)
    if command_line:
        db.execute("INSERT INTO rule_command_lines VALUES (%(id)s, %(pattern)s)", id=rule_id, pattern=command_line)
    return rule_id


def _refuse_if_too_wide(db: Db, schema: Schema, event_type: str | None, patterns: Mapping[str, str]) -> None:
    """Refuse a rule that hides most of a type's rows on the busiest recent day, unless it names a few names.

    A scanners' network may well cause most failures, so a rule for a small one is not held against those.
    """
    kinds = kinds_with(schema, event_type, patterns)
    busiest = db.column("""
        SELECT day FROM (SELECT * FROM days WHERE events > 0 AND pruned_at IS NULL ORDER BY day DESC LIMIT 7) AS _
        ORDER BY events DESC LIMIT 1""")
    conditions = Conditions("(SELECT host FROM holders WHERE (day, key) = (t.day, t.key))")
    # A key is a hash, so the first keys are a fair sample.
    statement = f"""
        SELECT event_type, entities, {conditions.of_rule(kinds, patterns)} AS is_hidden
        FROM (SELECT * FROM tuples WHERE day = ANY(%(days)s::date[]) ORDER BY key LIMIT {SAMPLE}) AS t"""
    rows = db.rows(statement, days=busiest, **conditions.values)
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
    """Tell whether a rule spells out a command line, or confines an account, a host or a program to a few names."""
    given = (field for field, pattern in patterns.items() if not rule_matching.says_nothing(pattern))
    fields = [field for field in given if kind.fields.get(field) not in (None, "auth_type", *SHARED_FIELDS)]
    is_spelled_out = COMMAND_LINE in patterns and not rule_matching.has_a_wildcard(patterns[COMMAND_LINE])
    return is_spelled_out or any(len({row[field] for row in hidden}) <= FEW_NAMES for field in fields)


def revoke(db: Db, rule_id: int) -> None:
    statement = "UPDATE rules SET (revoked_by, revoked_at) = (actor(), now()) WHERE id = %(id)s AND revoked_at IS NULL"
    if not db.execute(statement, id=rule_id):
        raise DecadesError(f"There is no rule {rule_id}, or it is revoked already.")


def first_matching(db: Db, schema: Schema, day: date) -> dict[str, int]:
    """Map the key of each of a day's tuples to the oldest rule in force that matches it."""
    conditions = Conditions("host")
    rules = _in_force(db, schema, day)
    branches = [f"WHEN {conditions.of_rule(kinds, patterns)} THEN {rule_id:d}" for rule_id, kinds, patterns in rules]
    if not branches:
        return {}
    statement = f"""
        SELECT * FROM (
            SELECT key::text, CASE {" ".join(branches)} END AS id FROM {_TUPLES} WHERE day = %(day)s OFFSET 0
        ) AS _ WHERE id IS NOT NULL"""
    with db.hash_joins():
        return dict(map(tuple, db.rows(statement, day=day, days=[day], **conditions.values)))


def of_type(db: Db, event_type: str) -> list[int]:
    """List the ids of the rules that are for this event type alone."""
    return db.column("SELECT id FROM rules WHERE event_type = %(type)s", type=event_type)


def lines_of_matches(db: Db, schema: Schema, day: date) -> list[Line]:
    """List all command lines of the day's tuples in which a rule for a command line matches at least one."""
    conditions = Conditions("host")
    rules = _in_force(db, schema, day)
    matches = [conditions.of_line(kinds, patterns) for _, kinds, patterns in rules if COMMAND_LINE in patterns]
    if not matches:
        return []
    statement = f"""
        WITH lines AS (
            SELECT key::text, text, {" OR ".join(matches)} AS is_allowed
            FROM {_TUPLES} JOIN (
                SELECT day, key, text, seconds FROM tuple_details JOIN texts USING (day)
                WHERE day = %(day)s AND id = text_id AND kind = 'command_line' AND text <> ''
            ) AS line USING (day, key))
        SELECT * FROM lines WHERE key IN (SELECT key FROM lines WHERE is_allowed)"""
    with db.hash_joins():
        return db.all(Line, statement, day=day, days=[day], **conditions.values)


def _in_force(db: Db, schema: Schema, day: date) -> Iterator[tuple[int, list[EventType], dict[str, str]]]:
    """Yield the id, the event types and the patterns of each rule that is in force on a day, the oldest first."""
    statement = "SELECT * FROM whole_rules WHERE revoked_at IS NULL AND last_day >= %(day)s ORDER BY id"
    for rule in db.rows(statement, day=day):
        kinds = [kind for name, kind in schema.items() if rule.event_type in (None, name)]
        if kinds := [kind for kind in kinds if rule.patterns.keys() <= {*rule_matching.fields_of(kind)}]:
            yield rule.id, kinds, rule.patterns


def names_like(db: Db, entity_type: str, pattern: str) -> list[str]:
    """Find some names of successful events that match a pattern. The type may also be PARENT."""
    names = "parent_names WHERE" if entity_type == PARENT else "entities WHERE entity_type = %(type)s AND"
    statement = f"SELECT DISTINCT name FROM {names} name ILIKE %(like)s ORDER BY 1 LIMIT 50"
    return db.column(statement, type=entity_type, like=rule_matching.like(pattern))


def preview(db: Db, schema: Schema, event_type: str | None, patterns: Mapping[str, str]) -> Preview:
    _refuse_if_too_wide(db, schema, event_type, patterns)
    kinds = kinds_with(schema, event_type, patterns)
    statement = """
        SELECT day,
            pruned_at IS NULL AND sum(sum(tuples)) OVER (ORDER BY day DESC) - sum(tuples) < %(tuples)s AS is_whole
        FROM score_summaries JOIN days USING (day) GROUP BY day, pruned_at ORDER BY day DESC LIMIT %(days)s"""
    scored = db.rows(statement, tuples=PREVIEW_TUPLES, days=PREVIEW_DAYS)
    days, whole_days = [row.day for row in scored], [row.day for row in scored if row.is_whole]
    of_rows, of_tuples = Conditions("holder_in(evidence)"), Conditions("host")
    statement = f"""
        SELECT count(*) AS listed, count(*) FILTER (WHERE severity IN ('high', 'medium')) AS severe,
            count(*) FILTER (WHERE verdict IN ('malicious', 'unsure')) AS malicious,
            (array_agg(ARRAY[day::text, key::text]
                ORDER BY verdict IS DISTINCT FROM 'malicious', rank, day DESC))[:%(most)s] AS places
        FROM (
            SELECT day, key, rank, verdict, incident AS number FROM review t
            WHERE day = ANY(%(days)s::date[]) AND listed AND {of_rows.of_rule(kinds, patterns)}
        ) AS matching LEFT JOIN incidents USING (day, number)"""
    [totals] = db.rows(statement, days=days, most=PREVIEW_ROWS, **of_rows.values)
    with db.hash_joins():
        statement = f"""
            SELECT count(*) AS tuples, coalesce(sum(count), 0)::bigint AS events,
                (array_agg(ARRAY[day::text, key::text]))[:%(most)s] AS places
            FROM {_TUPLES} WHERE day = ANY(%(days)s::date[]) AND {of_tuples.of_rule(kinds, patterns)}"""
        [whole] = db.rows(statement, days=whole_days, most=PREVIEW_ROWS, **of_tuples.values)
    places = dict.fromkeys((date.fromisoformat(day), key) for row in (totals, whole) for day, key in row.places or ())
    examples = browsing.tuple_rows(db, list(places)[:PREVIEW_ROWS])
    return Preview(
        days, totals.listed, totals.severe, totals.malicious, whole_days, whole.tuples, whole.events, examples
    )
