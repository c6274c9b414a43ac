"""The lists of the review pages. A list has one entry more than a page if another page follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from decades.store.db import Db, columns_of
from decades.store.queries import review_types
from decades.store.queries.enums import Severity
from decades.store.queries.review_types import ROWS, WITH_TOTALS, CaseSummary, Incident, ReviewRow, SignOff, TupleRow
from decades.store.queries.terms import Search, has_the_words, matches_tuple, query_for
from decades.store.state.days import State

PAGE = 100
MOST_A_DAY = 1000
"""A name's tuples of a day are counted only this far, since a hub has very many."""
REVIEW_NAMES = "searched_text(entities, NULL, evidence)"
"""A review row's names and its address's holder, as its index has them."""
NOTES = "(SELECT string_agg(note, ' ') FROM row_notes WHERE review_id = review.id AND review.version > 0)"
NOTES_AND_RULES = f"concat_ws(' ', {NOTES}, matched_rules(evidence))"
FILTERS = "%(event_type)s IN ('', event_type) AND %(verdict)s IN ('', coalesce(verdict, 'open'))"
_INCIDENTS = f"SELECT {columns_of(Incident)} FROM incidents i, {WITH_TOTALS}"
_MATCHES = f"""{FILTERS}
    AND (%(expressions)s::text[] = '{{}}' OR {matches_tuple("review.key", REVIEW_NAMES, NOTES_AND_RULES)})"""


class DaySummary(NamedTuple):
    """A row of reporting.days. `high` and `medium` are None if no incident of the day has a severity."""

    day: date
    state: State
    problem: str | None
    events: int
    model_id: int | None
    listed: int
    open_rows: int
    malicious: int
    incidents: int
    high: int | None
    medium: int | None
    hidden_as_benign: int
    hidden_by_rules: int


@dataclass(frozen=True)
class ListedIncident(Incident):
    """An incident on its day's page. The explanation, the evidence and the fields are its best row's."""

    matching: int
    """How many of its rows match the search."""
    is_collapsed: bool
    explanation: str | None
    evidence: dict[str, Any] | None
    fields: dict[str, str]


@dataclass(frozen=True)
class IncidentRow(ReviewRow):
    incident_id: int


def paged(page: int | None) -> str:
    return "" if page is None else f"LIMIT {PAGE + 1} OFFSET {(page - 1) * PAGE:d}"


def summaries(db: Db, first: date, last: date) -> dict[date, DaySummary]:
    statement = f"SELECT {columns_of(DaySummary)} FROM reporting.days WHERE day BETWEEN %(first)s AND %(last)s"
    return {summary.day: summary for summary in db.all(DaySummary, statement, first=first, last=last)}


def incidents(db: Db, day: date, search: Search) -> list[ListedIncident]:
    """List a day's incidents that have a matching row. The low ones without a suspect row come last."""
    statement = f"""
        WITH totals AS MATERIALIZED (
            SELECT incident AS number, {review_types.TOTALS}, min(rank) AS best_rank,
                count(*) FILTER (WHERE {_MATCHES}) AS matching
            FROM review WHERE day = %(day)s AND incident IS NOT NULL GROUP BY incident)
        SELECT {columns_of(ListedIncident)}
        FROM (
            SELECT *, severity IS NOT DISTINCT FROM 'low' AND malicious + unsure = 0 AS is_collapsed
            FROM incidents JOIN totals USING (number)
            WHERE day = %(day)s AND matching > 0 ORDER BY is_collapsed, number {paged(search.page)}
        ) AS shown LEFT JOIN LATERAL (
            SELECT explanation, evidence, fields FROM review
            WHERE day = %(day)s AND listed AND rank = coalesce(
                (SELECT rank FROM review WHERE shape = 'match' AND day = %(day)s AND key = lead_key AND listed),
                best_rank)
            LIMIT 1
        ) AS best ON true
        ORDER BY is_collapsed, number"""
    return db.all(ListedIncident, statement, day=day, **search.values())


def incident(db: Db, day: date, number: int) -> Incident | None:
    return db.one(Incident, f"{_INCIDENTS} WHERE day = %(day)s AND number = %(number)s", day=day, number=number)


def incident_by_id(db: Db, incident_id: int) -> Incident | None:
    return db.one(Incident, f"{_INCIDENTS} WHERE id = %(id)s", id=incident_id)


