"""Relearns days after a late verdict or a correction, and rolls back to an earlier model."""

import logging
from datetime import date, timedelta

from decades.errors import DecadesError
from decades.settings import Settings
from decades.store.db import Db, Store
from decades.store.state import days, late_verdicts, models
from decades.store.state.days import NextStep, RelearnReason, State
from decades.workflow import retraining, validation, whole_day
from decades.workflow.training import first_model, learning

log = logging.getLogger(__name__)

GONE = "The events of {} are past retention_days and cannot be learned again. Use `decades train` on recent days."


def relearn(store: Store, settings: Settings, first: date | None = None) -> None:
    """Rebuild the current model's lineage from `first` on. By default that is the first day that needs it.

    Nothing unreviewed is added, and days that a rollback left out stay out. All or nothing.
    """
    with store.transaction() as db:
        if not (first := first or _first_to_relearn(db)):
            return
        lineage = _lineage_from(db, first)
        states = days.between(db, lineage[0].learned_from or first)
    # A corrected day is learned only as it was validated and ranked.
    for state in (state for state in states if state.relearn_because == RelearnReason.CORRECTED):
        if state.events and state.in_training:
            validation.ensure_valid(store, settings, state.day)
        elif state.next_step == NextStep.RANKING:
            whole_day.rank(store, settings, state.day)
    retraining.release_by_policy(store, settings)
    with store.transaction() as db:
        models.lock(db)
        _replay(db, settings, _lineage_from(db, first))


def _replay(db: Db, settings: Settings, lineage: list[models.Model]) -> None:
    """Retire these models and make each anew in order, adding the days that were missed between them."""
    parent = models.get(db, lineage[0].parent_id)
    since = parent.learned_through if parent else lineage[0].learned_through
    missed = [state.day for state in days.to_relearn(db) if state.relearn_because == RelearnReason.MISSED]
    left_out = {state.day for state in days.between(db) if state.state in (State.SKIPPED, State.NO_LOGS)}
    models.retire_from(db, since + timedelta(1) if parent else lineage[0].learned_from or since)
    steps: list[tuple[date, int, models.Model | None]] = [(old.learned_through, old.id, old) for old in lineage]
    steps += [(day, 0, None) for day in missed if day > since]
    for day, _, old in sorted(steps):
        if not parent:
            assert old
            taken = [learned for learned in models.learned_days(db, old.id) if learned not in left_out]
            as_then = settings.with_model(detector=old.detector)
            model_id = first_model.start_chain(db, as_then, taken, only="learned", through=day)
        elif old and old.kind == models.ModelKind.RESTORED:
            model_id = models.restore(db, parent, day)
        elif day in left_out:
            continue
        else:
            model_id = learning.learn(db, settings, day, parent)
        parent = models.get(db, model_id)


def _lineage_from(db: Db, first: date) -> list[models.Model]:
    """List the current model's ancestors that have learned `first` or a later day."""
    if not (lineage := [model for model in models.lineage(db) if model.learned_through >= first]):
        raise DecadesError(f"No model has learned from {first} or a later day; see `decades models list`.")
    if not models.can_be_relearned(db, first):
        raise DecadesError(GONE.format(first))
    return lineage


def _first_to_relearn(db: Db) -> date | None:
    wanted = sorted({late.day for late in late_verdicts.by_day(db)} | {state.day for state in days.to_relearn(db)})
    possible = next((day for day in wanted if models.can_be_relearned(db, day)), None)
    if not wanted:
        log.info("No verdict came late and no learned day has changed, so there is nothing to learn again.")
    elif possible != wanted[0]:
        log.warning(GONE.format(wanted[0]))
    return possible


def roll_back(store: Store, model_id: int) -> int:
    """Go on from a copy of an earlier model, and return the copy's id. The days since then stay unlearned."""
    with store.transaction() as db:
        models.lock(db)
        if not (model := models.get(db, model_id)):
            raise DecadesError(f"There is no model {model_id}; see `decades models list`.")
        if model.refusal:
            raise DecadesError(f"Model {model_id} was refused, because {model.refusal}.")
        models.data(db, model)  # Raises if its data is gone or damaged.
        return models.restore(db, model, max(model.learned_through, models.last_day(db) or date.min))
