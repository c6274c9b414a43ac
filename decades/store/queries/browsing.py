"""The lists of the review pages. A list has one entry more than a page if another page follows."""

from collections.abc import Sequence
from datetime import date

from decades.store.db import Db, Row
from decades.store.queries.terms import Search, has_the_words, matches, query_for

PAGE = 100
RECENT_DAYS = 14
MOST_A_DAY = 1000
"""A name's tuples of a day are counted this far."""
TOTALS = """count(*) AS size, min(rank) AS best_rank, count(*) - count(verdict) AS open,
    count(*) FILTER (WHERE verdict = 'malicious') AS malicious, count(*) FILTER (WHERE verdict = 'unsure') AS unsure,
    count(*) FILTER (WHERE verdict = 'benign') AS benign, sum(id + (version::bigint << 32)) AS stamp,
    max(reviewed_at) AS reviewed_at"""
WITH_TOTALS = f"LATERAL (SELECT {TOTALS} FROM review WHERE review.day = i.day AND incident = number) AS totals"
GRAVEST_FIRST = "array_position(ARRAY['high', 'medium', 'low'], severity)"
REVIEW_NAMES = "searched_text(entities, NULL, evidence)"
"""A review row's names and its address's holder, as its index has them."""
NOTES = "(SELECT string_agg(note, ' ') FROM row_notes WHERE review_id = review.id AND review.version > 0)"
WITH_NOTES = "review.*, CASE WHEN review.version > 0 THEN notes_of(review.id) END AS notes"


def details_of(key: str, *, command_lines: bool = True) -> str:
    """An expression for all the details of a tuple on the parameter `day`, as one text."""
    return f"""(
        SELECT string_agg(text, ' ') FROM tuple_details d,
            LATERAL (SELECT kind, text FROM texts WHERE day = %(day)s AND id = text_id OFFSET 0) AS _
        WHERE d.day = %(day)s AND d.key = {key} AND ({command_lines} OR kind <> 'command_line'))"""


_MATCHES = f"""%(event_type)s IN ('', event_type) AND %(verdict)s IN ('', coalesce(verdict, 'open'))
    AND (%(expressions)s::text[] = '{{}}' OR {matches(REVIEW_NAMES)}
        OR {matches(f"concat_ws(' ', {REVIEW_NAMES}, {NOTES}, {details_of('review.key')})")})"""


def paged(page: int | None) -> str:
    return "" if page is None else f"LIMIT {PAGE + 1} OFFSET {(page - 1) * PAGE:d}"


def summaries(db: Db, first: date, last: date) -> dict[date, Row]:
    rows = db.rows("SELECT * FROM reporting.days WHERE day BETWEEN %(first)s AND %(last)s", first=first, last=last)
    return {row.day: row for row in rows}


def incidents(db: Db, day: date, search: Search) -> list[Row]:
    """Those with a matching row; the folded ones last. A `stamp` changes with an incident's rows and their verdicts."""
    return db.rows(
        f"""
        WITH totals AS MATERIALIZED (
            SELECT incident AS number, {TOTALS}, count(*) FILTER (WHERE {_MATCHES}) AS matching
            FROM review WHERE day = %(day)s AND incident IS NOT NULL GROUP BY incident)
        SELECT shown.*, best.*
        FROM (
            SELECT *, severity IS NOT DISTINCT FROM 'low' AND malicious + unsure = 0 AS is_folded
            FROM incidents JOIN totals USING (number)
            WHERE day = %(day)s AND matching > 0 ORDER BY is_folded, number {paged(search.page)}
        ) AS shown LEFT JOIN LATERAL (
            SELECT explanation, evidence, fields FROM review
            WHERE day = %(day)s AND rank = best_rank AND listed LIMIT 1
        ) AS best ON true
        ORDER BY is_folded, number
        """,
        day=day,
        **search.values(),
    )


def incident(db: Db, day: date, number: int) -> Row | None:
    return db.row(
        f"""
        SELECT *, (SELECT max(number) FROM incidents WHERE day = %(day)s) AS last_number
        FROM incidents i, {WITH_TOTALS} WHERE day = %(day)s AND number = %(number)s
        """,
        day=day,
        number=number,
    )


