"""Cases: the incidents of one attack, with an owner, a state and notes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from decades.errors import Conflict, DecadesError
from decades.store.db import Db, columns_of
from decades.store.queries import browsing
from decades.store.queries.enums import CaseState, Severity
from decades.store.queries.review_types import GRAVEST_FIRST, WITH_TOTALS, Incident
from decades.store.review.incidents import StoredIncident


class Case(NamedTuple):
    id: int
    title: str
    state: CaseState
    owner: str | None
    version: int
    opened_at: datetime


class CaseNote(NamedTuple):
    note: str
    is_change: bool
    """Whether it records a change to the case, and is no person's own text."""
    written_by: str
    written_at: datetime


class LinkableIncident(NamedTuple):
    """An incident with what decides whether it belongs in a case with another."""

    id: int
    day: date
    shape: str
    actors: list[str]
    accounts: list[str]
    """The accounts among its actors."""
    sources: list[str | None] | None
    """The hosts that its logons came from."""
    reached: list[str]
    severity: Severity
    per_day: float
    is_placed: bool
    is_malicious: bool
    is_benign: bool
    signals: list[dict[str, float]]
    """The signals of each of its best rows."""
    lead_type: str | None
    lead_host: str | None
    evidence: dict[str, Any]
    """Its leading row's evidence."""


class ClosedCaseIncident(NamedTuple):
    id: int
    title: str
    severity: Severity
    case_id: int
    state: CaseState


@dataclass(frozen=True)
class RelatedIncident(Incident):
    shared: list[str]
    """The actors and reached hosts that it has in common with the case."""
    total: int
    """How many related incidents there are, shown or not."""


def lock(db: Db) -> None:
    """Take the lock that is needed to move an incident into a case or out of one."""
    db.lock("cases")


def find(db: Db, case_id: int) -> Case | None:
    return db.one(Case, f"SELECT {columns_of(Case)} FROM cases WHERE id = %(id)s", id=case_id)


def get(db: Db, case_id: int) -> Case:
    if not (case := find(db, case_id)):
        raise DecadesError(f"There is no case {case_id}; see `decades report case_summaries`.")
    return case


def days_of(db: Db, case_id: int | None) -> list[date]:
    return db.column("SELECT DISTINCT day FROM incidents WHERE case_id = %(id)s ORDER BY 1", id=case_id)


def open_new(db: Db, title: str) -> int:
    return int(db.value("INSERT INTO cases (title) VALUES (left(%(title)s, 200)) RETURNING id", title=title))


def update(
    db: Db,
    case_id: int,
    *,
    title: str | None = None,
    state: CaseState | None = None,
    owner: str | None = None,
    note: str = "",
    version: int | None = None,
) -> None:
    """Change what is given, where an empty owner is nobody. Fail if the case is no longer at a given `version`."""
    db.execute("SELECT FROM cases WHERE id = %(id)s FOR NO KEY UPDATE", id=case_id)
    if version not in (None, get(db, case_id).version):
        changes = [entry for entry in notes(db, case_id) if entry.is_change]
        by = f" ({changes[-1].written_by}: {changes[-1].note})" if changes else ""
        raise Conflict(f"Case {case_id} has changed since you loaded it{by}, so nothing was saved.")
    statement = """
        UPDATE cases SET title = coalesce(nullif(btrim(%(title)s), ''), title), state = coalesce(%(state)s, state),
            owner = nullif(btrim(coalesce(%(owner)s, owner)), '')
        WHERE id = %(id)s"""
    db.execute(statement, id=case_id, title=title, state=state, owner=owner)
    if note.strip():
        add_note(db, case_id, note.strip())


def add_note(db: Db, case_id: int, note: str, *, is_change: bool = False) -> None:
    statement = "INSERT INTO case_notes (case_id, note, is_change) VALUES (%(id)s, %(note)s, %(is_change)s)"
    db.execute(statement, id=case_id, note=note, is_change=is_change)


def notes(db: Db, case_id: int) -> list[CaseNote]:
    statement = f"SELECT {columns_of(CaseNote)} FROM case_notes WHERE case_id = %(id)s ORDER BY id"
    return db.all(CaseNote, statement, id=case_id)


def place(db: Db, incident_id: int, case_id: int | None, *, new: bool = False) -> int | None:
    """Put an incident where a person wants it: in a new case, in the given one, or in none. Return the case's id."""
    lock(db)
    if not (incident := browsing.incident_by_id(db, incident_id)):
        raise DecadesError(f"There is no incident with the id {incident_id}.")
    if case_id is not None:
        get(db, case_id)
    if new:
        case_id = open_new(db, ", ".join(incident.actors[:3]) or incident.title)
    leaving = f"Taken out, and moved to case {case_id}" if case_id else "Taken out"
    joining = f"Added from case {incident.case_id}" if incident.case_id else "Added"
    for changed, how in ((incident.case_id, leaving), (case_id, joining)):
        if changed and incident.case_id != case_id:
            add_note(db, changed, f"{how}: {incident.title} ({incident.day})", is_change=True)
    statement = "UPDATE incidents SET (case_id, is_placed) = (%(case)s, true) WHERE id = %(id)s"
    db.execute(statement, id=incident_id, case=case_id)
    return case_id


