"""What is shown around a row: its records, its surroundings, its subjects' habits, and what was said of them before."""

from datetime import date

from decades.store.browsing import GRAVEST_FIRST, WITH_TOTALS
from decades.store.transaction import Db, Row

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


def got_in(db: Db, day: date, source: str) -> list[tuple[date, object]]:
    """The day's logons from a source by accounts that had failed there, the latest first."""
    rows = db.rows(
        """
        WITH there AS MATERIALIZED (
            SELECT key, succeeded, names[account] AS who, first_at, last_at
            FROM activity(%(source)s, ARRAY[%(day)s]) JOIN roles USING (event_type)
            WHERE account = 1 AND names[origin] = %(source)s)
        SELECT key FROM there JOIN (SELECT who, min(first_at) AS began FROM there WHERE NOT succeeded GROUP BY 1) AS _
            USING (who)
        WHERE succeeded AND last_at >= began ORDER BY first_at DESC LIMIT %(most)s
        """,
        day=day,
        source=source,
        most=MOST_EARLIER,
    )
    return [(day, row.key) for row in rows]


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
    """Those with a malicious row first, and then the gravest and the latest."""
    return db.rows(
        f"""
        SELECT * FROM (
            SELECT *, (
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


def malicious_before(db: Db, day: date, names: list[str], other_than: Row) -> list[Row]:
    """The latest rows with one of the names, up to this day, but for one row and its incident. Each has the `total`."""
    # Found by name first: for the sake of the LIMIT, the planner would go through all malicious rows by day.
    return db.rows(
        """
        WITH named AS MATERIALIZED (
            SELECT * FROM review WHERE verdict = 'malicious' AND entities || holder_in(evidence) && %(names)s::text[])
        SELECT *, count(*) OVER () AS total FROM named
        WHERE day <= %(day)s AND id <> %(id)s AND (day = %(day)s AND incident = %(incident)s) IS NOT true
        ORDER BY day DESC, rank LIMIT %(most)s
        """,
        day=day,
        names=names,
        id=other_than.id,
        incident=other_than.incident,
        most=MOST_EARLIER // 2,
    )


def other_verdicts(db: Db, day: date, names: list[str]) -> list[Row]:
    """The unsure and then the benign ones of earlier days."""
    return db.rows(
        """
        SELECT * FROM review WHERE day < %(day)s AND entities && %(names)s::text[] AND verdict IN ('unsure', 'benign')
        ORDER BY verdict = 'benign', day DESC, rank LIMIT %(most)s
        """,
        day=day,
        names=names,
        most=MOST_EARLIER,
    )
