"""Trains a model from scratch on a range of days."""

import logging
from datetime import date

from decades.errors import DecadesError
from decades.events import span
from decades.model import saving
from decades.rules.rule import credit
from decades.settings import Settings
from decades.store.db import Db, Store, partitions
from decades.store.logs import events
from decades.store.review import incidents, matches, verdicts
from decades.store.state import days, late_verdicts, models
from decades.text import counted, listing
from decades.triage import held_back
from decades.triage.explain import day_summaries
from decades.triage.incidents import severity
from decades.workflow import validation
from decades.workflow.training import learning

log = logging.getLogger(__name__)


def validate_range(store: Store, settings: Settings, first: date, last: date) -> None:
    """Validate the days to train on, and raise if one fails."""
    with store.transaction() as db:
        states = _usable(db, first, last)
    known = {state.day for state in states}
    if missing := [str(day) for day in span(first, last) if day not in known]:
        log.warning("Left out, being empty or skipped: %s", listing(missing, 10))
    for state in states:
        if state.state is days.State.IN_REVIEW:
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
        _warn_of_matches(db, dates)
    day_summaries.refresh(store, settings.schema, last)
    return model_id


def _warn_of_matches(db: Db, dates: list[date]) -> None:
    """Name the severe rules that match in the training days, which nobody may have reviewed."""
    if rules := matches.severe_rules(db, dates[0], dates[-1]):
        found = [f"{credit(rule.title, rule.author)} on {counted(len(rule.days), 'day')}" for rule in rules]
        advice = "What is no part of the site's routine should be marked: see `decades report detection_rules`."
        log.warning("The training days have high or critical matches: %s. %s", listing(found, 10), advice)


def start_chain(db: Db, settings: Settings, dates: list[date], *, only: events.Portion, through: date) -> int:
    """Train and save a model without a parent, and return its id. Lock the models first."""
    learned = {}
    for day in dates:
        days.lock(db, day)
        learned[day] = events.count_as_learned(db, day, only)
    if not (nonempty := [day for day in dates if learned[day]]):
        raise DecadesError("None of the events that the model was trained on is left. Use `decades train`.")
    left_out = verdicts.not_to_learn(db, dates[0], through)
    tuples = (
        learning.tuples_to_learn(db, settings, day, only, left_out + held_back.held_back(db, day)) for day in nonempty
    )
    detector = saving.DETECTORS[settings.model.detector].train(tuples, settings, learning.seed(settings, through))
    if fault := detector.fault():
        raise DecadesError(f"The new model is not used, because {fault}. Try a lower model.learning_rate.")
    models.retire_from(db, through)
    model_id = learning.save(db, settings, detector, None, dates[0], through, left_out)
    for state in days.between(db, dates[0], through):
        if learned.get(state.day):
            models.add_learned_day(db, model_id, state.day, state.revision, learned[state.day])
    for number, peaks in detector.training_peaks.items():
        incidents.save_severity_baseline(db, nonempty[number], detector.name, *severity.measure(peaks), replace=False)
    late_verdicts.settle(db)
    log.info("Model %d has learned from %s to %s.", model_id, dates[0], through)
    return model_id


def _usable(db: Db, first: date, last: date) -> list[days.DayState]:
    if first > last:
        raise DecadesError(f"The range starts on {first}, after its end on {last}.")
    known = [state for state in days.kept(db) if state.events and state.state is not days.State.SKIPPED]
    if not (states := [state for state in known if first <= state.day <= last]):
        hint = f"There are events from {known[0].day} to {known[-1].day}." if known else "Ingest logs first."
        raise DecadesError(f"There are no events from {first} to {last} to train on. {hint}")
    return states
