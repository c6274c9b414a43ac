"""Search, mostly over all days. Each function finds one kind of thing, newest first, and at most so many of it."""

import re
from datetime import date
from typing import NamedTuple

from decades.store import browsing
from decades.store.browsing import GRAVEST_FIRST, WITH_TOTALS
from decades.store.terms import HAS_THE_WORDS, PARTS, Search, matches
from decades.store.transaction import Db, Row

MOST_NAMES = 20
READ_FOR_EACH = 100
"""A search gives up after reading so many rows at once for each result that is wanted."""
BUNDLES_FOR_EACH = 3


class Found(NamedTuple):
    rows: list[Row]
    is_cut_short: bool = False
    """Whether it stopped before it had looked everywhere."""


def names(db: Db, search: Search, most: int) -> list[Row]:
    statement = f"SELECT * FROM entities WHERE {matches('name')} ORDER BY length(name), name LIMIT %(most)s"
    return db.rows(statement, most=most, **search.values())


def known_hosts(db: Db, hosts: list[str]) -> list[str]:
    """Those of the lower-case names that the logs have, in either case."""
    statement = """
        SELECT lower(name) FROM entities WHERE entity_type = 'computer' AND name = ANY(%(hosts)s::text[])"""
    return db.column(statement, hosts=[*hosts, *map(str.upper, hosts)])


def cases(db: Db, search: Search, most: int) -> list[Row]:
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


def incidents(db: Db, search: Search, most: int) -> list[Row]:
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


def sign_offs(db: Db, search: Search, most: int) -> list[Row]:
    statement = f"SELECT * FROM sign_offs WHERE {matches('note')} ORDER BY id DESC LIMIT %(most)s"
    return db.rows(statement, most=most, **search.values())


def rows(db: Db, search: Search, most: int) -> Found:
    """By their names and their notes."""
    values, limit = search.values(), READ_FOR_EACH * most
    with db.index_scans():
        # By itself, or the planner would go through the newest rows and work out the words of each.
        ids = db.column(
            f"""
            WITH found AS MATERIALIZED (SELECT id, day, rank FROM review WHERE {HAS_THE_WORDS})
            SELECT id FROM found ORDER BY day DESC, rank LIMIT {limit:d}
            """,
            **values,
        )
    found = db.rows(
        f"""
        SELECT one.* FROM unnest(%(ids)s::bigint[]) AS wanted, LATERAL (
            SELECT * FROM review WHERE id = wanted AND {matches("searched_text(entities, note, evidence)")} OFFSET 0
        ) AS one LIMIT %(most)s
        """,
        ids=ids,
        most=most,
        **values,
    )
    return Found(found, is_cut_short=len(ids) == limit)


def of_day(db: Db, day: date, search: Search) -> list[Row]:
    """Any of the day's tuples, best first. A term that stands for few names spares reading all but the failures."""
    known = ([row.name for row in names(db, search.only(term), MOST_NAMES + 1)] for term in search.terms)
    few = next((some for some in known if len(some) <= MOST_NAMES), None)
    of_the_day, text = "day = %(day)s AND %(event_type)s IN ('', event_type)", "array_to_string(entities, ' ')"
    ways = [matches(text)]
    if few is not None:
        has_the_rest = matches(text) if len(search.terms) > 1 else "true"
        ways = [
            f"entities && %(names)s::text[] AND {has_the_rest}",
            f"event_type IN (SELECT name FROM event_types WHERE NOT succeeded) AND {ways[0]}",
        ]
    by_name = " UNION ".join(f"SELECT key FROM tuples WHERE {of_the_day} AND {way}" for way in ways)
    keys = db.column(
        f"""
        WITH held AS MATERIALIZED (
            SELECT key, host FROM holders
            WHERE day = %(day)s AND (lower(host) LIKE ANY({PARTS}) OR host = ANY(%(names)s::text[]))
                AND host ~* ANY(%(expressions)s::text[])
        ), found AS MATERIALIZED (
            {by_name} UNION
            SELECT key FROM held JOIN tuples USING (key) WHERE {of_the_day} AND {matches(f"{text} || ' ' || host")})
        SELECT key FROM found LEFT JOIN (SELECT * FROM scores WHERE day = %(day)s) AS s USING (key)
        LEFT JOIN (SELECT * FROM review WHERE day = %(day)s) AS r USING (key)
        WHERE %(verdict)s IN ('', coalesce(verdict, 'open'))
        ORDER BY s.score DESC NULLS LAST, key {browsing.paged(search.page)}
        """,
        day=day,
        names=few or [],
        **search.values(),
    )
    return browsing.as_rows(db, [(day, key) for key in keys])


