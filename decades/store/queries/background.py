"""What is shown around a row: its records, its surroundings, its subjects' habits, and what was said of them before."""

from datetime import date

from decades.store.db import Db, Row
from decades.store.queries.browsing import GRAVEST_FIRST, WITH_NOTES, WITH_TOTALS

MOST_EARLIER = 10


def records(db: Db, day: date, keys: list[str], *, each: int, with_originals: list[str]) -> list[Row]:
    """The records that are kept of some tuples. Only so many of `each` of those `with_originals` have an `original`.

    It reads single places of the bundles, since the view `records` unpacks them whole.
    """
    return db.rows(
        """
        WITH kept AS MATERIALIZED (
            SELECT *, row_number() OVER (PARTITION BY key ORDER BY at, record) AS n
            FROM kept_records
            WHERE day = %(day)s AND left(key::text, 3) = ANY(%(starts)s::text[]) AND key = ANY(%(keys)s::uuid[]))
        SELECT key::text, at, (SELECT path FROM files WHERE id = file_id), record, n <= %(each)s AS is_leading,
            shown_details(coalesce(details[place], '{}')) AS details,
            CASE WHEN n <= %(each)s AND key = ANY(%(with_originals)s::uuid[]) AND may_see_secrets()
                THEN concat(piece_1[place], piece_2[place], piece_3[place], rest[place]) END AS original
        FROM kept, LATERAL (SELECT * FROM bundles WHERE (day, number) = (kept.day, bundle) LIMIT 1) AS _
        WHERE n <= greatest(%(each)s, 6) ORDER BY at, record
        """,
        day=day,
        keys=keys,
        each=each,
        starts=[key[:3] for key in keys],
        with_originals=with_originals,
    )


def places_in_logs(db: Db, day: date, keys: list[str], each: int) -> list[Row]:
    """For tuples of which no record is kept: where their first events are, shaped like records."""
    return db.rows(
        """
        SELECT key::text, at, (SELECT path FROM files WHERE id = file_id), record, '{}'::jsonb AS details,
            NULL AS original
        FROM unnest(%(keys)s::uuid[]) AS wanted,
            LATERAL (SELECT * FROM events WHERE day = %(day)s AND key = wanted ORDER BY at LIMIT %(each)s) AS first
        """,
        day=day,
        keys=keys,
        each=each,
    )


def subjects(db: Db, row_id: int) -> list[Row]:
    """The account first."""
    statement = """
        SELECT entity_type, name, bool_or(acted) AS acted FROM row_subjects WHERE review_id = %(id)s
        GROUP BY 1, 2 ORDER BY entity_type = 'computer', min(place)"""
    return db.rows(statement, id=row_id)


def surroundings(db: Db, row_id: int) -> list[Row]:
    return db.rows(
        """
        SELECT around.*, named(around.entities, event_types.fields) AS fields, r.id, rank, verdict, incident,
            (SELECT name FROM unnest(names, around.entities) AS _ (name, logged) WHERE name <> logged LIMIT 1) AS holder
        FROM surroundings(%(id)s) WITH ORDINALITY AS around JOIN event_types ON name = event_type
        LEFT JOIN LATERAL (SELECT * FROM review WHERE (day, key) = (around.day, around.key) LIMIT 1) AS r ON true
        ORDER BY ordinality
        """,
        id=row_id,
    )


def members(db: Db, day: date, number: int) -> list[Row]:
    """The `key`, `event_type` and `entities` of an incident's tuples, listed or not, the best first."""
    return db.rows(
        """
        SELECT key::text, event_type, entities, rank FROM review WHERE day = %(day)s AND incident = %(number)s
        UNION
        SELECT key::text, event_type, entities, rank FROM scores JOIN tuples USING (day, key)
        WHERE day = %(day)s AND member_of = %(number)s
        ORDER BY rank
        """,
        day=day,
        number=number,
    )


