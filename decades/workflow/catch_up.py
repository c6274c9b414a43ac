"""Ranking the days of the backlog. A day that fails keeps its reason for `decades status`, and holds up no other."""

import logging
from datetime import date

from decades.errors import DecadesError, Unreachable
from decades.settings import Settings
from decades.store.database import Store
from decades.workflow import backlog, scoring

log = logging.getLogger(__name__)


def rank(store: Store, settings: Settings, *, run_of: date | None = None) -> None:
    """In order of days. Before the `run_of` a day, a first ranking is for the nights that were missed before it."""
    tried = {run_of}
    while True:
        with store.read_only() as db:
            due = [state for state in backlog.to_rank(db, settings) if state.day not in tried]
        if run_of:
            live = settings.first_live_day()
            due = [state for state in due if state.published_at or state.passed or live <= state.day < run_of]
        if not due:
            return
        tried.add(due[0].day)
        try:
            scoring.rank(store, settings, due[0].day)
        except Unreachable:
            raise
        except DecadesError as error:
            log.warning("%s", error)
        except Exception:
            log.exception("Ranking %s failed.", due[0].day)
