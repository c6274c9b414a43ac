"""Searches everything but the events: names, rules, cases, incidents, review rows and sign-offs.

Each function returns up to `most` results, or all if that is None.
"""

from datetime import date
from typing import NamedTuple

from decades.store.db import Db, columns_of
from decades.store.logs import texts
from decades.store.queries import review_types
from decades.store.queries.browsing import NOTES_AND_RULES, REVIEW_NAMES
from decades.store.queries.review_types import GRAVEST_FIRST, ROWS, CaseSummary, Incident, ReviewRow, SignOff
from decades.store.queries.terms import Search, has_the_words, matches

_IN_ATTACK = """array_to_string(techniques || tactics, ' '), replace(array_to_string(tactics, ' '), '-', ' '),
    jsonb_path_query_array(sightings, '$[*].name ? (@ != null)')"""
"""An incident's techniques and tactics, by ID and by name."""


class Entity(NamedTuple):
    entity_type: str
    name: str
    first_day: date


class NamedRule(NamedTuple):
    id: str
    title: str
    author: str


def names(db: Db, search: Search, most: int | None) -> list[Entity]:
    statement = f"""
        SELECT {columns_of(Entity)} FROM entities WHERE {matches("name")} ORDER BY length(name), name LIMIT %(most)s"""
    return db.all(Entity, statement, most=most, **search.values())


def rules(db: Db, search: Search, most: int | None) -> list[NamedRule]:
    """Find the detection rules that have ever matched."""
    text = "concat_ws(' ', title, id, array_to_string(techniques, ' '))"
    statement = f"SELECT id, title, author FROM detection_rules WHERE {matches(text)} ORDER BY title, id LIMIT %(most)s"
    return db.all(NamedRule, statement, most=most, **search.values())


def known_hosts(db: Db, hosts: list[str]) -> list[str]:
    """Pick the lower-case names that the logs have, in lower or upper case."""
    spellings = [*hosts, *map(str.upper, hosts)]
    statement = "SELECT name FROM entities WHERE entity_type = 'computer' AND name = ANY(%(hosts)s::text[])"
    return [name.lower() for name in (*db.column(statement, hosts=spellings), *texts.known_names(db, spellings))]


def cases(db: Db, search: Search, most: int | None) -> list[CaseSummary]:
    text = "concat_ws(' ', title, owner, (SELECT string_agg(note, ' ') FROM case_notes WHERE case_id = cases.id))"
    statement = f"""
        {review_types.CASE_SUMMARIES} WHERE id = ANY(ARRAY(
            SELECT id FROM (SELECT id, {text} AS text FROM cases OFFSET 0) AS _ WHERE {matches("text")}
            ORDER BY id DESC LIMIT %(most)s))"""
    return db.all(CaseSummary, statement, most=most, **search.values())


def incidents(db: Db, search: Search, most: int | None) -> list[Incident]:
    text = f"concat_ws(' ', title, array_to_string(actors, ' '), {_IN_ATTACK})"
    statement = f"""
        SELECT {columns_of(Incident)} FROM (
            SELECT * FROM incidents WHERE {matches(text)} ORDER BY {GRAVEST_FIRST}, day DESC, number LIMIT %(most)s
        ) AS i, {review_types.WITH_TOTALS} ORDER BY {GRAVEST_FIRST}, day DESC, number"""
    return db.all(Incident, statement, most=most, **search.values())


def sign_offs(db: Db, search: Search, most: int | None) -> list[SignOff]:
    statement = f"{review_types.SIGN_OFFS} WHERE {matches('note')} ORDER BY id DESC LIMIT %(most)s"
    return db.all(SignOff, statement, most=most, **search.values())


def rows(db: Db, search: Search, most: int | None) -> list[ReviewRow]:
    """Find review rows by their names, their notes and the rules that they match, the newest first."""
    # The indexes come first, or the planner would go through the newest rows and work out the words of each.
    statement = f"""
        WITH found AS MATERIALIZED (
            SELECT id, day, rank FROM review WHERE {has_the_words(REVIEW_NAMES)}
            UNION
            SELECT id, day, rank FROM review
            WHERE evidence ? 'matches' AND {has_the_words("matched_rules(evidence)", "any_query")}
            UNION
            SELECT id, day, rank FROM review WHERE id = ANY(ARRAY(
                SELECT review_id FROM verdict_history
                WHERE note IS DISTINCT FROM old_note AND {has_the_words("note", "any_query")})))
        SELECT one.* FROM (SELECT id AS wanted FROM found ORDER BY day DESC, rank OFFSET 0) AS _, LATERAL (
            {ROWS} WHERE id = wanted AND {matches(f"concat_ws(' ', {REVIEW_NAMES}, {NOTES_AND_RULES})")} OFFSET 0
        ) AS one LIMIT %(most)s"""
    with db.index_scans():
        return db.all(ReviewRow, statement, most=most, **search.values())
