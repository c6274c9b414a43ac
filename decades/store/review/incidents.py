"""Stores a day's incidents, and reads the earlier days that their severity is measured against."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, TypedDict

import orjson

from decades.store.db import Db
from decades.store.queries.enums import Severity

_STORED = """id, day, title, shape, severity, actors, case_id, is_placed,
    ARRAY(SELECT key::text FROM review WHERE day = %(day)s AND incident = number) AS keys"""
_COMPARABLE = """day >= %(first)s AND day < %(day)s
    AND detector = (SELECT detector FROM yardsticks WHERE day = %(day)s)
    AND day NOT IN (SELECT day FROM days WHERE decision = 'skipped')"""


class Sighting(TypedDict):
    """One use of an ATT&CK technique in an incident: its times, and the ranks of the listed rows that show it."""

    technique: str | None
    name: str | None
    tactic: str | None
    first_at: str
    last_at: str
    ranks: list[int]


class NewIncident(NamedTuple):
    """An incident as grouping makes it, to be saved in the columns of the same names."""

    number: int
    shape: str
    title: str
    technique: str | None
    techniques: list[str]
    tactics: list[str]
    sightings: list[Sighting]
    advice: str
    severity: Severity
    severity_reason: str
    strength: float
    per_day: float
    entities: list[str]
    actors: list[str]
    reached: list[str]
    lead_key: str | None
    """The key of the tuple that the title is about. None if it has an unknown name, which a hash would give away."""
    keys: list[str]
    """The keys of its tuples, listed or not, by rank."""
    id: int | None = None
    case_id: int | None = None
    is_placed: bool = False


class StoredIncident(NamedTuple):
    """The part of a saved incident that is needed to follow it through a rerun of its day."""

    id: int
    day: date
    title: str
    shape: str
    severity: Severity | None
    actors: list[str]
    case_id: int | None
    is_placed: bool
    keys: list[str]


class SeverityBaseline(NamedTuple):
    """The exponential tail of a day's highest scores. `spread` points above its `level`, a peak is e times rarer."""

    level: float
    spread: float


class RatedIncident(NamedTuple):
    """An earlier incident. It `is_suspect` if a row is malicious or unsure, and `is_benign` if all its verdicts are."""

    day: date
    strength: float
    severity: Severity
    actors: list[str]
    is_suspect: bool
    is_benign: bool


def stored(db: Db, day: date) -> list[StoredIncident]:
    statement = f"SELECT {_STORED} FROM incidents WHERE day = %(day)s ORDER BY number"
    return db.all(StoredIncident, statement, day=day)


def delete_empty(db: Db, day: date) -> list[StoredIncident]:
    statement = f"""
        DELETE FROM incidents i
        WHERE day = %(day)s AND NOT EXISTS (SELECT FROM review WHERE (day, incident) = (i.day, i.number))
        RETURNING {_STORED}"""
    return db.all(StoredIncident, statement, day=day)


def save(db: Db, day: date, incidents: Sequence[NewIncident]) -> None:
    """Replace a day's incidents. Its rows must be saved first, since they give each incident's score and times."""
    columns = ", ".join(name for name in NewIncident._fields if name not in ("id", "keys"))
    statement = f"""
        DELETE FROM incidents WHERE day = %(day)s;
        INSERT INTO incidents (id, day, score, first_at, last_at, {columns})
        SELECT coalesce(id, nextval(pg_get_serial_sequence('incidents', 'id'))), %(day)s,
            totals.score, totals.first_at, totals.last_at, {columns}
        FROM jsonb_populate_recordset(NULL::incidents, %(incidents)s) JOIN (
            SELECT incident AS number, max(score) AS score, min(first_at) AS first_at, max(last_at) AS last_at
            FROM review WHERE day = %(day)s GROUP BY incident
        ) AS totals USING (number)
        ORDER BY number"""
    as_json = orjson.dumps([incident._replace(keys=[])._asdict() for incident in incidents]).decode()
    db.execute(statement, day=day, incidents=as_json)


def follow_verdicts(db: Db, day: date) -> None:
    """Raise the incidents with a malicious row to high again, once the day is ranked anew."""
    statement = """
        SELECT id FROM incidents WHERE day = %(day)s
            AND number IN (SELECT incident FROM incident_verdicts WHERE day = %(day)s AND verdict = 'malicious')
        ORDER BY number"""
    for incident_id in db.column(statement, day=day):
        db.execute("CALL follow_verdicts(%(id)s)", id=incident_id)


def save_severity_baseline(db: Db, day: date, detector: str, level: float, spread: float, *, replace: bool) -> None:
    """Store a day's baseline. A training does not `replace` that of a day that has been scored."""
    statement = """
        INSERT INTO yardsticks VALUES (%(day)s, %(detector)s, %(level)s, %(spread)s)
        ON CONFLICT (day) DO UPDATE SET (detector, level, spread) = (excluded.detector, excluded.level, excluded.spread)
        WHERE %(replace)s OR NOT EXISTS (SELECT FROM incidents WHERE day = %(day)s)"""
    db.execute(statement, day=day, detector=detector, level=level, spread=spread, replace=replace)


def severity_baselines(db: Db, first: date, day: date) -> list[SeverityBaseline]:
    """List the baselines of the earlier days that the same detector scored."""
    statement = f"SELECT level, spread FROM yardsticks WHERE {_COMPARABLE} ORDER BY day"
    return db.all(SeverityBaseline, statement, first=first, day=day)


def rated(db: Db, first: date, day: date) -> list[RatedIncident]:
    """List the incidents of the earlier days that the same detector scored."""
    statement = f"""
        SELECT day, strength, severity, actors, is_suspect IS true AS is_suspect, is_benign IS true AS is_benign
        FROM incidents JOIN yardsticks USING (day) LEFT JOIN (
            SELECT day, incident AS number, bool_or(verdict <> 'benign') AS is_suspect,
                bool_and(verdict = 'benign') AS is_benign
            FROM review WHERE day >= %(first)s AND verdict IS NOT NULL GROUP BY 1, 2
        ) AS verdicts USING (day, number)
        WHERE {_COMPARABLE} AND strength IS NOT NULL"""
    return db.all(RatedIncident, statement, first=first, day=day)