def events(db: Db, search: Search, most: int) -> Found:
    """Tuples, listed or not. They are looked up by the term that stands for the quietest names."""
    choices = [_names_for(db, search, term) for term in search.terms]
    if not (usable := [some for some in choices if 0 < len(some) <= MOST_NAMES]):
        return Found([], is_cut_short=any(choices))
    dates = browsing.ready_days(db)
    hubs = db.column("SELECT DISTINCT name FROM day_hubs WHERE day = ANY(%(dates)s::date[])", dates=dates[:7])
    wanted = min(usable, key=lambda some: (len({*some} & {*hubs}), len(some)))
    places: list[tuple[date, object]] = []
    for some_days in (dates[:1], dates[1:7], dates[7:30], dates[30:]):
        with db.index_scans():
            [found] = db.rows(
                f"""
                WITH seen AS MATERIALIZED (
                    SELECT day, key, first_at, array_to_string(entities || names, ' ') AS text
                    FROM unnest(%(names)s::text[]) AS name,
                        LATERAL (SELECT * FROM activity(name, %(dates)s::date[]) OFFSET 0) a
                    LIMIT %(read)s)
                SELECT (SELECT count(*) FROM seen) AS read, array_agg(day) AS days, array_agg(key::text) AS keys FROM (
                    SELECT * FROM (SELECT DISTINCT * FROM seen ORDER BY first_at DESC OFFSET 0) AS _
                    WHERE {matches("text")} LIMIT %(most)s) AS _
                """,
                names=wanted,
                dates=some_days,
                read=READ_FOR_EACH * most,
                most=most - len(places),
                **search.values(),
            )
        places += zip(found.days or (), found.keys or (), strict=True)
        if len(places) == most or found.read == READ_FOR_EACH * most:
            return Found(browsing.as_rows(db, places), is_cut_short=True)
    return Found(browsing.as_rows(db, places))


def commands(db: Db, search: Search, most: int) -> Found:
    """Kept records, by their command lines. The index tells which bundles have all of the words."""
    if not db.value("SELECT may_see_secrets()"):
        return Found([])
    values, most_bundles = search.values(), BUNDLES_FOR_EACH * most
    if values["words"]:
        # By itself, or the planner would go through the newest bundles and work out the words of each.
        bundles = """
            WITH found AS MATERIALIZED (
                SELECT day, number FROM bundles WHERE command_words(details) @> words(%(words)s))
            TABLE found"""
    else:
        bundles = "SELECT day, number FROM bundles WHERE details <> '{}'"
    with db.index_scans():
        candidates = db.rows(f"{bundles} ORDER BY day DESC, number DESC LIMIT {most_bundles:d}", **values)
    found = db.rows(
        f"""
        SELECT c.day, key::text, at, command
        FROM unnest(%(days)s::date[], %(numbers)s::integer[]) AS c (day, number), LATERAL (
            SELECT place, one ->> 'command_line' AS command
            FROM bundles b, unnest(details) WITH ORDINALITY AS _ (one, place)
            WHERE (b.day, b.number) = (c.day, c.number) AND {matches("one ->> 'command_line'")} OFFSET 0
        ) AS hit, LATERAL (
            SELECT key, at FROM kept_records k WHERE (k.day, bundle, k.place) = (c.day, c.number, hit.place) OFFSET 0
        ) AS kept
        LIMIT %(most)s
        """,
        days=[one.day for one in candidates],
        numbers=[one.number for one in candidates],
        most=most,
        **values,
    )
    return Found(sorted(found, key=lambda one: one.at, reverse=True), len(candidates) == most_bundles)


def _names_for(db: Db, search: Search, term: str) -> list[str]:
    """A name that only ever failed is no entity, so it is tried as it was typed."""
    known = [row.name for row in names(db, search.only(term), MOST_NAMES + 1)]
    return known or [
        one for one in {term, *search.spellings.get(term, ())} if re.search(r"[@.:]", one) and "*" not in one
    ]
