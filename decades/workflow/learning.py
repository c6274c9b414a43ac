"""Training a first model, and retraining it day by day on what the analysts have released."""

import logging
from datetime import date, timedelta
from itertools import takewhile

import pyarrow as pa

from decades.errors import DecadesError, Unreachable
from decades.events import Tuples, by_type, span
from decades.model import saving
from decades.model.embedding.base import EmbeddingDetector
from decades.settings import Settings
from decades.store.db import Db, Row, Store, partitions
from decades.store.logs import enrichment, events
from decades.store.review import incidents, verdicts
from decades.store.state import days, late_verdicts, models, workspaces
from decades.text import listing
from decades.triage import held_back
from decades.triage.explain import day_summaries
from decades.triage.incidents import severity
from decades.workflow import validation
from decades.workflow.schedule import waits
from decades.workflow.step import step
from decades.workflow.training import new_types

log = logging.getLogger(__name__)


def validate_range(store: Store, settings: Settings, first: date, last: date) -> None:
    with store.transaction() as db:
        states = _usable(db, first, last)
    known = {state.day for state in states}
    if missing := [str(day) for day in span(first, last) if day not in known]:
        log.warning("Left out, being empty or skipped: %s", listing(missing, 10))
    for state in states:
        if state.state == "in review":
            log.warning("%s is still in review. Training takes its open rows as normal.", state.day)
        validation.ensure_valid(store, settings, state.day)


def train(store: Store, settings: Settings, first: date, last: date) -> int:
    """Start a new chain of models. Verdicts stay, and days after `last` are learned again in order."""
    validate_range(store, settings, first, last)
    with store.transaction() as db:
        dates = [state.day for state in _usable(db, first, last)]
    for day in dates:
        with store.transaction() as db:
            days.lock(db, day)
            partitions.index(db, day)
    with store.transaction() as db:
        models.lock(db)
        model_id = start_chain(db, settings, dates, only="all", through=dates[-1])
    day_summaries.refresh(store, settings.schema, last)
    return model_id


def start_chain(db: Db, settings: Settings, dates: list[date], *, only: events.Portion, through: date) -> int:
    learned = {}
    for day in dates:
        days.lock(db, day)
        learned[day] = events.count_as_learned(db, day, only)
    if not any(learned.values()):
        raise DecadesError("None of the events that the model was trained on is left. Use `decades train`.")
    left_out = verdicts.not_to_learn(db, dates[0], through)
    tuples = (
        _tuples(db, settings, day, only, left_out + held_back.held_back(db, day)) for day in dates if learned[day]
    )
    detector = saving.DETECTORS[settings.model.detector].train(tuples, settings, _seed(settings, through))
    if fault := detector.fault():
        raise DecadesError(f"The new model is not used, because {fault}. Try a lower model.learning_rate.")
    models.retire_from(db, through)
    model_id = _save(db, settings, detector, None, dates[0], through, left_out)
    for state in days.between(db, dates[0], through):
        if learned.get(state.day):
            models.add_lesson(db, model_id, state.day, state.revision, learned[state.day])
    taught = [day for day in dates if learned[day]]
    for number, peaks in detector.training_peaks.items():
        incidents.save_severity_baseline(db, taught[number], detector.name, *severity.measure(peaks), replace=False)
    late_verdicts.settle(db)
    log.info("Model %d has learned from %s to %s.", model_id, dates[0], through)
    return model_id


@step
def retrain(store: Store, settings: Settings, day: date) -> None:
    """Learn this day, and first any earlier day that is still to be learned."""
    if reason := waits.for_analysts(store, settings, day):
        raise DecadesError(f"Retraining has to wait. {reason}")
    release_by_policy(store, settings)
    with store.transaction() as db:
        dates = [state.day for state in days.to_learn(db, day + timedelta(1))]
    for one in dates:
        _learn_next(store, settings, one)


def learn_released(store: Store, settings: Settings, before: date = date.max) -> None:
    """Learn as far as the days are released. A failure is kept with its day, and does not stop the scoring."""
    release_by_policy(store, settings)
    with store.transaction() as db:
        released = list(takewhile(lambda state: state.released, days.to_learn(db, before)))
    try:
        for state in released:
            _learn_next(store, settings, state.day)
    except Unreachable:
        raise
    except DecadesError as error:
        log.warning("%s", error)
    except Exception:
        log.exception("Retraining failed.")


