"""Lists the work that Airflow takes up by itself: files to read, days to rank, and days and event types to learn."""

from collections.abc import Collection
from datetime import UTC, date, datetime, timedelta

from decades.errors import DecadesError
from decades.events import CHANGE, MATCH
from decades.settings import Settings
from decades.store.db import Db
from decades.store.state import days
from decades.store.state.days import DayState, NextStep
from decades.workflow.schedule import arrivals, waits

TIME_TO_START_A_BACKFILL = timedelta(minutes=2)
NIGHTS_OWN_TIME = timedelta(hours=1)
"""For how long the fetching of a day is left to that night's run."""
NEW_TYPES_LOOK_BACK = timedelta(28)


def files(db: Db, settings: Settings) -> list[arrivals.Arrival]:
    return arrivals.due(db, settings, arrivals.watched_days(db, settings))


def has_new_files(db: Db, settings: Settings) -> bool:
    """Tell whether files have arrived that are yet to be read for the first time."""
    try:
        unread = arrivals.unread(db, settings, arrivals.watched_days(db, settings))
    except DecadesError:
        return False
    recently = datetime.now(UTC) - waits.WRITER_PATIENCE
    looks = [arrival.last_look for arrival in unread if not arrival.is_followed]
    return any(not look or (look.unread_since and look.unread_since > recently) for look in looks)


def to_rank(db: Db, settings: Settings) -> list[DayState]:
    """List, by date, days whose events have changed, missed nights, and an older day once the model has reached it."""
    next_to_learn = days.next_to_learn(db)

    def is_ready(state: DayState) -> bool:
        is_next = state.passed or (next_to_learn is not None and state.day == next_to_learn.day)
        may_go = is_next or (waits.is_live(settings, state) and not waits.for_grace(db, settings, state.day))
        return may_go and not waits.for_sources(db, settings, state.day)

    def is_due(state: DayState) -> bool:
        if state.next_step == NextStep.TRAINING:
            return _is_due_without_a_model(db, settings, state)
        return state.next_step == NextStep.RANKING and bool(state.model_id or is_ready(state))

    return [state for state in days.unfinished(db) if not _has_just_failed(state) and is_due(state)]


def _is_due_without_a_model(db: Db, settings: Settings, state: DayState) -> bool:
    """Tell whether a day has a match that must not wait for a model. Older days are taken for imported history."""
    is_news = state.published_at or state.day >= settings.first_day_without_a_model()
    if not is_news or state.scored_revision == state.revision:
        return False
    return waits.has_a_severe_match(db, state.day) and not waits.for_sources(db, settings, state.day)


def to_learn(db: Db, settings: Settings) -> list[DayState]:
    """List the next day to learn, if it is released, and the days that the policy is to sign off."""
    first = days.next_to_learn(db)
    is_learnable = first and first.released and first.next_step != NextStep.TRAINING
    learnable = [first] if first and is_learnable and not _has_just_failed(first) else []
    return learnable + [state for state in days.unfinished(db) if waits.is_released_by_policy(settings, state)]


def days_for_a_new_type(settings: Settings) -> int:
    return min(settings.model.new_type_days, settings.retention_days or NEW_TYPES_LOOK_BACK.days)


def scored_types(settings: Settings, detector: str, learned: Collection[str]) -> set[str]:
    """Return the event types that a model scores. Neither matches nor, by default, changes need training."""
    untrained = (MATCH,) if detector == "paper" else (MATCH, CHANGE)
    return {*learned, *map(settings.name_of, untrained)}


def new_types(db: Db, settings: Settings, learned: Collection[str], through: date) -> dict[str, list[date]]:
    """Map each event type that is not `learned` to the released days since it first came, with it or not."""
    waiting: dict[str, list[date]] = {}
    for state in days.between(db, through - NEW_TYPES_LOOK_BACK, through):
        if state.events and not (state.pruned_at or state.state is days.State.SKIPPED):
            for name in days.types_on(db, state.day) & settings.schema.keys() - {*learned}:
                waiting.setdefault(name, [])
            for dates in waiting.values() if state.released or state.learned else ():
                dates.append(state.day)
    return dict(sorted(waiting.items()))


def patience(settings: Settings, state: DayState) -> timedelta:
    """Say how long to leave a day to a run of the daily DAG that may be working on it, or to a coming backfill."""
    if state.model_id and state.next_step == NextStep.RANKING:
        return timedelta(0)
    if state.started_at:
        return timedelta(seconds=settings.airflow.patience_seconds)
    return timedelta(0) if waits.is_live(settings, state) else TIME_TO_START_A_BACKFILL


def _has_just_failed(state: DayState) -> bool:
    return bool(state.problem and state.problem_at and abs(datetime.now(UTC) - state.problem_at) < arrivals.RETRY_AFTER)
