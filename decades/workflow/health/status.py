"""Puts each day's state into words: what it waits for, and what a person can do about it."""

from datetime import date
from typing import NamedTuple

from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import presence
from decades.store.state import days
from decades.store.state.days import DayState, NextStep, State
from decades.text import listing
from decades.workflow.schedule import waits


class DayStatus(NamedTuple):
    facts: DayState
    waits_for: str
    warnings: list[str]


def describe_days(db: Db, settings: Settings, first: date = date.min, last: date = date.max) -> list[DayStatus]:
    """Describe the days that have events, a run or a decision."""
    checks, decisions = days.problem_checks(db, first, last), days.decisions(db, first, last)
    next_to_learn = days.next_to_learn(db)
    result = []
    for state in days.between(db, first, last):
        if not (state.events or state.started_at or state.decision):
            continue
        waits_for = _waits_for(db, settings, state, next_to_learn)
        warnings = [check.message for check in checks if check.day == state.day and check.message not in waits_for]
        if decision := decisions.get(state.day):
            warnings.append(f"{decision.decision.capitalize()} by {decision.decided_by}: {decision.reason}")
        if not state.events and (silent := sorted(gap.name for gap in presence.silences(db, state.day, state.day))):
            warnings.append(f"Nothing came from {listing(silent)}.")
        if late := _late_events(state):
            warnings.append(late)
        result.append(DayStatus(state, waits_for, warnings))
    return result


def _waits_for(db: Db, settings: Settings, state: DayState, next_to_learn: DayState | None) -> str:
    earlier = next_to_learn.day if next_to_learn and next_to_learn.day < state.day else None
    if state.state == State.SKIPPED:
        return ""
    if state.state == State.NO_LOGS:
        return waits.for_sources(db, settings, state.day) or "Nothing: it is a gap, and is scored if its logs come."
    if state.problem:
        return state.problem
    if state.day > settings.today():
        return "Its date, which is still to come. Is a clock or a time zone wrong?"
    if state.next_step == NextStep.TRAINING:
        return "A model: `decades train --from DAY --to DAY`."
    if state.next_step == NextStep.RANKING and not state.model_id:
        if missing := waits.for_sources(db, settings, state.day):
            return missing
        if earlier and not waits.is_live(settings, state):
            return f"The retraining on {earlier}. `decades run {state.day}` scores it without that."
    if state.next_step == NextStep.LEARNING and earlier and not state.is_held:
        return f"The retraining on {earlier}."
    if state.is_held and not state.next_step:
        return waits.describe_failed_validation(state)
    if state.next_step:
        return waits.describe_next_step(state)
    if state.relearn_because:
        return "`decades relearn`."
    if state.state == State.DONE:
        return "" if state.learned else "Nothing, but the current model has not learned from it."
    return "" if state.state == State.TRAINED_ON else "Nothing: the model has moved past it, so it is not scored."


def _late_events(state: DayState) -> str | None:
    if state.late_events:
        fate = "past retention_days" if state.pruned_at else "not ranked yet"
        return f"{state.late_events:,} events arrived after scoring, and are {fate}."
    if state.in_training and not state.published_at and state.state != State.SKIPPED:
        late = state.unlearned_events if state.learned else state.events
        return f"{late:,} events arrived after the training. Only `decades train` takes them in." if late else None
    if state.unlearned_events and not (state.relearn_because or state.pruned_at):
        again = "train" if state.in_training else f"relearn --from {state.day}"
        return f"{state.unlearned_events:,} late events are ranked, but not learned. `decades {again}` learns them."
    return None
