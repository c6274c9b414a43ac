"""Ranking the days of the backlog. A day that fails keeps its reason for `decades status`, and holds up no other."""

import logging
from datetime import date

from decades.errors import DecadesError, Unreachable
from decades.settings import Settings
from decades.store.db import Row, Store
from decades.store.outputs import announcements
from decades.workflow import scoring
from decades.workflow.schedule import backlog, waits

log = logging.getLogger(__name__)


def rank(store: Store, settings: Settings, *, run_of: date | None = None) -> list[date]:
    """In order of days. Before the `run_of` a day, a first ranking is for the nights that were missed before it.

    Returns the days that were ranked.
    """
    tried = {run_of}
    ranked: list[date] = []
    while True:
        with store.read_only() as db:
            due = [state for state in backlog.to_rank(db, settings) if state.day not in tried]
        if run_of:
            live = settings.first_live_day()
            due = [state for state in due if state.published_at or state.passed or live <= state.day < run_of]
        if not due:
            return ranked
        tried.add(due[0].day)
        _announce_if_recent(store, settings, due[0])
        try:
            scoring.rank(store, settings, due[0].day)
            ranked.append(due[0].day)
        except Unreachable:
            raise
        except DecadesError as error:
            log.warning("%s", error)
        except Exception:
            log.exception("Ranking %s failed.", due[0].day)


def _announce_if_recent(store: Store, settings: Settings, state: Row) -> None:
    """A missed night is news, and so are late events of a day that was sent. History that is brought in is not."""
    with store.transaction() as db:
        if not state.published_at and waits.is_live(settings, state):
            announcements.add(db, state.day, settings.outputs)
        elif state.day >= settings.first_live_day():
            announcements.set_muted(db, state.day, is_muted=False)