def unlisted(db: Db, day: date, number: int) -> int:
    """How many of an incident's rows found no room in the list."""
    statement = """
        SELECT count(*) FROM scores WHERE day = %(day)s AND member_of = %(number)s
            AND key NOT IN (SELECT key FROM review WHERE day = %(day)s AND incident = %(number)s)"""
    return int(db.value(statement, day=day, number=number))


def all_incidents(db: Db, day: date) -> list[Row]:
    return db.rows(f"SELECT * FROM incidents i, {WITH_TOTALS} WHERE day = %(day)s ORDER BY number", day=day)


def latest_incidents(
    db: Db, first: date, last: date, severities: Sequence[str] | None, *, open_only: bool, page: int
) -> list[Row]:
    return db.rows(
        f"""
        SELECT * FROM (
            SELECT * FROM incidents i
            WHERE day BETWEEN %(first)s AND %(last)s AND (%(all)s OR severity = ANY(%(severities)s::text[]))
                AND (NOT %(open_only)s OR EXISTS (
                    SELECT FROM review WHERE day = i.day AND incident = number AND verdict IS NULL))
            ORDER BY day DESC, number {paged(page)}
        ) AS i, {WITH_TOTALS} ORDER BY day DESC, number
        """,
        first=first,
        last=last,
        all=severities is None,
        severities=list(severities or ()),
        open_only=open_only,
    )


def incident_by_id(db: Db, incident_id: int) -> Row | None:
    place = db.row("SELECT day, number FROM incidents WHERE id = %(id)s", id=incident_id)
    return incident(db, place.day, place.number) if place else None


def members(db: Db, day: date, number: int, search: Search) -> list[int]:
    statement = f"SELECT id FROM review WHERE day = %(day)s AND incident = %(number)s AND {_MATCHES}"
    return db.column(statement, day=day, number=number, **search.values())


def rows(db: Db, day: date, search: Search, incident: int | None = None) -> list[Row]:
    return db.rows(
        f"""
        SELECT {WITH_NOTES} FROM review
        WHERE day = %(day)s AND (%(incident)s IS NULL OR incident = %(incident)s) AND {_MATCHES}
        ORDER BY rank, id {paged(search.page)}
        """,
        day=day,
        incident=incident,
        **search.values(),
    )


def row(db: Db, row_id: int) -> Row | None:
    return db.row(f"SELECT {WITH_NOTES} FROM review WHERE id = %(id)s", id=row_id)


def lead(db: Db, incident: Row) -> Row:
    """The row that an incident's title is about."""
    statement = f"""
        SELECT {WITH_NOTES} FROM review WHERE day = %(day)s AND incident = %(number)s
        ORDER BY key IS DISTINCT FROM %(key)s, rank LIMIT 1"""
    [found] = db.rows(statement, day=incident.day, number=incident.number, key=incident.lead_key)
    return found


def as_rows(db: Db, places: Sequence[tuple[date, object]]) -> list[Row]:
    """The tuple of each day and key, shaped like a review row. One that has none yet has no `id`."""
    if not places:
        return []
    return db.rows(
        """
        SELECT asked.day, asked.key, one.*, named(one.entities, event_types.fields) AS fields, s.carried, s.rule_id,
            coalesce(s.rank, r.rank) AS rank, coalesce(s.score, r.score) AS score, r.id,
            coalesce(version, 0) AS version, verdict, note, judged_by, explanation, incident, evidence,
            CASE WHEN version > 0 THEN notes_of(r.id) END AS notes,
            (SELECT host FROM holders WHERE (day, key) = (asked.day, asked.key)) AS holder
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
        JOIN event_types ON name = one.event_type ORDER BY place
        """,
        days=[day for day, _ in places],
        keys=[str(key) for _, key in places],
        dates=sorted({day for day, _ in places}),
    )


def history(db: Db, row_id: int) -> list[Row]:
    return db.rows("SELECT * FROM verdict_history WHERE review_id = %(id)s ORDER BY version DESC", id=row_id)


