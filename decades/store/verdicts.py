"""The analysts' side of the review table."""

from datetime import date

from decades.errors import Conflict, DecadesError
from decades.store import lateness
from decades.store.transaction import Db, Row

GRAVITY = {None: 0, "benign": 0, "unsure": 1, "malicious": 2}


def rows(db: Db, day: date, *, open_only: bool = False, limit: int | None = None) -> list[Row]:
    return db.rows(
        """
        SELECT * FROM review WHERE day = %(day)s AND NOT (%(open_only)s AND verdict IS NOT NULL)
        ORDER BY rank, id LIMIT %(limit)s
        """,
        day=day,
        open_only=open_only,
        limit=limit,
    )


def mark(db: Db, ids: list[int], verdict: str | None, note: str | None = None) -> None:
    """Without a note, each row keeps its own."""
    if missing := sorted(set(ids) - {row.id for row in locked(db, ids)}):
        raise DecadesError(f"There is no review row {missing[0]}, so nothing was marked.")
    db.execute(
        "UPDATE review SET verdict = %(verdict)s, note = coalesce(%(note)s, note) WHERE id = ANY(%(ids)s)",
        ids=ids,
        verdict=verdict,
        note=note,
    )


def sign_off(db: Db, day: date, note: str | None = None) -> None:
    db.execute("INSERT INTO sign_offs (day, note) VALUES (%(day)s, %(note)s)", day=day, note=note)


def to_be_learned(db: Db, day: date) -> Row:
    """The open rows that a sign-off would have learned as normal, and how many of those are in `severe` incidents."""
    [counted] = db.rows(
        """
        SELECT count(*) AS rows, count(*) FILTER (WHERE severity IN ('high', 'medium')) AS severe
        FROM review LEFT JOIN incidents ON (incidents.day, number) = (review.day, incident)
        WHERE review.day = %(day)s AND listed AND verdict IS NULL
            AND key NOT IN (SELECT key FROM not_to_learn WHERE day = %(day)s)
        """,
        day=day,
    )
    return counted


def add_row(db: Db, day: date, key: str) -> int:
    return int(db.value("SELECT add_to_review(%(day)s, %(key)s)", day=day, key=key))


def locked(db: Db, ids: list[int]) -> list[Row]:
    return db.rows(
        "SELECT id, version, verdict, judged_by, reviewed_by, reviewed_at FROM review "
        "WHERE id = ANY(%(ids)s) ORDER BY id FOR UPDATE",
        ids=ids,
    )


def annotate(db: Db, ids: list[int], note: str | None) -> None:
    db.execute("UPDATE review SET note = %(note)s WHERE id = ANY(%(ids)s)", ids=ids, note=note)


def this_change(db: Db) -> int:
    """What `undo` needs to take back this transaction."""
    return int(db.value("SELECT txid_current()"))


def last_change(db: Db) -> Row | None:
    """One's own, if it is of the last quarter of an hour, and was no undoing."""
    return db.row("""
        SELECT change, count(*) AS rows, min(day) AS day
        FROM verdict_history JOIN review ON review.id = review_id
        WHERE change = (SELECT change FROM verdict_history WHERE changed_by = actor() ORDER BY id DESC LIMIT 1)
            AND changed_by = actor() AND changed_at > now() - interval '15 minutes' AND NOT is_undo
        GROUP BY change""")


def undo(db: Db, change: int) -> int:
    """Take back one's own change, unless someone has built on it. Returns the number of rows."""
    # Only a recent one: after a restore, transaction numbers come round again.
    own = "change = %(change)s AND changed_by = actor() AND changed_at > now() - interval '1 day'"
    entries = db.rows(f"SELECT review_id, version FROM verdict_history WHERE {own}", change=change)
    versions = {entry.review_id: entry.version for entry in entries}
    for row in locked(db, list(versions)):
        if row.version != versions[row.id]:
            raise Conflict(f"{row.reviewed_by} has changed row {row.id} since, so nothing was undone.")
    db.execute("SET LOCAL decades.undoing = on")
    return db.execute(
        f"""
        UPDATE review SET (verdict, note, judged_by, judged_at) = (old_verdict, old_note, old_judged_by, old_judged_at)
        FROM verdict_history WHERE {own} AND review.id = review_id
        """,
        change=change,
    )


def standings(db: Db, day: date, benign_since: date) -> dict[str, str]:
    """By key: malicious, suspect or benign. sql/definitions says what each means."""
    found = db.read(
        "SELECT * FROM standings(%(day)s, %(since)s)",
        {"key": "string", "standing": "string"},
        day=day,
        since=benign_since,
    )
    return dict(zip(found["key"].to_pylist(), found["standing"].to_pylist(), strict=True))


def teaching(db: Db, day: date, malicious_since: date, benign_since: date) -> list[Row]:
    """The verdicts before a day that still stand, oldest first. `names` are those that the detector saw, and `score`
    is what it gave before any verdict moved it."""
    return db.rows(
        """
        SELECT day, verdict, event_type, fields || coalesce(evidence -> 'seen_as', '{}') AS names,
            coalesce(score - coalesce((evidence -> 'signals' ->> 'verdicts')::float, 0), 0) AS score
        FROM (
            SELECT * FROM review WHERE verdict = 'benign' AND day >= %(benign_since)s AND day < %(day)s AND score > 0
            UNION ALL
            SELECT * FROM (
                SELECT * FROM review WHERE verdict = 'malicious' AND day >= %(malicious_since)s AND day < %(day)s
                OFFSET 0
            ) AS recent WHERE (SELECT coalesce(cleared_on >= %(day)s, true) FROM malicious_rows WHERE id = recent.id)
        ) AS standing
        ORDER BY day, id
        """,
        day=day,
        malicious_since=malicious_since,
        benign_since=benign_since,
    )


def not_to_learn(db: Db, first: date, last: date) -> list[str]:
    return db.column(
        "SELECT DISTINCT key::text FROM not_to_learn WHERE day BETWEEN %(first)s AND %(last)s ORDER BY 1",
        first=first,
        last=last,
    )


def late(db: Db) -> list[Row]:
    """By day, how many tuples the current model has learned against their verdict, and through which model."""
    return lateness.by_day(db)
