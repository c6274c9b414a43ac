"""Each day's state in words: what it waits for, and what a person can do. sql/definitions decides the state."""

from dataclasses import dataclass
from datetime import date

from decades.settings import Settings
from decades.store.db import Db, Row
from decades.store.logs import presence
from decades.store.state import days
from decades.text import listing
from decades.workflow.schedule import waits


@dataclass(frozen=True)
class Day:
    facts: Row
    waits_for: str
    warnings: list[str]


def of_days(db: Db, settings: Settings, first: date = date.min, last: date = date.max) -> list[Day]:
    findings, decisions = days.findings(db, first, last), days.decisions(db, first, last)
    next_to_learn = next(iter(days.to_learn(db)), None)
    result = []
    for state in days.between(db, first, last):
        if not (state.events or state.started_at or state.decision):
            continue
        waits_for = _waits_for(db, settings, state, next_to_learn)
        warnings = [one.message for one in findings if one.day == state.day and one.message not in waits_for]
        if decision := decisions.get(state.day):
            warnings.append(f"{decision.decision.capitalize()} by {decision.decided_by}: {decision.reason}")
        if not state.events and (silent := sorted(one.name for one in presence.silences(db, state.day, state.day))):
            warnings.append(f"Nothing came from {listing(silent)}.")
        warnings += filter(None, [_late_events(state)])
        result.append(Day(state, waits_for, warnings))
    return result


def _waits_for(db: Db, settings: Settings, state: Row, next_to_learn: Row | None) -> str:
    is_behind = next_to_learn and next_to_learn.day < state.day
    if state.state == "skipped":
        return ""
    if state.state == "no logs":
        return waits.for_sources(db, settings, state.day) or "Nothing: it is a gap, and is scored if its logs come."
    if state.problem:
        return str(state.problem)
    if state.day > settings.today():
        return "Its date, which is still to come. Is a clock or a time zone wrong?"
    if state.next_step == "training":
        return "A model: `decades train --from DAY --to DAY`."
    if state.next_step == "ranking" and not state.published_at:
        if missing := waits.for_sources(db, settings, state.day):
            return missing
        if next_to_learn and is_behind and not waits.is_live(settings, state):
            return f"The retraining on {next_to_learn.day}. `decades run {state.day}` scores it without that."
    if state.next_step == "learning" and next_to_learn and is_behind and not state.is_held:
        return f"The retraining on {next_to_learn.day}."
    if state.is_held and not state.next_step:
        return waits.failed_validation(state)
    if state.next_step:
        return waits.holding_up(state)
    if state.relearn_because:
        return "`decades relearn`."
    if state.state == "done":
        return "" if state.learned else "Nothing, but the current model has not learned from it."
    return "" if state.state == "trained on" else "Nothing: the model has moved past it, so it is not scored."


def _late_events(state: Row) -> str | None:
    if state.late_events and state.pruned_at:
        return f"{state.late_events:,} events arrived after scoring, and are past retention_days."
    if state.late_events:
        return f"{state.late_events:,} events arrived after scoring, and are not ranked yet."
    if state.in_training and not state.published_at and state.state != "skipped":
        late = state.unlearned_events if state.learned else state.events
        return f"{late:,} events arrived after the training. Only `decades train` takes them in." if late else None
    if state.unlearned_events and not (state.relearn_because or state.pruned_at):
        again = "train" if state.in_training else f"relearn --from {state.day}"
        return f"{state.unlearned_events:,} late events are ranked, but not learned. `decades {again}` learns them."
    return None
