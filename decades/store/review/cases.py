"""Cases: the incidents of one attack, with an owner, a state and notes."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal

from decades.errors import Conflict, DecadesError
from decades.store.db import Db, Row
from decades.store.queries.browsing import GRAVEST_FIRST, WITH_TOTALS

State = Literal["open", "investigating", "resolved", "benign"]


def lock(db: Db) -> None:
    """Held by whatever moves an incident into a case or out of one."""
    db.lock("cases")


def find(db: Db, case_id: int) -> Row | None:
    return db.row("SELECT id, title, state, owner, version, opened_at FROM cases WHERE id = %(id)s", id=case_id)


def get(db: Db, case_id: int) -> Row:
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
    state: str | None = None,
    owner: str | None = None,
    version: int | None = None,
) -> None:
    """What is None stays, and an empty owner is nobody. With a `version`, nothing changes if the case has since."""
    db.execute("SELECT FROM cases WHERE id = %(id)s FOR NO KEY UPDATE", id=case_id)
    if version not in (None, get(db, case_id).version):
        last = [one for one in notes(db, case_id) if one.is_change][-1:]
        by = "".join(f" ({one.written_by}: {one.note})" for one in last)
        raise Conflict(f"Case {case_id} has changed since you loaded it{by}, so nothing was saved.")
    db.execute(
        """
        UPDATE cases SET title = coalesce(nullif(btrim(%(title)s), ''), title), state = coalesce(%(state)s, state),
            owner = nullif(btrim(coalesce(%(owner)s, owner)), '')
        WHERE id = %(id)s
        """,
        id=case_id,
        title=title,
        state=state,
        owner=owner,
    )


def add_note(db: Db, case_id: int, note: str, *, is_change: bool = False) -> None:
    statement = "INSERT INTO case_notes (case_id, note, is_change) VALUES (%(id)s, %(note)s, %(is_change)s)"
    db.execute(statement, id=get(db, case_id).id, note=note, is_change=is_change)


def notes(db: Db, case_id: int) -> list[Row]:
    return db.rows("SELECT * FROM case_notes WHERE case_id = %(id)s ORDER BY id", id=case_id)


def place(db: Db, incident_id: int, case_id: int | None, *, new: bool = False) -> int | None:
    """A person's choice of an incident's case: a new one, this one, or none. Returns its id."""
    lock(db)
    if not (incident := db.row("SELECT * FROM incidents WHERE id = %(id)s", id=incident_id)):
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


def linkable(db: Db, first: date, last: date, shapes: Sequence[str], commonest: float) -> list[Row]:
    """The incidents of these days that may form a case, in order of time.

    They are not low, or are rare enough, or have one of the shapes or a case that a person chose.
    `accounts` are the accounts among the actors, and `sources` the hosts that its logons came from. `lead_type`,
    `lead_host` and `evidence` are of its leading row, and `signals` are those of its best rows.
    """
    return db.rows(
        """
        SELECT i.id, day, shape, actors, reached, severity, per_day, case_id, is_placed, i.first_at, i.last_at,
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
            AND (severity <> 'low' OR per_day <= %(commonest)s OR shape = ANY(%(shapes)s) OR is_placed)
        ORDER BY i.first_at, i.id
        """,
        first=first,
        last=last,
        shapes=list(shapes),
        commonest=commonest,
    )


def of_incidents(db: Db, ids: list[int]) -> dict[int, int | None]:
    """By incident, its case."""
    return dict(map(tuple, db.rows("SELECT id, case_id FROM incidents WHERE id = ANY(%(ids)s::bigint[])", ids=ids)))


def related(db: Db, case_id: int, reach: timedelta, most: int) -> list[Row]:
    """The incidents near a case's days that are not in it, and have `shared` an actor or a reached host with it.

    The gravest come first, and each has the `total`.
    """
    return db.rows(
        f"""
        WITH own AS MATERIALIZED (
            SELECT min(day) - %(reach)s AS first_day, max(day) + %(reach)s AS last_day,
                array_agg(DISTINCT name) AS names
            FROM incidents, unnest(actors || reached) AS name WHERE case_id = %(id)s)
        SELECT * FROM (
            SELECT incidents.*, count(*) OVER () AS total,
                ARRAY(SELECT unnest(actors || reached) INTERSECT SELECT unnest(names) ORDER BY 1) AS shared
            FROM own JOIN incidents ON day BETWEEN first_day AND last_day AND actors || reached && names
            WHERE case_id IS DISTINCT FROM %(id)s
                AND (severity <> 'low' OR is_placed OR (strength > 0 AND actors && names))
            ORDER BY {GRAVEST_FIRST}, per_day, id LIMIT %(most)s
        ) AS i, {WITH_TOTALS} ORDER BY {GRAVEST_FIRST}, per_day, id
        """,
        id=case_id,
        reach=reach.days,
        most=most,
    )


def note_dissolved(db: Db, incidents: Sequence[Row]) -> None:
    """Tell the cases that somebody has worked on of the incidents that a rerun or a correction has taken from them."""
    for one in incidents:
        if one.case_id and is_worked_on(db, one.case_id):
            add_note(db, one.case_id, f"Gone after a rerun or a correction: {one.title} ({one.day})", is_change=True)


def is_worked_on(db: Db, case_id: int) -> bool:
    return bool(db.value("SELECT EXISTS (SELECT FROM case_notes WHERE case_id = %(id)s)", id=case_id))


def add(db: Db, case_id: int, incident_ids: list[int]) -> None:
    db.execute("UPDATE incidents SET case_id = %(id)s WHERE id = ANY(%(ids)s::bigint[])", id=case_id, ids=incident_ids)


def merge(db: Db, case_id: int, *, into: int) -> None:
    db.execute("UPDATE incidents SET case_id = %(into)s WHERE case_id = %(id)s", id=case_id, into=into)
    add_note(db, case_id, f"Its incidents went to case {into}, with which they share an actor.", is_change=True)


def in_closed_ones(db: Db, day: date) -> list[Row]:
    """The day's incidents whose case has the `state` resolved or benign."""
    return db.rows(
        """
        SELECT incidents.id, incidents.title, severity, case_id, state FROM incidents JOIN cases ON cases.id = case_id
        WHERE day = %(day)s AND state IN ('resolved', 'benign') ORDER BY number
        """,
        day=day,
    )


def reopen(db: Db, case_id: int, why: str) -> None:
    add_note(db, case_id, why, is_change=True)
    update(db, case_id, state="open")


def lower_known_noise(db: Db, day: date) -> None:
    """A medium incident is folded away if its case was closed as benign with one of the same shape."""
    db.execute(
        """
        UPDATE incidents one
        SET severity = 'low',
            severity_reason = format('%%s Lowered: case %%s is closed as benign.', severity_reason, c.id)
        FROM cases c
        WHERE day = %(day)s AND severity = 'medium' AND c.id = case_id AND state = 'benign'
            AND EXISTS (
                SELECT FROM incidents WHERE case_id = c.id AND day < one.day
                    AND (shape = one.shape OR ARRAY[shape, one.shape] <@ ARRAY['single', 'related']))
        """,
        day=day,
    )
