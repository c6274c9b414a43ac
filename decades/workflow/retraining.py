"""Step 6: once the analysts have released a day, learn it into the next model."""

import logging
from datetime import date, timedelta
from itertools import takewhile

from decades.errors import DecadesError, Unreachable
from decades.settings import Settings
from decades.store.db import Store
from decades.store.review import verdicts
from decades.store.state import days, models
from decades.workflow.schedule import waits
from decades.workflow.step import step
from decades.workflow.training import learning

log = logging.getLogger(__name__)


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
        waiting = days.to_learn(db, before) if models.newest(db) else []
        released = list(takewhile(lambda state: state.released, waiting))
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
    """Sign off the days that have waited for longer than review.release_after_hours."""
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
    """Learn the day if it is next in line. Do nothing if another worker has learned it meanwhile."""
    with store.transaction() as db:
        models.lock(db)
        if waiting := days.to_learn(db, day + timedelta(1)):
            if waiting[0].day != day:
                raise DecadesError(f"Retraining has to wait. {waits.describe_next_step(waiting[0])}")
            learning.learn(db, settings, day, waits.model_before(db, day))
