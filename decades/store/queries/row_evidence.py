"""The evidence around a row: its records, nearby events, its accounts' and hosts' habits, and earlier verdicts."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

from decades.store.db import Db, columns_of
from decades.store.queries.review_types import GRAVEST_FIRST, WITH_NOTES, WITH_TOTALS, DayTuple, Incident, ReviewRow

MOST_EARLIER = 10
"""A page lists this many earlier incidents or judged rows, and counts the rest."""


class KeptRecord(NamedTuple):
    """One event of a tuple, and where it stands in the logs."""

    key: str
    at: datetime
    path: str | None
    record: int
    is_leading: bool
    """Whether it is among the first few of its tuple, which are the ones shown."""
    details: dict[str, Any]
    original: str | None


class StoredTuple(NamedTuple):
    key: str
    event_type: str
    names: dict[str, str]
    first_at: datetime
    last_at: datetime


class Member(NamedTuple):
    """A tuple of an incident."""

    key: str
    event_type: str
    entities: list[str]
    rank: int | None


class Habit(NamedTuple):
    """A value that an account or a host had on `days` of its `of_days` with a success."""

    aspect: str
    entity_type: str | None
    value: str
    days: int
    of_days: int | None
    since: date | None


@dataclass(frozen=True)
class NearbyTuple(DayTuple):
    is_before: bool


@dataclass(frozen=True)
class EarlierIncident(Incident):
    total: int
    """How many there are, shown or not."""


@dataclass(frozen=True)
class EarlierRow(ReviewRow):
    total: int
    """How many there are, shown or not."""


@dataclass(frozen=True)
class MaliciousRow(EarlierRow):
    is_attacker: bool
    """Whether the accounts and hosts in question were the attacker's, and not only the target."""


def records(db: Db, day: date, keys: list[str], *, each: int, with_originals: list[str]) -> list[KeptRecord]:
    """Read some tuples' kept records. The first `each` of a tuple in `with_originals` come with their original text.

    It reads single places of the bundles, since the view `records` unpacks them whole.
    """
    statement = """
        WITH kept AS MATERIALIZED (
            SELECT *, row_number() OVER (PARTITION BY key ORDER BY at, record) AS n
            FROM kept_records
            WHERE day = %(day)s AND left(key::text, 3) = ANY(%(starts)s::text[]) AND key = ANY(%(keys)s::uuid[]))
        SELECT key::text, at, (SELECT path FROM files WHERE id = file_id), record, n <= %(each)s AS is_leading,
            shown_details(coalesce(details[place], '{}')) AS details,
            CASE WHEN n <= %(each)s AND key = ANY(%(with_originals)s::uuid[]) AND may_see_secrets()
                THEN concat(piece_1[place], piece_2[place], piece_3[place], rest[place]) END AS original
        FROM kept, LATERAL (SELECT * FROM bundles WHERE (day, number) = (kept.day, bundle) LIMIT 1) AS _
        WHERE n <= greatest(%(each)s, 6) ORDER BY at, record"""
    starts = [key[:3] for key in keys]
    return db.all(KeptRecord, statement, day=day, keys=keys, each=each, starts=starts, with_originals=with_originals)


def places_in_logs(db: Db, day: date, keys: list[str], each: int) -> list[KeptRecord]:
    """Find where the first events of some tuples stand in the logs, for tuples of which no record is kept."""
    statement = """
        SELECT key::text, at, (SELECT path FROM files WHERE id = file_id), record, '{}'::jsonb AS details,
            true AS is_leading, NULL AS original
        FROM unnest(%(keys)s::uuid[]) AS wanted,
            LATERAL (SELECT * FROM events WHERE day = %(day)s AND key = wanted ORDER BY at LIMIT %(each)s) AS first"""
    return db.all(KeptRecord, statement, day=day, keys=keys, each=each)


def subjects(db: Db, row_id: int) -> list[tuple[str, str, bool]]:
    """List a row's account and then its hosts: the type, the name, and whether it acted or was only reached."""
    statement = """
        SELECT entity_type, name, bool_or(acted) AS acted FROM row_subjects WHERE review_id = %(id)s
        GROUP BY 1, 2 ORDER BY entity_type = 'computer', min(place)"""
    return list(map(tuple, db.rows(statement, id=row_id)))


def surroundings(db: Db, row_id: int) -> list[NearbyTuple]:
    """Find what a row's account and hosts did just before and after its first event."""
    statement = """
        SELECT around.day, around.key, around.event_type, around.entities, around.count, around.first_at,
            around.last_at, is_before, named(around.entities, event_types.fields) AS fields, r.id, rank, verdict,
            incident,
            (SELECT name FROM unnest(names, around.entities) AS _ (name, logged) WHERE name <> logged LIMIT 1) AS holder
        FROM surroundings(%(id)s) WITH ORDINALITY AS around JOIN event_types ON name = event_type
        LEFT JOIN LATERAL (SELECT * FROM review WHERE (day, key) = (around.day, around.key) LIMIT 1) AS r ON true
        ORDER BY ordinality"""
    return db.all(NearbyTuple, statement, id=row_id)


def tuples(db: Db, day: date, keys: Collection[str]) -> list[StoredTuple]:
    statement = """
        SELECT key::text, event_type, named(entities, fields) AS names, first_at, last_at
        FROM tuples JOIN roles USING (event_type) WHERE day = %(day)s AND key = ANY(%(keys)s::uuid[])"""
    return db.all(StoredTuple, statement, day=day, keys=list(keys))


