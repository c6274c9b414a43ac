"""Takes days through the steps in one process, for the commands and for catching up."""

import logging
from contextlib import suppress
from datetime import date

from decades.errors import DecadesError, Unreachable
from decades.settings import Settings
from decades.sources.connectors.fetching import Connections, no_connections
from decades.store.db import Store
from decades.store.outputs import announcements
from decades.store.state import days, models
from decades.workflow import ingestion, initialisation, publishing, retention, retraining, scoring, validation
from decades.workflow.notify import sending
from decades.workflow.schedule import arrivals, backlog, waits

log = logging.getLogger(__name__)


def run(store: Store, settings: Settings, day: date, connections: Connections = no_connections) -> str | None:
    """Go as far as is possible now, and return what the day then waits for. What earlier days have left is done first.

    There is no scheduler to come back later, so the day is scored at once with the newest model there is. Sending
    comes last, so that no receiver holds up a step, and also tells of a day that has stopped.
    """
    with store.transaction() as db:
        has_a_model = models.newest(db) is not None
    if not has_a_model:  # Only the day's logs can show whether it has a match to tell.
        ingestion.ingest_settled(store, settings, [day])
        ingestion.pull(store, settings, day, connections)
    with store.transaction() as db:
        waits.model_for(db, day)
    sending.announce(store, settings, day)
    try:
        reason = _run_steps(store, settings, day, connections)
    except Exception:
        with suppress(Unreachable):
            sending.send(store, settings)
        raise
    sending.send(store, settings)
    return reason


def _run_steps(store: Store, settings: Settings, day: date, connections: Connections) -> str | None:
    with store.transaction() as db:
        earlier = [one for one in arrivals.watched_days(db, settings) if one < day]
    ingestion.ingest_settled(store, settings, [*earlier, day])
    ingestion.pull(store, settings, day, connections)
    ingestion.pull_due(store, settings, connections, before=day)
    rank_backlog(store, settings, run_of=day)
    retraining.learn_released(store, settings, before=day)
    validation.stop_if_gap(store, settings, day)
    validation.validate(store, settings, day)
    rank(store, settings, day)
    reason = waits.for_analysts(store, settings, day)
    if not reason:
        retraining.retrain(store, settings, day)
    retention.prune(store, settings)
    with store.transaction() as db:
        state = days.get(db, day)
    if not reason and state and not state.learned:
        log.info("The current model has not learned from %s; `decades status` says why.", day)
    return reason


def rank(store: Store, settings: Settings, day: date) -> None:
    initialisation.initialise(store, settings, day)
    scoring.score(store, settings, day)
    publishing.publish(store, settings, day)


def rank_backlog(store: Store, settings: Settings, *, run_of: date | None = None) -> list[date]:
    """Rank the days that are due, in order, and return them. A day that fails holds up no other.

    In the `run_of` a day, only the missed nights before it get a first ranking.
    """
    tried = {run_of}
    ranked: list[date] = []
    while True:
        with store.read_only() as db:
            due = [state for state in backlog.to_rank(db, settings) if state.day not in tried]
        if run_of:
            live = settings.first_live_day()
            due = [state for state in due if state.model_id or state.passed or live <= state.day < run_of]
        if not due:
            return ranked
        tried.add(due[0].day)
        _announce_if_recent(store, settings, due[0])
        try:
            rank(store, settings, due[0].day)
            ranked.append(due[0].day)
        except Unreachable:
            raise
        except DecadesError as error:
            log.warning("%s", error)
        except Exception:
            log.exception("Ranking %s failed.", due[0].day)


def _announce_if_recent(store: Store, settings: Settings, state: days.DayState) -> None:
    """Have a missed night sent to the outputs, and late events of a recent day. Imported history is not sent."""
    with store.transaction() as db:
        if not state.published_at and waits.is_live(settings, state):
            announcements.add(db, state.day, settings.outputs)
        elif state.day >= settings.first_live_day():
            announcements.set_muted(db, state.day, is_muted=False)
