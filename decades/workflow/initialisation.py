"""Step 3: take a snapshot of the day, and give each new entity the mean embedding of its type."""

from datetime import date

from decades.settings import Settings
from decades.store.db import Store
from decades.store.state import days, workspaces
from decades.workflow import retraining, validation, workspace
from decades.workflow.schedule import waits
from decades.workflow.step import step


@step
def initialise(store: Store, settings: Settings, day: date) -> None:
    """Create the day's workspace, unless it is up to date. Earlier days that are released are learned first."""
    validation.ensure_checked(store, settings, day)
    retraining.learn_released(store, settings, before=day)
    with store.transaction() as db:
        days.lock(db, day)
        stored, state, model = workspaces.get(db, day), days.get(db, day), waits.model_for(db, day)
        if not (stored and state and (stored.model_id, stored.revision) == (model and model.id, state.revision)):
            workspace.create(db, settings, day)
