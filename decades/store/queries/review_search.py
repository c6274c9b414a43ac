"""Searching what people and rankings have written: names, cases, incidents, review rows and sign-offs.

Each function finds one kind of thing, and at most so many of it. None stands for all.
"""

from decades.store.db import Db, Row
from decades.store.logs import texts
from decades.store.queries.browsing import GRAVEST_FIRST, NOTES, REVIEW_NAMES, WITH_NOTES, WITH_TOTALS
from decades.store.queries.terms import Search, has_the_words, matches


def names(db: Db, search: Search, most: int | None) -> list[Row]:
    statement = f"SELECT * FROM entities WHERE {matches('name')} ORDER BY length(name), name LIMIT %(most)s"
    return db.rows(statement, most=most, **search.values())


def known_hosts(db: Db, hosts: list[str]) -> list[str]:
    """Those of the lower-case names that the logs have, in either case."""
    spellings = [*hosts, *map(str.upper, hosts)]
    statement = "SELECT name FROM entities WHERE entity_type = 'computer' AND name = ANY(%(hosts)s::text[])"
    return [name.lower() for name in (*db.column(statement, hosts=spellings), *texts.known_names(db, spellings))]


def cases(db: Db, search: Search, most: int | None) -> list[Row]:
    text = "concat_ws(' ', title, owner, (SELECT string_agg(note, ' ') FROM case_notes WHERE case_id = cases.id))"
    return db.rows(
        f"""
        SELECT * FROM reporting.case_summaries WHERE id = ANY(ARRAY(
            SELECT id FROM (SELECT id, {text} AS text FROM cases OFFSET 0) AS _ WHERE {matches("text")}
            ORDER BY id DESC LIMIT %(most)s))
        """,
        most=most,
        **search.values(),
    )


def incidents(db: Db, search: Search, most: int | None) -> list[Row]:
    text = "concat_ws(' ', title, technique, array_to_string(actors, ' '))"
    return db.rows(
        f"""
        SELECT * FROM (
            SELECT * FROM incidents WHERE {matches(text)} ORDER BY {GRAVEST_FIRST}, day DESC, number LIMIT %(most)s
        ) AS i, {WITH_TOTALS} ORDER BY {GRAVEST_FIRST}, day DESC, number
        """,
        most=most,
        **search.values(),
    )


def sign_offs(db: Db, search: Search, most: int | None) -> list[Row]:
    statement = f"SELECT * FROM sign_offs WHERE {matches('note')} ORDER BY id DESC LIMIT %(most)s"
    return db.rows(statement, most=most, **search.values())


def rows(db: Db, search: Search, most: int | None) -> list[Row]:
    """By their names and their notes, the newest first."""
    with db.index_scans():
        # The indexes come first, or the planner would go through the newest rows and work out the words of each.
        return db.rows(
            f"""
            WITH found AS MATERIALIZED (
                SELECT id, day, rank FROM review WHERE {has_the_words(REVIEW_NAMES)}
                UNION
                SELECT id, day, rank FROM review WHERE id = ANY(ARRAY(
                    SELECT review_id FROM verdict_history
                    WHERE note IS DISTINCT FROM old_note AND {has_the_words("note", "any_query")})))
            SELECT one.* FROM (SELECT id AS wanted FROM found ORDER BY day DESC, rank OFFSET 0) AS _, LATERAL (
                SELECT {WITH_NOTES} FROM review
                WHERE id = wanted AND {matches(f"concat_ws(' ', {REVIEW_NAMES}, {NOTES})")} OFFSET 0
            ) AS one LIMIT %(most)s
            """,
            most=most,
            **search.values(),
        )