def linkable(
    db: Db, first: date, last: date, shapes: Sequence[str], commonest: float, followed: Sequence[str]
) -> list[LinkableIncident]:
    """List the incidents of these days that may form a case, in order of time.

    They are not low, or are rare enough, or have one of the shapes, a `followed` account or a case that a person
    chose.
    """
    statement = """
        SELECT i.id, day, shape, actors, reached, severity, per_day, is_placed,
            of_rows.*, lead.event_type AS lead_type, lead.host AS lead_host, coalesce(lead.evidence, '{}') AS evidence,
            ARRAY(SELECT name FROM entities WHERE entity_type = 'user' AND name = ANY(actors)) AS accounts
        FROM incidents i LEFT JOIN LATERAL (
            SELECT event_type, host, evidence FROM review WHERE day = i.day AND key = lead_key
        ) AS lead ON true, LATERAL (
            SELECT bool_or(verdict = 'malicious') IS true AS is_malicious,
                bool_and(verdict = 'benign') IS true AS is_benign,
                array_agg(DISTINCT coalesce(holder_in(evidence), source)) AS sources,
                (array_agg(coalesce(evidence -> 'signals', '{}') ORDER BY rank))[:10] AS signals
            FROM review WHERE day = i.day AND incident = number
        ) AS of_rows
        WHERE day BETWEEN %(first)s AND %(last)s AND per_day IS NOT NULL AND (case_id IS NOT NULL OR NOT is_placed)
            AND (severity <> 'low' OR per_day <= %(commonest)s OR shape = ANY(%(shapes)s) OR is_placed
                OR (strength >= 1 AND (actors || reached) && %(followed)s::text[]))
        ORDER BY i.first_at, i.id"""
    return db.all(
        LinkableIncident,
        statement,
        first=first,
        last=last,
        shapes=list(shapes),
        commonest=commonest,
        followed=list(followed),
    )


def case_ids(db: Db, ids: list[int]) -> dict[int, int | None]:
    """Map each incident's id to its case's."""
    return dict(map(tuple, db.rows("SELECT id, case_id FROM incidents WHERE id = ANY(%(ids)s::bigint[])", ids=ids)))


def related(db: Db, case_id: int, reach: timedelta, most: int) -> list[RelatedIncident]:
    """Find the gravest incidents near a case's days that are not in it, but share an actor or a reached host."""
    statement = f"""
        WITH own AS MATERIALIZED (
            SELECT min(day) - %(reach)s AS first_day, max(day) + %(reach)s AS last_day,
                array_agg(DISTINCT name) AS names
            FROM incidents, unnest(actors || reached) AS name WHERE case_id = %(id)s)
        SELECT {columns_of(RelatedIncident)} FROM (
            SELECT incidents.*, count(*) OVER () AS total,
                ARRAY(SELECT unnest(actors || reached) INTERSECT SELECT unnest(names) ORDER BY 1) AS shared
            FROM own JOIN incidents ON day BETWEEN first_day AND last_day AND actors || reached && names
            WHERE case_id IS DISTINCT FROM %(id)s
                AND (severity <> 'low' OR is_placed OR (strength > 0 AND actors && names))
            ORDER BY {GRAVEST_FIRST}, per_day, id LIMIT %(most)s
        ) AS i, {WITH_TOTALS} ORDER BY {GRAVEST_FIRST}, per_day, id"""
    return db.all(RelatedIncident, statement, id=case_id, reach=reach.days, most=most)


def note_dissolved(db: Db, incidents: Sequence[StoredIncident]) -> None:
    """Note in each case that somebody has worked on which of its incidents a rerun or a correction has removed."""
    for gone in incidents:
        if gone.case_id and is_worked_on(db, gone.case_id):
            add_note(db, gone.case_id, f"Gone after a rerun or a correction: {gone.title} ({gone.day})", is_change=True)


def is_worked_on(db: Db, case_id: int) -> bool:
    return bool(db.value("SELECT EXISTS (SELECT FROM case_notes WHERE case_id = %(id)s)", id=case_id))


def add(db: Db, case_id: int, incident_ids: list[int]) -> None:
    db.execute("UPDATE incidents SET case_id = %(id)s WHERE id = ANY(%(ids)s::bigint[])", id=case_id, ids=incident_ids)


def merge(db: Db, case_id: int, *, into: int) -> None:
    db.execute("UPDATE incidents SET case_id = %(into)s WHERE case_id = %(id)s", id=case_id, into=into)
    add_note(db, case_id, f"Its incidents went to case {into}, with which they share an actor.", is_change=True)


def incidents_in_closed_cases(db: Db, day: date) -> list[ClosedCaseIncident]:
    """List the day's incidents whose case is resolved or benign."""
    statement = """
        SELECT incidents.id, incidents.title, severity, case_id, state FROM incidents JOIN cases ON cases.id = case_id
        WHERE day = %(day)s AND state IN ('resolved', 'benign') ORDER BY number"""
    return db.all(ClosedCaseIncident, statement, day=day)


def reopen(db: Db, case_id: int, why: str) -> None:
    add_note(db, case_id, why, is_change=True)
    update(db, case_id, state=CaseState.OPEN)


def lower_known_noise(db: Db, day: date) -> None:
    """Lower a medium incident to low if its case was closed as benign with an incident of the same shape.

    A match that is told is exempt, since only a verdict on that match speaks for it.
    """
    statement = """
        UPDATE incidents one
        SET severity = 'low',
            severity_reason = format('%%s Lowered: case %%s is closed as benign.', severity_reason, c.id)
        FROM cases c
        WHERE day = %(day)s AND severity = 'medium' AND c.id = case_id AND state = 'benign'
            AND EXISTS (
                SELECT FROM incidents WHERE case_id = c.id AND day < one.day
                    AND (shape = one.shape OR ARRAY[shape, one.shape] <@ ARRAY['single', 'related']))
            AND NOT EXISTS (
                SELECT FROM review WHERE (day, incident) = (one.day, one.number)
                    AND evidence -> 'matches' @> '[{"is_told": true}]')"""
    db.execute(statement, day=day)
