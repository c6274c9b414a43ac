"""Gives, undoes and reads verdicts, and finds what they keep out of retraining."""

from datetime import date, datetime
from typing import NamedTuple

from decades.errors import Conflict, DecadesError
from decades.store.db import Db, columns_of
from decades.store.queries.enums import Verdict
from decades.store.queries.review_types import ROWS, ReviewRow

_NOTING = "SET LOCAL decades.noting = on; {}; SET LOCAL decades.noting = off"
_JUDGED = """day, verdict, event_type, fields || coalesce(evidence -> 'seen_as', '{}') AS names,
    coalesce(score - coalesce((evidence -> 'signals' ->> 'verdicts')::float, 0), 0) AS score"""


class LockedRow(NamedTuple):
    """The state of a review row, which cannot change before the transaction ends."""

    id: int
    version: int
    verdict: Verdict | None
    judged_by: str | None
    reviewed_by: str | None
    reviewed_at: datetime | None


class JudgedRow(NamedTuple):
    """A row with a verdict, under the names that the detector saw, with its score before any verdict moved it."""

    day: date
    verdict: Verdict
    event_type: str
    names: dict[str, str]
    score: float


class VerdictChange(NamedTuple):
    review_id: int
    old_verdict: Verdict | None
    verdict: Verdict | None
    old_note: str | None
    note: str | None
    changed_by: str
    changed_at: datetime


class LastChange(NamedTuple):
    change: int
    rows: int
    day: date


class OpenRows(NamedTuple):
    rows: int
    severe: int
    """How many of them are in incidents of high or medium severity."""


class LearnedTuple(NamedTuple):
    """A tuple without a verdict in which `name` acts. It is one of `total` such tuples."""

    name: str
    event_type: str
    fields: dict[str, str]
    score: float
    total: int


def rows(db: Db, day: date, *, open_only: bool = False, limit: int | None = None) -> list[ReviewRow]:
    statement = f"""
        {ROWS} WHERE day = %(day)s AND NOT (%(open_only)s AND verdict IS NOT NULL) ORDER BY rank, id LIMIT %(limit)s"""
    return db.all(ReviewRow, statement, day=day, open_only=open_only, limit=limit)


def mark(db: Db, ids: list[int], verdict: Verdict | None, note: str | None = None) -> None:
    """Give rows a verdict, or take theirs back, and add the note to each row's thread."""
    if missing := sorted(set(ids) - {row.id for row in locked(db, ids)}):
        raise DecadesError(f"There is no review row {missing[0]}, so nothing was marked.")
    statement = "UPDATE review SET verdict = %(verdict)s, note = coalesce(%(note)s, note) WHERE id = ANY(%(ids)s)"
    db.execute(_NOTING.format(statement) if note else statement, ids=ids, verdict=verdict, note=note)


def sign_off(db: Db, day: date, note: str | None = None) -> None:
    db.execute("INSERT INTO sign_offs (day, note) VALUES (%(day)s, %(note)s)", day=day, note=note)


def count_open_rows(db: Db, day: date, left_out: list[str]) -> OpenRows:
    """Count the open rows that a sign-off would have learned as normal."""
    statement = """
        SELECT count(*) AS rows, count(*) FILTER (WHERE severity IN ('high', 'medium')) AS severe
        FROM review LEFT JOIN incidents ON (incidents.day, number) = (review.day, incident)
        WHERE review.day = %(day)s AND listed AND verdict IS NULL AND key <> ALL(%(left_out)s::uuid[])"""
    return db.all(OpenRows, statement, day=day, left_out=left_out)[0]


def still_learned(db: Db, day: date, names: list[str], left_out: list[str], each: int) -> list[LearnedTuple]:
    """Find for each name the `each` highest-scored tuples in which it acts and that retraining would learn."""
    statement = """
        SELECT name, own.* FROM unnest(%(names)s::text[]) AS name, LATERAL (
            SELECT event_type, named(names, fields) AS fields, score, count(*) OVER () AS total
            FROM activity(name, %(dates)s::date[]) a JOIN roles USING (event_type) JOIN scores USING (day, key)
            WHERE name IN (names[account], names[origin]) AND key <> ALL(%(left_out)s::uuid[])
                AND NOT EXISTS (SELECT FROM review WHERE (day, key) = (a.day, a.key) AND verdict IS NOT NULL)
            ORDER BY score DESC, key LIMIT %(each)s
        ) AS own ORDER BY max(score) OVER (PARTITION BY name) DESC, name, score DESC"""
    with db.index_scans():
        return db.all(LearnedTuple, statement, names=names, dates=[day], left_out=left_out, each=each)


def malicious_on(db: Db, day: date) -> list[JudgedRow]:
    return db.all(JudgedRow, f"SELECT {_JUDGED} FROM review WHERE day = %(day)s AND verdict = 'malicious'", day=day)


def suspect_keys(db: Db, day: date) -> list[str]:
    """List the day's tuples that a verdict keeps out of retraining, except a victim's routine."""
    statement = """
        SELECT DISTINCT n.key::text FROM not_to_learn n JOIN review ON id = review_id
        WHERE n.day = %(day)s AND evidence -> 'routine' IS NULL ORDER BY 1"""
    return db.column(statement, day=day)


def judged_keys(db: Db, day: date) -> list[str]:
    return db.column("SELECT key::text FROM review WHERE day = %(day)s AND verdict IS NOT NULL", day=day)