def all_incidents(db: Db, day: date) -> list[Incident]:
    return db.all(Incident, f"{_INCIDENTS} WHERE day = %(day)s ORDER BY number", day=day)


def incidents_of_case(db: Db, case_id: int) -> list[Incident]:
    return db.all(Incident, f"{_INCIDENTS} WHERE case_id = %(id)s ORDER BY first_at, id", id=case_id)


def last_incident_number(db: Db, day: date) -> int:
    return int(db.value("SELECT coalesce(max(number), 0) FROM incidents WHERE day = %(day)s", day=day))


def count_unlisted(db: Db, day: date, number: int) -> int:
    """Count the rows of an incident that are beyond the review list."""
    statement = """
        SELECT count(*) FROM scores WHERE day = %(day)s AND member_of = %(number)s
            AND key NOT IN (SELECT key FROM review WHERE day = %(day)s AND incident = %(number)s)"""
    return int(db.value(statement, day=day, number=number))


def latest_incidents(
    db: Db, first: date, last: date, severities: list[Severity] | None, *, open_only: bool, page: int
) -> list[Incident]:
    statement = f"""
        SELECT {columns_of(Incident)} FROM (
            SELECT * FROM incidents i
            WHERE day BETWEEN %(first)s AND %(last)s AND (%(levels)s IS NULL OR severity = ANY(%(levels)s::text[]))
                AND (NOT %(open_only)s OR EXISTS (
                    SELECT FROM review WHERE day = i.day AND incident = number AND verdict IS NULL))
            ORDER BY day DESC, number {paged(page)}
        ) AS i, {WITH_TOTALS} ORDER BY day DESC, number"""
    return db.all(Incident, statement, first=first, last=last, levels=severities, open_only=open_only)


def matching_row_ids(db: Db, day: date, number: int, search: Search) -> list[int]:
    statement = f"SELECT id FROM review WHERE day = %(day)s AND incident = %(number)s AND {_MATCHES}"
    return db.column(statement, day=day, number=number, **search.values())


def rows(db: Db, day: date, search: Search, incident: int | None = None) -> list[ReviewRow]:
    statement = f"""
        {ROWS} WHERE day = %(day)s AND (%(incident)s IS NULL OR incident = %(incident)s) AND {_MATCHES}
        ORDER BY rank, id {paged(search.page)}"""
    return db.all(ReviewRow, statement, day=day, incident=incident, **search.values())


def row(db: Db, row_id: int) -> ReviewRow | None:
    return db.one(ReviewRow, f"{ROWS} WHERE id = %(id)s", id=row_id)


def lead_row(db: Db, incident: Incident) -> ReviewRow:
    """Find the row that an incident's title is about."""
    statement = f"""
        {ROWS} WHERE day = %(day)s AND incident = %(number)s ORDER BY key IS DISTINCT FROM %(key)s, rank LIMIT 1"""
    [lead] = db.all(ReviewRow, statement, day=incident.day, number=incident.number, key=incident.lead_key)
    return lead


def tuple_rows(db: Db, tuples: Sequence[tuple[date, str]]) -> list[TupleRow]:
    """Look up tuples by day and key, in the order given, with their scores and their review rows."""
    if not tuples:
        return []
    statement = """
        SELECT asked.day, asked.key, one.*, named(one.entities, event_types.fields) AS fields, s.carried, s.rule_id,
            coalesce(s.rank, r.rank) AS rank, coalesce(s.score, r.score) AS score, r.id,
            coalesce(version, 0) AS version, verdict, note, judged_by, explanation, incident, evidence,
            CASE WHEN version > 0 THEN notes_of(r.id) END AS notes, coalesce(
                (SELECT host FROM holders WHERE (day, key) = (asked.day, asked.key)), holder_in(evidence)) AS holder
        FROM unnest(%(days)s::date[], %(keys)s::uuid[]) WITH ORDINALITY AS asked (day, key, place)
        LEFT JOIN LATERAL (SELECT * FROM review WHERE (day, key) = (asked.day, asked.key) LIMIT 1) AS r ON true
        LEFT JOIN LATERAL (
            SELECT * FROM scores WHERE day = ANY(%(dates)s::date[]) AND (day, key) = (asked.day, asked.key) LIMIT 1
        ) AS s ON true
        CROSS JOIN LATERAL (
            SELECT event_type, entities, count, first_at, last_at FROM tuples
            WHERE day = ANY(%(dates)s::date[]) AND (day, key) = (asked.day, asked.key)
            UNION ALL
            SELECT r.event_type, r.entities, r.count, r.first_at, r.last_at WHERE r.id IS NOT NULL LIMIT 1
        ) AS one
        JOIN event_types ON name = one.event_type ORDER BY place"""
    days, keys = [day for day, _ in tuples], [key for _, key in tuples]
    return db.all(TupleRow, statement, days=days, keys=keys, dates=sorted(set(days)))


