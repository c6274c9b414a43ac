"""A day waits for its logs, for a model and for the analysts. Each `for_` function says what is missing, if any."""

from datetime import UTC, date, datetime, timedelta

from decades.errors import DecadesError
from decades.events import span
from decades.settings import Settings
from decades.sources.transport import locations
from decades.store.db import Db, Store
from decades.store.review import matches
from decades.store.state import days, models
from decades.store.state.days import DayState, NextStep, State
from decades.text import listing
from decades.workflow.schedule import arrivals, feeds, fetches
from decades.workflow.step import refuse_if_left_out

WRITER_PATIENCE = timedelta(minutes=10)
"""The longest wait for files that are still being written, since a busy inbox always has some."""
NO_MODEL = "There is no model yet. Run `decades train --from DAY --to DAY` or the DAG decades_train."


def for_logs(store: Store, settings: Settings, day: date, since: datetime) -> str | None:
    with store.read_only() as db:
        refuse_if_left_out(days.get(db, day))
        if datetime.now(UTC) < since + WRITER_PATIENCE:
            for arrival in arrivals.unread(db, settings, [day]):
                if not (arrival.is_followed or arrivals.has_settled(arrival.file, settings)):
                    return f"{arrival.file.label} is still being written."
        ready = max([settings.end_of(day), *(fetches.ready_at(settings, name, day) for name in settings.pulled)])
        if settings.end_of(day) <= datetime.now(UTC) < ready:
            return f"The SIEM has until {ready.astimezone(settings.timezone):%F %R %Z} to take in {day}."
        return _for_files(db, settings, day)


def for_sources(db: Db, settings: Settings, day: date) -> str | None:
    return _for_files(db, settings, day) or fetches.missing(db, settings, day)


def _for_files(db: Db, settings: Settings, day: date) -> str | None:
    """Wait until each usual source has delivered the day, or the deadline has come."""
    now, deadline = datetime.now(UTC), settings.deadline_of(day)
    if now < settings.end_of(day):
        return f"{day} is not over yet."
    if now >= deadline or (names := feeds.awaited(db, settings, day)) is None:
        return None
    missing = listing(names) if names else f"any file in {locations.shown(locations.location(settings, day))}"
    until = deadline.astimezone(settings.timezone)
    return f"The whole of {day} has not come from {missing}. Waiting until {until:%F %R %Z}."


def for_model(store: Store, settings: Settings, day: date, since: datetime, *, strict: bool) -> str | None:
    """Wait for the model of the day before: for a grace period or, in a backfill (`strict`), without a limit."""
    with store.read_only() as db:
        refuse_if_left_out(state := days.get(db, day))
        model = model_for(db, day)  # Raises if the day cannot be ranked.
        if not model or (state and state.model_id):
            return None
        if strict:
            return _for_the_day_before(db, settings, day, since)
        is_in_grace = datetime.now(UTC) < since + timedelta(hours=settings.review.grace_hours)
        return _for_earlier_days(db, settings, day) if is_in_grace else None


def _for_the_day_before(db: Db, settings: Settings, day: date, since: datetime) -> str | None:
    earlier, unread = days.to_learn(db, day), _with_unread_logs(db, settings, day)
    recent = days.between(db, models.last_day(db) or day, day)
    started = {state.day for state in recent if state.model_id or (state.started_at and not state.published_at)}
    idle = sorted({*unread, *(state.day for state in earlier)} - started)
    if idle and datetime.now(UTC) - since > timedelta(seconds=settings.airflow.patience_seconds):
        raise DecadesError(
            f"{day} needs the model of {idle[0]}, which has not been started. Backfill forwards from {idle[0]}, "
            f"or use `decades skip {idle[0]} --to {idle[-1]} --reason ...`."
        )
    if earlier:
        return describe_next_step(earlier[0])
    return f"The logs of {unread[0]} have not been read yet." if unread else None


def _for_earlier_days(db: Db, settings: Settings, day: date) -> str | None:
    """Wait for missed nights, then for a retraining in its own task, which may have a GPU, and then for a review."""
    earlier = days.to_learn(db, day)
    missed = [state.day for state in earlier if is_unscored(state) and is_live(settings, state)]
    missed += [other for other in _with_unread_logs(db, settings, day) if other >= settings.first_live_day()]
    if missed:
        return f"{min(missed)} is scored first."
    if earlier and is_released(settings, earlier[0]) and not earlier[0].problem:
        return describe_next_step(earlier[0])
    return for_grace(db, settings, day)