def release_by_policy(store: Store, settings: Settings) -> None:
    if (hours := settings.review.release_after_hours) is None:
        return
    with store.transaction() as db:
        db.act_as("policy")
        for day in [state.day for state in days.unfinished(db) if waits.is_released_by_policy(settings, state)]:
            days.lock(db, day)
            if (state := days.get(db, day)) and waits.is_released_by_policy(settings, state):
                verdicts.sign_off(db, day, f"review.release_after_hours = {hours:g}")


@step
def _learn_next(store: Store, settings: Settings, day: date) -> None:
    """Does nothing if another worker has been quicker."""
    with store.transaction() as db:
        models.lock(db)
        if waiting := days.to_learn(db, day + timedelta(1)):
            if waiting[0].day != day:
                raise DecadesError(f"Retraining has to wait. {waits.holding_up(waiting[0])}")
            learn(db, settings, day, waits.model_before(db, day))


def learn(db: Db, settings: Settings, day: date, parent: Row) -> int:
    """Returns the model to go on from: the new one or, if that is refused, its parent."""
    days.lock(db, day)
    state = days.get(db, day)
    assert state
    if not state.released:
        raise DecadesError(f"Retraining has to wait. {waits.holding_up(state)}")
    left_out = sorted({*verdicts.not_to_learn(db, day, day), *held_back.held_back(db, day)})
    tuples = _tuples(db, settings, day, "scored", left_out)
    pa.default_memory_pool().release_unused()  # Arrow would keep it from numpy, which does the rest.
    detector = saving.load(models.data(db, parent), settings.device).retrained(tuples, settings, _seed(settings, day))
    if not detector.fault():
        detector = _with_ripe_types(db, settings, detector, day)
    model_id = _save(db, settings, detector, parent, day, day, left_out)
    workspaces.clear(db, day)
    if fault := detector.fault():
        log.warning("Model %d is refused, because %s. Model %d stays in use.", model_id, fault, parent.id)
        return int(parent.id)
    events.count_as_learned(db, day, "scored")
    models.add_lesson(db, model_id, day, state.scored_revision, state.scored_events)
    late_verdicts.settle(db)
    log.info("Model %d has learned from %s. Tuples that verdicts kept out: %d.", model_id, day, len(left_out))
    return model_id


def _tuples(db: Db, settings: Settings, day: date, only: events.Portion, left_out: list[str]) -> Tuples:
    return by_type(enrichment.for_detector(db, day, settings, only=only, without=left_out), settings.schema)


def _with_ripe_types(db: Db, settings: Settings, detector: EmbeddingDetector, day: date) -> EmbeddingDetector:
    """Their events were never scored, so they are taken as they are, like those of a first training."""
    waiting = new_types.unlearned(db, settings, detector.network.schema, through=day)
    if not (ripe := {name: dates for name, dates in waiting.items() if len(dates) >= new_types.needed(settings)}):
        return detector
    dates = max(ripe.values(), key=len)
    left_out = verdicts.not_to_learn(db, dates[0], day)
    whole_days = (_tuples(db, settings, one, "all", left_out + held_back.held_back(db, one)) for one in dates)
    if not (lessons := list(filter(None, ({name: one[name] for name in ripe if name in one} for one in whole_days)))):
        return detector
    log.info("Learning the new event type %s from %s to %s.", listing(list(ripe)), dates[0], day)
    return detector.with_new_types(lessons, settings, _seed(settings, day))


def _usable(db: Db, first: date, last: date) -> list[Row]:
    if first > last:
        raise DecadesError(f"The range starts on {first}, after its end on {last}.")
    known = [state for state in days.between(db) if state.events and state.state != "skipped" and not state.pruned_at]
    if not (states := [state for state in known if first <= state.day <= last]):
        hint = f"There are events from {known[0].day} to {known[-1].day}." if known else "Ingest logs first."
        raise DecadesError(f"There are no events from {first} to {last} to train on. {hint}")
    return states


def _seed(settings: Settings, day: date) -> int:
    return settings.model.seed * 1_000_000 + day.toordinal()


def _save(
    db: Db,
    settings: Settings,
    detector: EmbeddingDetector,
    parent: Row | None,
    first: date,
    last: date,
    left_out: list[str],
) -> int:
    return models.add(
        db,
        saving.dump(detector),
        kind="retrained" if parent else "trained",
        detector=detector.name,
        event_types=list(detector.network.schema),
        parent_id=parent.id if parent else None,
        learned_from=first,
        learned_through=last,
        left_out=left_out,
        settings=settings.model.model_dump_json(),
        refusal=detector.fault(),
    )