def habits(db: Db, entity_type: str, name: str, day: date, zone: str) -> list[Row]:
    statement = "SELECT * FROM habits(%(type)s, %(name)s, %(day)s, %(zone)s)"
    return db.rows(statement, type=entity_type, name=name, day=day, zone=zone)


def peers(db: Db, entity_type: str, name: str, day: date) -> list[Row]:
    return db.rows("SELECT * FROM peers(%(type)s, %(name)s, %(day)s)", type=entity_type, name=name, day=day)


def hubs_among(db: Db, day: date, names: list[str]) -> list[str]:
    """Those that many accounts used on one of the seven days before."""
    statement = (
        "SELECT DISTINCT name FROM day_hubs WHERE day < %(day)s AND day >= %(day)s - 7 AND name = ANY(%(names)s)"
    )
    return db.column(statement, day=day, names=names)


def earlier_incidents(db: Db, day: date, names: list[str]) -> list[Row]:
    """Those with a malicious row first, and then the gravest and the latest. Each has the `total`."""
    return db.rows(
        f"""
        SELECT * FROM (
            SELECT *, count(*) OVER () AS total, (
                SELECT count(*) FROM review WHERE day = incidents.day AND incident = number AND verdict = 'malicious'
            ) > 0 AS is_malicious
            FROM incidents WHERE day < %(day)s AND entities && %(names)s::text[]
            ORDER BY is_malicious DESC, {GRAVEST_FIRST}, day DESC, number LIMIT %(most)s
        ) AS i, {WITH_TOTALS} ORDER BY is_malicious DESC, {GRAVEST_FIRST}, day DESC, number
        """,
        day=day,
        names=names,
        most=MOST_EARLIER,
    )


def malicious_before(db: Db, day: date, names: list[str], acting: list[str], other_than: Row) -> list[Row]:
    """The latest malicious rows with one of the names, up to this day, but for one row and its incident.

    A row `is_by_them` if a name was its origin or its successful account, or if it reached a host that is now `acting`.
    Otherwise the name was only its target. Each row has the `total` of its sort.
    """
    # Found by name first: for the sake of the LIMIT, the planner would go through all malicious rows by day.
    return db.rows(
        f"""
        WITH named AS MATERIALIZED (
            SELECT * FROM review WHERE verdict = 'malicious' AND entities || holder_in(evidence) && %(names)s::text[]
        ), sorted AS (
            SELECT named.*, (
                ARRAY[entities[origin], holder_in(evidence), CASE WHEN succeeded THEN entities[roles.account] END]
                    && %(names)s::text[] OR (succeeded AND entities && %(acting)s::text[])) AS is_by_them
            FROM named JOIN roles USING (event_type)
            WHERE day <= %(day)s AND id <> %(id)s AND (day = %(day)s AND incident = %(incident)s) IS NOT true)
        SELECT {WITH_NOTES} FROM (
            SELECT *, count(*) OVER (PARTITION BY is_by_them) AS total,
                row_number() OVER (PARTITION BY is_by_them ORDER BY day DESC, rank) AS place
            FROM sorted
        ) AS review WHERE place <= %(most)s ORDER BY place
        """,
        day=day,
        names=names,
        acting=acting,
        id=other_than.id,
        incident=other_than.incident,
        most=MOST_EARLIER // 2,
    )


def other_verdicts(db: Db, day: date, names: list[str]) -> list[Row]:
    """The unsure and then the benign ones of earlier days. Each has the `total`."""
    return db.rows(
        f"""
        SELECT {WITH_NOTES} FROM (
            SELECT *, count(*) OVER () AS total FROM review
            WHERE day < %(day)s AND entities && %(names)s::text[] AND verdict IN ('unsure', 'benign')
            ORDER BY verdict = 'benign', day DESC, rank LIMIT %(most)s
        ) AS review ORDER BY verdict = 'benign', day DESC, rank
        """,
        day=day,
        names=names,
        most=MOST_EARLIER,
    )
