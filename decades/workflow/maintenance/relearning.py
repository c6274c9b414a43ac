"""Changing what the model has learned: learning days again after a late verdict or a correction, and going back."""

import logging
from datetime import date, timedelta

from decades.errors import DecadesError
from decades.settings import Settings
from decades.store.db import Db, Row, Store
from decades.store.review import verdicts
from decades.store.state import days, models
from decades.workflow import retraining, validation, whole_day
from decades.workflow.training import first_model, learning

log = logging.getLogger(__name__)

GONE = "The events of {} are past retention_days and cannot be learned again. Use `decades train` on recent days."


def relearn(store: Store, settings: Settings, first: date | None = None) -> None:
    """Make the current model's ancestors again, from `first` on. By default that is the first day that needs it.

    Nothing unreviewed is added, and days that a rollback left out stay out. All or nothing.
    """
    with store.transaction() as db:
        if not (first := first or _first_to_relearn(db)):
            return
        line = _line_from(db, first)
        changed = [
            state for state in days.between(db, line[0].learned_from or first) if state.relearn_because == "corrected"
        ]
    for state in changed:
        _check_again(store, settings, state)
    retraining.release_by_policy(store, settings)
    with store.transaction() as db:
        models.lock(db)
        _replay(db, settings, _line_from(db, first))


def _check_again(store: Store, settings: Settings, state: Row) -> None:
    """A corrected day is learned only as it has been validated and, if it was reviewed, as it is ranked."""
    if state.events and state.in_training:
        validation.ensure_valid(store, settings, state.day)
    elif state.next_step == "ranking":
        whole_day.rank(store, settings, state.day)


def _replay(db: Db, settings: Settings, line: list[Row]) -> None:
    parent = models.get(db, line[0].parent_id)
    since = parent.learned_through if parent else line[0].learned_through
    missed = [state.day for state in days.to_relearn(db) if state.relearn_because == "missed" and state.day > since]
    left_out = {state.day for state in days.between(db) if state.state in ("skipped", "no logs")}
    models.retire_from(db, since + timedelta(1) if parent else line[0].learned_from)
    steps = sorted([*((old.learned_through, old.id, old) for old in line), *((day, 0, None) for day in missed)])
    for day, _, old in steps:
        if not parent:
            assert old
            taken = [one for one in models.lesson_days(db, old.id) if one not in left_out]
            model_id = first_model.start_chain(
                db, settings.with_model(detector=old.detector), taken, only="learned", through=day
            )
        elif old and old.kind == "restored":
            model_id = models.restore(db, parent, day)
        elif day in left_out:
            continue
        else:
            model_id = learning.learn(db, settings, day, parent)
        parent = models.get(db, model_id)


def _line_from(db: Db, first: date) -> list[Row]:
    """The ancestors to make again."""
    if not (line := [model for model in models.ancestry(db) if model.learned_through >= first]):
        raise DecadesError(f"No model has learned from {first} or a later day; see `decades models list`.")
    if not models.can_be_relearned(db, first):
        raise DecadesError(GONE.format(first))
    return line


def _first_to_relearn(db: Db) -> date | None:
    wanted = sorted({one.day for one in [*verdicts.late(db), *days.to_relearn(db)]})
    possible = next((day for day in wanted if models.can_be_relearned(db, day)), None)
    if not wanted:
        log.info("No verdict came late and no learned day has changed, so there is nothing to learn again.")
    elif possible != wanted[0]:
        log.warning(GONE.format(wanted[0]))
    return possible


def roll_back(store: Store, model_id: int) -> int:
    """Go on from an earlier model. The days since then stay unlearned. Returns the id of its copy."""
    with store.transaction() as db:
        models.lock(db)
        if not (model := models.get(db, model_id)):
            raise DecadesError(f"There is no model {model_id}; see `decades models list`.")
        if model.refusal:
            raise DecadesError(f"Model {model_id} was refused, because {model.refusal}.")
        models.data(db, model)
        return models.restore(db, model, max(model.learned_through, models.position(db) or date.min))
