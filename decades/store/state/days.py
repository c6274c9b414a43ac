"""Each day's progress through the workflow, its validation results, and the operator's decisions about it."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from enum import StrEnum
from typing import NamedTuple

from decades.store.db import Db, columns_of

_BETWEEN = "day BETWEEN %(first)s AND %(last)s"


class State(StrEnum):
    NO_LOGS = "no logs"
    INGESTED = "ingested"
    FAILED_VALIDATION = "failed validation"
    VALIDATED = "validated"
    IN_REVIEW = "in review"
    RELEASED = "released"
    DONE = "done"
    TRAINED_ON = "trained on"
    SKIPPED = "skipped"


class NextStep(StrEnum):
    TRAINING = "training"
    RANKING = "ranking"
    REVIEW = "review"
    LEARNING = "learning"


class Decision(StrEnum):
    ACCEPTED = "accepted"
    SKIPPED = "skipped"
    UNSKIPPED = "unskipped"  # Only in the log of decisions: it leaves the day with none.


class RelearnReason(StrEnum):
    CORRECTED = "corrected"
    SKIPPED = "skipped"
    MISSED = "missed"


class Outcome(StrEnum):
    PASSED = "passed"
    WARNING = "warning"
    FAILURE = "failure"


class DayState(NamedTuple):
    """A row of the view day_states. sql/definitions/2_days.sql defines each field."""

    day: date
    state: State
    next_step: NextStep | None
    decision: Decision | None
    events: int
    revision: int  # Goes up with each change to the day's events.
    started_at: datetime | None
    in_backfill: bool
    problem: str | None  # Why the latest step failed.
    problem_at: datetime | None
    pruned_at: datetime | None  # When retention dropped the day's events.

    validated: bool  # Whether the current revision has been validated.
    valid: bool | None
    failed_checks: str | None
    is_held: bool  # Whether a failed validation keeps the day from being learned.

    model_id: int | None
    published_at: datetime | None
    scored_revision: int | None
    scored_events: int | None
    late_events: int
    edition: int  # Goes up when a rerun adds rows, which ends earlier sign-offs.
    opened_at: datetime | None
    open_rows: int
    released: bool  # Whether the day is reviewed, and not held.

    to_learn: bool
    passed: bool  # Whether the lineage has reached the day, with or without learning it.
    learned: bool
    in_training: bool  # Whether the day is in the range that the lineage's first model was trained on.
    unlearned_events: int
    relearn_because: RelearnReason | None


class Volume(NamedTuple):
    day: date
    events: int
    was_too_small: bool  # Whether the day was accepted although its volume check did not pass.


class Check(NamedTuple):
    day: date
    name: str
    outcome: Outcome
    message: str


class LoggedDecision(NamedTuple):
    day: date
    decision: Decision
    reason: str
    decided_by: str


def lock(db: Db, day: date) -> None:
    """Lock a day before changing its events or rows. Lock several days in order."""
    db.lock(f"day {day}")


def get(db: Db, day: date) -> DayState | None:
    return next(iter(_where(db, "day = %(day)s", day=day)), None)


def between(db: Db, first: date = date.min, last: date = date.max) -> list[DayState]:
    return _where(db, _BETWEEN, first=first, last=last)


def kept(db: Db, last: date = date.max) -> list[DayState]:
    """List the days that retention has not dropped."""
    return _where(db, "pruned_at IS NULL AND day <= %(last)s", last=last)


def unfinished(db: Db) -> list[DayState]:
    return _where(db, "pruned_at IS NULL AND next_step IS NOT NULL")


def to_learn(db: Db, before: date = date.max) -> list[DayState]:
    """List the days that the lineage has yet to learn, and cannot go past."""
    return _where(db, "pruned_at IS NULL AND to_learn AND day < %(before)s", before=before)


def next_to_learn(db: Db, before: date = date.max) -> DayState | None:
    return next(iter(to_learn(db, before)), None)


def to_relearn(db: Db) -> list[DayState]:
    # Like `pruned_at IS NULL` above, this lets an index pass over the days that retention has dropped.
    unsettled = "(pruned_at IS NULL OR decision = 'skipped' OR corrected_revision > 0)"
    return _where(db, f"{unsettled} AND relearn_because IS NOT NULL")


def _where(db: Db, condition: str, **values: object) -> list[DayState]:
    return db.all(DayState, f"SELECT {columns_of(DayState)} FROM day_states WHERE {condition} ORDER BY day", **values)


def pruned_among(db: Db, dates: Iterable[date]) -> set[date]:
    statement = "SELECT day FROM days WHERE day = ANY(%(dates)s::date[]) AND pruned_at IS NOT NULL"
    return set(db.column(statement, dates=list(dates)))


def known(db: Db, skip: int = 0, most: int | None = None) -> list[date]:
    """List the days with events, a run or a decision, newest first."""
    statement = """
        SELECT day FROM days WHERE events > 0 OR started_at IS NOT NULL OR decision IS NOT NULL
        ORDER BY day DESC OFFSET %(skip)s LIMIT %(most)s"""
    return db.column(statement, skip=skip, most=most)


def start(db: Db, day: date) -> None:
    if not db.value("SELECT started_at FROM days WHERE day = %(day)s", day=day):
        db.execute(
            "INSERT INTO days (day, started_at) VALUES (%(day)s, now()) "
            "ON CONFLICT (day) DO UPDATE SET started_at = now()",
            day=day,
        )


def claim_for_backfill(db: Db, dates: list[date]) -> None:
    db.execute(
        """
        INSERT INTO days (day, in_backfill) SELECT unnest(%(dates)s), true
        ON CONFLICT (day) DO UPDATE SET in_backfill = true WHERE NOT days.in_backfill
        """,
        dates=dates,
    )


def revise(db: Db, day: date, added: int = 0, *, corrects: bool = False) -> None:
    """Note a change to the day's events or rejected lines, and clear its problem, which the change may have mended."""
    db.execute(
        """
        UPDATE days SET events = events + %(added)s, revision = revision + 1, problem = NULL,
            corrected_revision = CASE WHEN %(corrects)s THEN revision + 1 ELSE corrected_revision END,
            types = CASE WHEN %(corrects)s THEN ARRAY(SELECT DISTINCT event_type FROM tuples WHERE day = %(day)s)
                ELSE types END
        WHERE day = %(day)s
        """,
        day=day,
        added=added,
        corrects=corrects,
    )