def sign_offs(db: Db, day: date) -> list[Row]:
    return db.rows("SELECT * FROM sign_offs WHERE day = %(day)s ORDER BY id", day=day)


def first_seen(db: Db, entity_type: str, name: str) -> date | None:
    statement = "SELECT first_day FROM entities WHERE (entity_type, name) = (%(type)s, %(name)s)"
    day: date | None = db.value(statement, type=entity_type, name=name)
    return day


def stored_days(db: Db) -> list[date]:
    """Those whose events are kept, the newest first."""
    return db.column("SELECT day FROM days WHERE events > 0 AND pruned_at IS NULL ORDER BY day DESC")


def activity(db: Db, name: str, dates: list[date]) -> list[Row]:
    """A name's volume on each of the days on which it has any."""
    with db.index_scans():
        return db.rows(
            """
            SELECT one.day, tuples, events FROM unnest(%(dates)s::date[]) AS one (day), LATERAL (
                SELECT count(*) AS tuples, sum(count)::bigint AS events FROM (
                    SELECT count FROM activity(%(name)s, %(dates)s::date[]) WHERE day = one.day LIMIT %(most)s) AS _
            ) AS counted WHERE tuples > 0 ORDER BY day DESC
            """,
            dates=dates,
            name=name,
            most=MOST_A_DAY,
        )


def rows_of(db: Db, name: str, page: int | None) -> list[Row]:
    """The malicious ones first. A host also has those from an address that it held."""
    with db.index_scans():
        return db.rows(
            f"""
            SELECT {WITH_NOTES} FROM review WHERE id = ANY(ARRAY(
                SELECT id FROM review
                WHERE {has_the_words(REVIEW_NAMES)} AND (entities @> ARRAY[%(name)s] OR holder_in(evidence) = %(name)s)
                ORDER BY verdict IS DISTINCT FROM 'malicious', day DESC, rank, id {paged(page)}))
            ORDER BY verdict IS DISTINCT FROM 'malicious', day DESC, rank, id
            """,
            name=name,
            query=query_for(name),
        )


def cases(db: Db, state: str, page: int | None) -> list[Row]:
    """The page is chosen first, so that only its cases are summed up."""
    statement = f"""
        SELECT * FROM reporting.case_summaries WHERE id = ANY(ARRAY(
            SELECT id FROM cases WHERE %(state)s IN ('', state)
                AND (latest_day IS NOT NULL OR id IN (SELECT case_id FROM case_notes WHERE NOT is_change))
            ORDER BY state IN ('resolved', 'benign'), gravity, latest_day DESC, id {paged(page)}))"""
    return db.rows(statement, state=state)


def cases_of(db: Db, name: str) -> list[Row]:
    """The latest in which it has acted."""
    return db.rows(
        """
        SELECT * FROM reporting.case_summaries WHERE id = ANY(ARRAY(
            SELECT DISTINCT case_id FROM incidents WHERE case_id IS NOT NULL AND actors @> ARRAY[%(name)s]
            ORDER BY 1 DESC LIMIT 10))
        """,
        name=name,
    )


def incidents_of_case(db: Db, case_id: int) -> list[Row]:
    return db.rows(f"SELECT * FROM incidents i, {WITH_TOTALS} WHERE case_id = %(id)s ORDER BY first_at, id", id=case_id)


def rows_of_incidents(db: Db, incident_ids: list[int], each: int | None) -> list[Row]:
    """So many of each, the gravest and the best, in order of time."""
    return db.rows(
        f"""
        SELECT r.*, i.id AS incident_id FROM incidents i, LATERAL (
            SELECT {WITH_NOTES} FROM review WHERE day = i.day AND incident = number
            ORDER BY key IS DISTINCT FROM lead_key, verdict IS DISTINCT FROM 'malicious', rank LIMIT %(each)s
        ) AS r WHERE i.id = ANY(%(ids)s::bigint[]) ORDER BY r.first_at, r.rank
        """,
        ids=incident_ids,
        each=each,
    )
