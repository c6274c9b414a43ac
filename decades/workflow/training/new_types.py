"""Finds event types that the model lacks. Each is learned once it has enough released days."""

from collections.abc import Collection
from datetime import date, timedelta

from decades.settings import Settings
from decades.store.db import Db
from decades.store.state import days

LOOK_BACK = timedelta(28)


def needed(settings: Settings) -> int:
    return min(settings.model.new_type_days, settings.retention_days or LOOK_BACK.days)


def unlearned(db: Db, settings: Settings, learned: Collection[str], through: date) -> dict[str, list[date]]:
    """Map each type that is not `learned` to the released days since it first came, even those that lack it."""
    waiting: dict[str, list[date]] = {}
    for state in days.between(db, through - LOOK_BACK, through):
        if state.events and not (state.pruned_at or state.state is days.State.SKIPPED):
            for name in days.types_on(db, state.day) & settings.schema.keys() - {*learned}:
                waiting.setdefault(name, [])
            for dates in waiting.values() if state.released or state.learned else ():
                dates.append(state.day)
    return dict(sorted(waiting.items()))