def on_hosts(db: Db, day: date, hosts: Collection[str], accounts: Collection[str]) -> list[StoredTuple]:
    """Return all that was done on or from the hosts, and the accounts' logons to them."""
    statement = """
        SELECT DISTINCT key::text, event_type, named(names, fields) AS names, first_at, last_at
        FROM unnest(%(hosts)s::text[]) AS host, LATERAL (SELECT * FROM activity(host, %(dates)s::date[]) OFFSET 0) AS _
        JOIN roles USING (event_type) WHERE names[origin] = host OR names[account] = ANY(%(accounts)s::text[])"""
    with db.index_scans():
        return db.all(StoredTuple, statement, hosts=list(hosts), accounts=list(accounts), dates=[day])


def members(db: Db, day: date, number: int) -> list[Member]:
    """List an incident's tuples by rank, including those beyond the review list."""
    statement = """
        SELECT key::text, event_type, entities, rank FROM review WHERE day = %(day)s AND incident = %(number)s
        UNION
        SELECT key::text, event_type, entities, rank FROM scores JOIN tuples USING (day, key)
        WHERE day = %(day)s AND member_of = %(number)s
        ORDER BY rank"""
    return db.all(Member, statement, day=day, number=number)


def habits(db: Db, entity_type: str, name: str, day: date, zone: str) -> list[Habit]:
    statement = "SELECT * FROM habits(%(type)s, %(name)s, %(day)s, %(zone)s)"
    return db.all(Habit, statement, type=entity_type, name=name, day=day, zone=zone)


def peers(db: Db, entity_type: str, name: str, day: date) -> list[tuple[str, list[str]]]:
    """List a name's peers, each with the values that the two share."""
    statement = "SELECT peer, shared FROM peers(%(type)s, %(name)s, %(day)s)"
    return list(map(tuple, db.rows(statement, type=entity_type, name=name, day=day)))


def earlier_incidents(db: Db, day: date, names: list[str]) -> list[EarlierIncident]:
    """Find earlier incidents about the names: those with a malicious row first, then the gravest and the latest."""
    statement = f"""
        SELECT {columns_of(EarlierIncident)} FROM (
            SELECT *, count(*) OVER () AS total, (
                SELECT count(*) FROM review WHERE day = incidents.day AND incident = number AND verdict = 'malicious'
            ) > 0 AS is_malicious
            FROM incidents WHERE day < %(day)s AND entities && %(names)s::text[]
            ORDER BY is_malicious DESC, {GRAVEST_FIRST}, day DESC, number LIMIT %(most)s
        ) AS i, {WITH_TOTALS} ORDER BY is_malicious DESC, {GRAVEST_FIRST}, day DESC, number"""
    return db.all(EarlierIncident, statement, day=day, names=names, most=MOST_EARLIER)


def malicious_before(db: Db, lead: ReviewRow, names: list[str], acting: list[str]) -> list[MaliciousRow]:
    """Find the latest malicious rows with one of the names, up to the `lead` row's day, except it and its incident.

    A name was the attacker's if it was the row's origin or its successful account, or a host that the row reached and
    that is now `acting`. Such rows and the others each have their own `total`.
    """
    # Found by name first: for the sake of the LIMIT, the planner would go through all malicious rows by day.
    statement = f"""
        WITH named AS MATERIALIZED (
            SELECT * FROM review WHERE verdict = 'malicious' AND entities || holder_in(evidence) && %(names)s::text[]
        ), sorted AS (
            SELECT named.*, (
                ARRAY[own[origin], holder_in(evidence), CASE WHEN succeeded THEN own[roles.account] END]
                    && %(names)s::text[] OR (succeeded AND own && %(acting)s::text[])) AS is_attacker
            FROM named JOIN roles USING (event_type), LATERAL (
                SELECT CASE WHEN is_a_change AND only_logged(entities[roles.account], entities[origin])
                    THEN array_replace(entities, entities[origin], NULL) ELSE entities END AS own) AS _
            WHERE day <= %(day)s AND id <> %(id)s AND (day = %(day)s AND incident = %(incident)s) IS NOT true)
        SELECT {columns_of(MaliciousRow)} FROM (
            SELECT *, count(*) OVER (PARTITION BY is_attacker) AS total,
                row_number() OVER (PARTITION BY is_attacker ORDER BY day DESC, rank) AS place
            FROM sorted
        ) AS review, {WITH_NOTES} WHERE place <= {MOST_EARLIER // 2} ORDER BY place"""
    return db.all(MaliciousRow, statement, day=lead.day, id=lead.id, incident=lead.incident, names=names, acting=acting)


def other_verdicts(db: Db, day: date, names: list[str]) -> list[EarlierRow]:
    """Find earlier days' unsure rows with one of the names, and then the benign ones."""
    statement = f"""
        SELECT {columns_of(EarlierRow)} FROM (
            SELECT *, count(*) OVER () AS total FROM review
            WHERE day < %(day)s AND entities && %(names)s::text[] AND verdict IN ('unsure', 'benign')
            ORDER BY verdict = 'benign', day DESC, rank LIMIT %(most)s
        ) AS review, {WITH_NOTES} ORDER BY verdict = 'benign', day DESC, rank"""
    return db.all(EarlierRow, statement, day=day, names=names, most=MOST_EARLIER)