def sign_offs(db: Db, day: date) -> list[SignOff]:
    return db.all(SignOff, f"{review_types.SIGN_OFFS} WHERE day = %(day)s ORDER BY id", day=day)


def first_seen(db: Db, entity_type: str, name: str) -> date | None:
    statement = "SELECT first_day FROM entities WHERE (entity_type, name) = (%(type)s, %(name)s)"
    day: date | None = db.value(statement, type=entity_type, name=name)
    return day


def stored_days(db: Db) -> list[date]:
    """List the days whose events are kept, the newest first."""
    return db.column("SELECT day FROM days WHERE events > 0 AND pruned_at IS NULL ORDER BY day DESC")


def activity(db: Db, name: str, dates: list[date]) -> list[tuple[date, int, int]]:
    """Count a name's tuples and events on each of the days on which it has any."""
    statement = """
        SELECT one.day, tuples, events FROM unnest(%(dates)s::date[]) AS one (day), LATERAL (
            SELECT count(*) AS tuples, sum(count)::bigint AS events FROM (
                SELECT count FROM activity(%(name)s, %(dates)s::date[]) WHERE day = one.day LIMIT %(most)s) AS _
        ) AS counted WHERE tuples > 0 ORDER BY day DESC"""
    with db.index_scans():
        return list(map(tuple, db.rows(statement, dates=dates, name=name, most=MOST_A_DAY)))


def rows_naming(db: Db, name: str, page: int | None) -> list[ReviewRow]:
    """List the rows with a name, the malicious ones first. A host also has those from an address that it held."""
    order = "ORDER BY verdict IS DISTINCT FROM 'malicious', day DESC, rank, id"
    statement = f"""
        {ROWS} WHERE id = ANY(ARRAY(
            SELECT id FROM review
            WHERE {has_the_words(REVIEW_NAMES)} AND (entities @> ARRAY[%(name)s] OR holder_in(evidence) = %(name)s)
            {order} {paged(page)}))
        {order}"""
    with db.index_scans():
        return db.all(ReviewRow, statement, name=name, query=query_for(name))


def cases(db: Db, state: str, page: int | None) -> list[CaseSummary]:
    """List the cases in a state, or all if it is empty. The page is chosen first, so only its cases are summed up."""
    statement = f"""
        {review_types.CASE_SUMMARIES} WHERE id = ANY(ARRAY(
            SELECT id FROM cases WHERE %(state)s IN ('', state)
                AND (latest_day IS NOT NULL OR id IN (SELECT case_id FROM case_notes WHERE NOT is_change))
            ORDER BY state IN ('resolved', 'benign'), gravity, latest_day DESC, id {paged(page)}))"""
    return db.all(CaseSummary, statement, state=state)


def cases_of_actor(db: Db, name: str) -> list[CaseSummary]:
    """List the latest cases in which an account or a host has acted."""
    statement = f"""
        {review_types.CASE_SUMMARIES} WHERE id = ANY(ARRAY(
            SELECT DISTINCT case_id FROM incidents WHERE case_id IS NOT NULL AND actors @> ARRAY[%(name)s]
            ORDER BY 1 DESC LIMIT 10))"""
    return db.all(CaseSummary, statement, name=name)


def rows_of_incidents(db: Db, incidents: Sequence[Incident], each: int | None) -> list[IncidentRow]:
    """List up to `each` rows of each incident, in order of time. Its leading row and malicious ones are preferred."""
    statement = f"""
        SELECT r.*, i.id AS incident_id FROM incidents i, LATERAL (
            {ROWS} WHERE day = i.day AND incident = number
            ORDER BY key IS DISTINCT FROM lead_key, verdict IS DISTINCT FROM 'malicious', rank LIMIT %(each)s
        ) AS r WHERE i.id = ANY(%(ids)s::bigint[]) ORDER BY r.first_at, r.rank"""
    return db.all(IncidentRow, statement, ids=[incident.id for incident in incidents], each=each)
