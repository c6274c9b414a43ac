"""The work that needs nobody's word: files to read, days to rank and days to learn. Like the waits, it only reads."""

from datetime import UTC, datetime, timedelta

from decades.errors import DecadesError
from decades.settings import Settings
from decades.store.db import Db, Row
from decades.store.state import days
from decades.workflow.schedule import arrivals, waits

TIME_TO_START_A_BACKFILL = timedelta(minutes=2)
NIGHTS_OWN_TIME = timedelta(hours=1)
"""So long, the fetching of a day is left to that night's run."""


def files(db: Db, settings: Settings) -> list[arrivals.Arrival]:
    return arrivals.due(db, settings, arrivals.watched_days(db, settings))


def has_new_files(db: Db, settings: Settings) -> bool:
    """Whether some have arrived that are yet to be read for the first time."""
    try:
        found = arrivals.unread(db, settings, arrivals.watched_days(db, settings))
    except DecadesError:
        return False
    recently = datetime.now(UTC) - waits.WRITER_PATIENCE
    looks = [one.last_look for one in found if not one.is_followed]
    return any(not look or (look.unread_since and look.unread_since > recently) for look in looks)


def to_rank(db: Db, settings: Settings) -> list[Row]:
    """In order: days whose events have changed, missed nights, and an older day once the model has reached it."""
    next_to_learn = next((state.day for state in days.to_learn(db)), None)
    found = []
    for state in days.unfinished(db):
        if state.next_step != "ranking" or _has_just_failed(state):
            continue
        its_turn = state.passed or state.day == next_to_learn
        if state.published_at or (
            (its_turn or (waits.is_live(settings, state) and not waits.for_grace(db, settings, state.day)))
            and not waits.for_sources(db, settings, state.day)
        ):
            found.append(state)
    return found


def to_learn(db: Db, settings: Settings) -> list[Row]:
    """The next day to learn, if it is released, and the days that the policy is to sign off."""
    learnable = [state for state in days.to_learn(db)[:1] if state.released and not _has_just_failed(state)]
    return learnable + [state for state in days.unfinished(db) if waits.is_released_by_policy(settings, state)]


def patience(settings: Settings, state: Row) -> timedelta:
    """How long to leave this work to a run of the daily DAG that may be at it, or to a backfill that may come."""
    if state.published_at and state.next_step == "ranking":
        return timedelta(0)
    if state.started_at:
        return timedelta(seconds=settings.airflow.patience_seconds)
    return timedelta(0) if waits.is_live(settings, state) else TIME_TO_START_A_BACKFILL


def _has_just_failed(state: Row) -> bool:
    return bool(state.problem and state.problem_at and abs(datetime.now(UTC) - state.problem_at) < arrivals.RETRY_AFTER)