def day_of_run(db: Db, run_id: str, proposal: date) -> date:
    """Return the day of an Airflow run. The first proposal is stored, so that all of the run's tasks agree."""
    db.execute("INSERT INTO run_days VALUES (%(run)s, %(day)s) ON CONFLICT DO NOTHING", run=run_id, day=proposal)
    day: date = db.value("SELECT day FROM run_days WHERE run_id = %(run)s", run=run_id)
    return day


def set_problem(db: Db, day: date, problem: str | None) -> None:
    db.execute(
        """
        UPDATE days SET problem = %(problem)s, problem_at = %(now)s
        WHERE day = %(day)s AND coalesce(problem, %(problem)s) IS NOT NULL
        """,
        day=day,
        problem=problem,
        now=datetime.now(UTC),
    )


def volumes_before(db: Db, day: date, length: int) -> list[Volume]:
    """List the volumes of the latest `length` days before `day`, leaving out the empty, skipped and invalid ones."""
    return db.all(
        Volume,
        """
        WITH sound AS NOT MATERIALIZED (
            SELECT * FROM days WHERE day < %(day)s AND events > 0
                AND coalesce(decision = 'accepted', valid OR validated_revision <> revision, true)
        )
        SELECT day, events, decision IS NOT NULL AND EXISTS (
            SELECT FROM checks WHERE (checks.day, name) = (sound.day, 'volume') AND outcome <> 'passed'
        ) AS was_too_small
        FROM sound WHERE day > (SELECT max(day) FROM sound) - %(length)s ORDER BY day
        """,
        day=day,
        length=length,
    )


def types_on(db: Db, day: date) -> set[str]:
    return set(db.value("SELECT types FROM days WHERE day = %(day)s", day=day) or ())


def common_types_on(db: Db, day: date) -> list[str]:
    """List the day's event types with at least 10 events. A rarer type may well have none on another day."""
    return db.column("SELECT event_type FROM tuples WHERE day = %(day)s GROUP BY 1 HAVING sum(count) >= 10", day=day)


def save_checks(db: Db, day: date, results: Iterable[tuple[str, str, str]]) -> None:
    """Replace the day's validation results, each given as (name, outcome, message)."""
    db.execute("DELETE FROM checks WHERE day = %(day)s", day=day)
    for result in results:
        db.execute("INSERT INTO checks VALUES %(row)s", row=(day, *result))
    statement = """
        UPDATE days SET valid = 'failure' NOT IN (SELECT outcome FROM checks WHERE day = %(day)s),
            validated_revision = revision,
            validated_at = CASE WHEN validated_revision = revision THEN validated_at ELSE now() END
        WHERE day = %(day)s"""
    db.execute(statement, day=day)


def set_warning(db: Db, day: date, name: str, message: str | None) -> None:
    """Set or clear the warning of a check that runs outside the validation."""
    db.execute("DELETE FROM checks WHERE (day, name) = %(key)s", key=(day, name))
    if message is not None:
        db.execute("INSERT INTO checks VALUES %(row)s", row=Check(day, name, Outcome.WARNING, message))


def problem_checks(db: Db, first: date, last: date) -> list[Check]:
    statement = f"SELECT {columns_of(Check)} FROM checks WHERE {_BETWEEN} AND outcome <> 'passed'"
    return db.all(Check, f"{statement} ORDER BY day, outcome, name", first=first, last=last)


def decide(db: Db, day: date, decision: Decision, reason: str) -> None:
    db.upsert("days", "day", day=day, decision=None if decision == Decision.UNSKIPPED else decision, problem=None)
    db.execute("INSERT INTO decisions (day, decision, reason) VALUES %(row)s", row=(day, decision, reason))


def decisions(db: Db, first: date = date.min, last: date = date.max) -> dict[date, LoggedDecision]:
    """Return each day's latest decision."""
    statement = f"SELECT {columns_of(LoggedDecision)} FROM decisions WHERE {_BETWEEN} ORDER BY id"
    return {logged.day: logged for logged in db.all(LoggedDecision, statement, first=first, last=last)}


def last_pruned(db: Db) -> date | None:
    day: date | None = db.value("SELECT max(day) FROM days WHERE pruned_at IS NOT NULL")
    return day