def for_grace(db: Db, settings: Settings, day: date) -> str | None:
    """Wait for an earlier day's review, unless retraining has stopped anyway. A live day's grace starts at its end."""
    earlier = next((state for state in days.to_learn(db, day) if not is_released(settings, state)), None)
    is_over = datetime.now(UTC) >= settings.end_of(day) + timedelta(hours=settings.review.grace_hours)
    if not earlier or earlier.state != State.IN_REVIEW or (is_over and day >= settings.first_live_day()):
        return None
    return describe_next_step(earlier)


def _with_unread_logs(db: Db, settings: Settings, day: date) -> list[date]:
    """List the earlier unlearned days that only look empty, because their folder or their SIEM has not been read."""
    position = models.last_day(db) or day
    known = {state.day for state in days.between(db, position, day) if state.events or state.decision}
    empty = [other for other in span(position, day)[1:-1] if other not in known][-366:]
    dated = empty if settings.logs.pattern else []  # Only with a pattern does each day have its own folder.
    unread = [other for other in dated if any(not file.last_look for file in arrivals.unread(db, settings, [other]))]
    return sorted({*unread, *fetches.unfetched(db, settings, empty)})


def for_analysts(store: Store, settings: Settings, day: date) -> str | None:
    """Wait until the day is released, and the earlier ones too, since days are learned in order."""
    with store.read_only() as db:
        refuse_if_left_out(own := days.get(db, day))
        if own and own.next_step == NextStep.TRAINING:
            return NO_MODEL
        for state in [*days.to_learn(db, day), *([own] if own and own.events else [])]:
            if not is_released(settings, state):
                return describe_next_step(state)
    return None


def is_live(settings: Settings, state: DayState) -> bool:
    """Tell whether the day is recent and in no backfill, so that it waits only briefly for the days before it."""
    return state.day >= settings.first_live_day() and not state.in_backfill


def is_unscored(state: DayState) -> bool:
    return not (state.model_id or state.problem)


def is_released(settings: Settings, state: DayState) -> bool:
    return state.released or (is_released_by_policy(settings, state) and not state.is_held)


def is_released_by_policy(settings: Settings, state: DayState) -> bool:
    """Apply review.release_after_hours, from when the day was last opened, so that late rows get their time too."""
    hours = settings.review.release_after_hours
    if hours is None or state.next_step != NextStep.REVIEW or not state.opened_at:
        return False
    return datetime.now(UTC) >= state.opened_at + timedelta(hours=hours)


def has_a_severe_match(db: Db, day: date) -> bool:
    return bool(matches.severe_rules(db, day, day))


def model_for(db: Db, day: date) -> models.Model | None:
    """Pick the model that has already scored this day, so that a rerun gives the same ranking, or else the newest.

    While there is no model, a day with a high or critical match is ranked without one.
    """
    state = days.get(db, day)
    if state and not models.newest(db) and (state.published_at or has_a_severe_match(db, day)):
        return None
    used = models.get(db, state.model_id) if state and state.model_id else None
    return used if used and used.kept and not used.retired_at else model_before(db, day)


def model_before(db: Db, day: date) -> models.Model:
    if model := models.newest(db, before=day):
        return model
    if newest := models.newest(db):
        raise DecadesError(
            f"No model learned only from days before {day}: the current one has learned through "
            f"{newest.learned_through}. Run a later day, or train on earlier ones."
        )
    raise DecadesError(NO_MODEL)


def describe_failed_validation(state: DayState) -> str:
    day = state.day
    accept = f"`decades accept {day} --reason ...` or " if state.events else ""
    return (
        f"{day} failed validation, and is not learned. {state.failed_checks} "
        f"Mend the logs, or use {accept}`decades skip {day} --reason ...`."
    )


def describe_next_step(state: DayState) -> str:
    """Describe a day's next step, and what a person can do about it."""
    day = state.day
    if state.state == State.IN_REVIEW:
        review = f"Mark them, or use `decades review sign-off {day}`."
        held = f" {describe_failed_validation(state)}" if state.is_held else ""
        return f"{day} has {state.open_rows:,} rows without a verdict. {review}{held}"
    if state.problem:
        return f"{day} has stopped. {state.problem}"
    if state.next_step == NextStep.LEARNING and state.is_held:
        return describe_failed_validation(state)
    by_hand = f"Without Airflow, use `decades run {day}`."
    if state.next_step == NextStep.LEARNING:
        return f"{day} is released and is to be learned next. {by_hand}"
    if state.published_at and not state.model_id:
        return f"{day} was ranked by the rules alone, and is to be scored by the model. {by_hand}"
    if state.published_at:
        return f"The events of {day} have changed, and it is to be ranked again. {by_hand}"
    return (
        f"{day} has not been scored yet. If no run of it is active, use `decades run {day}`, a backfill, or "
        f"`decades skip {day} --reason ...`."
    )
