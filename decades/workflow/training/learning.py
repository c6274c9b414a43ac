"""Learns one day into a model, and saves the result."""

import logging
from datetime import date
from uuid import UUID

import pyarrow as pa

from decades.errors import DecadesError
from decades.events import Tuples, by_type, without_matches
from decades.model import saving
from decades.model.embedding.base import EmbeddingDetector
from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import enrichment, events
from decades.store.review import verdicts
from decades.store.state import days, late_verdicts, models, workspaces
from decades.text import listing
from decades.triage import held_back
from decades.workflow.schedule import backlog, waits

log = logging.getLogger(__name__)


def learn(db: Db, settings: Settings, day: date, parent: models.Model) -> int:
    """Retrain `parent` on a released day. Return the new model's id or, if that model is refused, the parent's."""
    days.lock(db, day)
    state = days.get(db, day)
    assert state
    if not state.released:
        raise DecadesError(f"Retraining has to wait. {waits.describe_next_step(state)}")
    left_out = sorted({*verdicts.not_to_learn(db, day, day), *held_back.held_back(db, day)})
    tuples = tuples_to_learn(db, settings, day, "scored", left_out)
    pa.default_memory_pool().release_unused()  # Arrow would keep it from numpy, which does the rest.
    detector = saving.load(models.data(db, parent), settings.device).retrained(tuples, settings, seed(settings, day))
    if not detector.fault():
        detector = _with_new_types(db, settings, detector, day)
    model_id = save(db, settings, detector, parent, day, day, left_out)
    workspaces.clear(db, day)
    if fault := detector.fault():
        log.warning("Model %d is refused, because %s. Model %d stays in use.", model_id, fault, parent.id)
        return parent.id
    events.count_as_learned(db, day, "scored")
    assert state.scored_revision is not None and state.scored_events is not None
    models.add_learned_day(db, model_id, day, state.scored_revision, state.scored_events)
    late_verdicts.settle(db)
    log.info("Model %d has learned from %s. Tuples that verdicts kept out: %d.", model_id, day, len(left_out))
    return model_id


def tuples_to_learn(db: Db, settings: Settings, day: date, only: events.Portion, left_out: list[str]) -> Tuples:
    table = enrichment.for_detector(db, day, settings, only=only, without=left_out)
    return without_matches(by_type(table, settings.schema), settings.schema)


def seed(settings: Settings, day: date) -> int:
    return settings.model.seed * 1_000_000 + day.toordinal()


def save(
    db: Db,
    settings: Settings,
    detector: EmbeddingDetector,
    parent: models.Model | None,
    first: date,
    last: date,
    left_out: list[str],
) -> int:
    model = models.NewModel(
        kind=models.ModelKind.RETRAINED if parent else models.ModelKind.TRAINED,
        detector=detector.name,
        event_types=list(detector.network.schema),
        parent_id=parent.id if parent else None,
        learned_from=first,
        learned_through=last,
        left_out=list(map(UUID, left_out)),
        settings=settings.model.model_dump_json(),
        refusal=detector.fault(),
    )
    return models.add(db, model, saving.dump(detector))


def _with_new_types(db: Db, settings: Settings, detector: EmbeddingDetector, day: date) -> EmbeddingDetector:
    """Add the new event types that have enough days. Their events were never scored, so all of them are learned."""
    scored = backlog.scored_types(settings, detector.name, detector.network.schema)
    waiting = backlog.new_types(db, settings, scored, through=day)
    needed = backlog.days_for_a_new_type(settings)
    if not (ready := {name: dates for name, dates in waiting.items() if len(dates) >= needed}):
        return detector
    dates = max(ready.values(), key=len)
    left_out = verdicts.not_to_learn(db, dates[0], day)
    whole_days = (tuples_to_learn(db, settings, one, "all", left_out + held_back.held_back(db, one)) for one in dates)
    if not (new_days := list(filter(None, ({name: one[name] for name in ready if name in one} for one in whole_days)))):
        return detector
    log.info("Learning the new event type %s from %s to %s.", listing(list(ready)), dates[0], day)
    return detector.with_new_types(new_days, settings, seed(settings, day))
