"""Cases: incidents of several days that share an actor, with an owner, a state and notes."""

from datetime import date, timedelta
from typing import Literal

from decades.errors import Conflict, DecadesError
from decades.store.transaction import Db, Row

State = Literal["open", "investigating", "resolved", "benign"]
_LINKABLE = """
    SELECT id, shape, day, actors, severity, strength, per_day, case_id, is_placed, verdicts.* FROM incidents, LATERAL (
        SELECT bool_or(verdict = 'malicious') IS true AS is_malicious, bool_and(verdict = 'benign') IS true AS is_benign
        FROM review WHERE review.day = incidents.day AND incident = number AND verdict IS NOT NULL
    ) AS verdicts"""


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
    for changed, how in ((incident.case_id, "Taken out"), (case_id, "Added")):
        if changed and incident.case_id != case_id:
            add_note(db, changed, f"{how}: {incident.title} ({incident.day})", is_change=True)
    statement = "UPDATE incidents SET (case_id, is_placed) = (%(case)s, true) WHERE id = %(id)s"
    db.execute(statement, id=incident_id, case=case_id)
    return case_id


def sharing_an_actor(db: Db, day: date, reach: timedelta) -> list[tuple[int, list[int]]]:
    """Each incident of the day with those that share its actor. A host that a high incident or a chain has reached
    is shared too, with a later incident that is from there, and is a chain or not low."""
    rows = db.rows(
        """
        WITH near AS MATERIALIZED (
            SELECT id, day, number, actors, reached, first_at, last_at, severity, shape FROM incidents
            WHERE day BETWEEN %(first)s AND %(last)s
        ), acts AS MATERIALIZED (SELECT *, unnest(actors) AS name FROM near),
        moves AS (
            SELECT ARRAY[earlier.id, later.id] AS ids
            FROM (SELECT *, unnest(reached) AS name FROM near WHERE severity = 'high' OR shape = 'chain') AS earlier
            JOIN acts later USING (name)
            WHERE later.last_at > earlier.first_at AND (later.severity <> 'low' OR later.shape = 'chain')
        ), links (id, other) AS (
            SELECT one.id, other.id FROM acts one JOIN acts other USING (name) WHERE one.day = %(day)s
            UNION SELECT ids[1], ids[2] FROM moves UNION SELECT ids[2], ids[1] FROM moves
        )
        SELECT id, array_agg(other ORDER BY other) AS others FROM links JOIN near USING (id)
        WHERE day = %(day)s AND id <> other GROUP BY number, id ORDER BY number
        """,
        day=day,
        first=day - reach,
        last=day + reach,
    )
    return [(row.id, row.others) for row in rows]


def linkable(db: Db, ids: list[int]) -> dict[int, Row]:
    return {row.id: row for row in db.rows(f"{_LINKABLE} WHERE id = ANY(%(ids)s)", ids=ids)}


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