def in_suspect_incidents(db: Db, day: date) -> list[str]:
    """List the keys of all tuples, listed or not, of the incidents that have a malicious or unsure row."""
    statement = """
        WITH suspect AS (
            SELECT number FROM incidents WHERE day = %(day)s AND shape <> 'leftovers' AND number IN (
                SELECT incident FROM incident_verdicts WHERE day = %(day)s AND verdict IN ('malicious', 'unsure')))
        SELECT key::text FROM scores WHERE day = %(day)s AND member_of IN (TABLE suspect) AND EXISTS (TABLE suspect)
        -- A day that 0.2.0 has ranked knows only its listed members.
        UNION SELECT key::text FROM review WHERE day = %(day)s AND incident IN (TABLE suspect)"""
    return db.column(statement, day=day)


def add_row(db: Db, day: date, key: str) -> int:
    return int(db.value("SELECT add_to_review(%(day)s, %(key)s)", day=day, key=key))


def locked(db: Db, ids: list[int]) -> list[LockedRow]:
    statement = f"SELECT {columns_of(LockedRow)} FROM review WHERE id = ANY(%(ids)s) ORDER BY id FOR UPDATE"
    return db.all(LockedRow, statement, ids=ids)


def annotate(db: Db, ids: list[int], note: str) -> None:
    """Add a note to each row's thread. `review.note` is its latest note, and `verdict_history` has them all."""
    db.execute(_NOTING.format("UPDATE review SET note = %(note)s WHERE id = ANY(%(ids)s)"), ids=ids, note=note)


def this_change(db: Db) -> int:
    """Return the number with which `undo` can take back this transaction."""
    return int(db.value("SELECT txid_current()"))


def last_change(db: Db) -> LastChange | None:
    """Find the actor's last change, unless it is older than a quarter of an hour or was itself an undo."""
    statement = """
        SELECT change, count(*) AS rows, min(day) AS day
        FROM verdict_history JOIN review ON review.id = review_id
        WHERE change = (SELECT change FROM verdict_history WHERE changed_by = actor() ORDER BY id DESC LIMIT 1)
            AND changed_by = actor() AND changed_at > now() - interval '15 minutes' AND NOT is_undo
        GROUP BY change"""
    return db.one(LastChange, statement)


def undo(db: Db, change: int) -> int:
    """Take back one's own change, unless someone has built on it. Return the number of rows."""
    # Only a recent one: after a restore, transaction numbers come round again.
    own = "change = %(change)s AND changed_by = actor() AND changed_at > now() - interval '1 day' AND NOT is_undo"
    entries = db.rows(f"SELECT review_id, version FROM verdict_history WHERE {own}", change=change)
    versions = {entry.review_id: entry.version for entry in entries}
    for row in locked(db, list(versions)):
        if row.version != versions[row.id]:
            raise Conflict(f"{row.reviewed_by} has changed row {row.id} since, so nothing was undone.")
    db.execute("SET LOCAL decades.undoing = on")
    statement = f"""
        UPDATE review SET (verdict, note, judged_by, judged_at) = (old_verdict, old_note, old_judged_by, old_judged_at)
        FROM verdict_history WHERE {own} AND review.id = review_id"""
    return db.execute(statement, change=change)


def standings(db: Db, day: date, benign_since: date) -> dict[str, str]:
    """Map keys to what earlier verdicts make of them: malicious, suspect or benign. sql/definitions defines each."""
    statement = "SELECT * FROM standings(%(day)s, %(since)s)"
    table = db.read(statement, {"key": "string", "standing": "string"}, day=day, since=benign_since)
    return dict(zip(table["key"].to_pylist(), table["standing"].to_pylist(), strict=True))


def standing_before(db: Db, day: date, malicious_since: date, benign_since: date) -> list[JudgedRow]:
    """List the verdicts before a day that still stand, the oldest first."""
    statement = f"""
        SELECT {_JUDGED} FROM (
            SELECT * FROM review WHERE verdict = 'benign' AND day >= %(benign_since)s AND day < %(day)s AND score > 0
            UNION ALL
            SELECT * FROM (
                SELECT * FROM review WHERE verdict = 'malicious' AND day >= %(malicious_since)s AND day < %(day)s
                OFFSET 0
            ) AS recent WHERE (SELECT coalesce(cleared_on >= %(day)s, true) FROM malicious_rows WHERE id = recent.id)
        ) AS standing
        ORDER BY day, id"""
    return db.all(JudgedRow, statement, day=day, malicious_since=malicious_since, benign_since=benign_since)


def not_to_learn(db: Db, first: date, last: date) -> list[str]:
    """List the keys of these days' tuples that a verdict keeps out of retraining."""
    statement = "SELECT DISTINCT key::text FROM not_to_learn WHERE day BETWEEN %(first)s AND %(last)s ORDER BY 1"
    return db.column(statement, first=first, last=last)


def changes_of_row(db: Db, row_id: int) -> list[VerdictChange]:
    """List the changes to a row, the latest first."""
    statement = f"""
        SELECT {columns_of(VerdictChange)} FROM verdict_history WHERE review_id = %(id)s ORDER BY version DESC"""
    return db.all(VerdictChange, statement, id=row_id)


def changes_by_others(db: Db, day: date) -> list[VerdictChange]:
    """List the changes that anyone but the actor has made to the day's verdicts, in order."""
    statement = f"""
        SELECT {columns_of(VerdictChange, "h")} FROM review JOIN verdict_history h ON review_id = review.id
        WHERE day = %(day)s AND review.version > 0 AND changed_by <> actor() AND h.verdict IS DISTINCT FROM old_verdict
        ORDER BY h.id"""
    return db.all(VerdictChange, statement, day=day)
