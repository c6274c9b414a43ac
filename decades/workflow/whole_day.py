"""All of a day's steps in one process, without Airflow."""

import logging
import time
from contextlib import suppress
from datetime import UTC, date, datetime

from decades.errors import Unreachable
from decades.events import span
from decades.settings import Settings
from decades.sources.connectors.fetching import Connections, no_connections
from decades.store.db import Store
from decades.store.state import days
from decades.workflow import catch_up, learning, scoring, validation
from decades.workflow.ingest import log_files, pulling
from decades.workflow.maintenance import retention
from decades.workflow.notify import sending
from decades.workflow.schedule import arrivals, waits

log = logging.getLogger(__name__)


def take_in(
    store: Store, settings: Settings, first: date, last: date, connections: Connections = no_connections
) -> None:
    """Ingest what is at the log location and in the SIEM, giving a file that has just arrived time to settle."""
    _read(store, settings, span(first, last))
    pulling.pull_range(store, settings, span(first, last), connections)


def _read(store: Store, settings: Settings, dates: list[date]) -> None:
    def unread() -> list[arrivals.Arrival]:
        with store.read_only() as db:
            return arrivals.unread(db, settings, dates)

    found = unread()
    young = {one.file.label: one.file for one in found if not arrivals.has_settled(one.file, settings)}
    log_files.take(store, settings, found)
    if waiting := [one.file for one in unread() if one.file.label in young and not one.is_followed]:
        age = (datetime.now(UTC) - max(file.modified_at for file in waiting)).total_seconds()
        pause = max(0, settings.logs.settle_seconds - age)
        log.info("Waiting %.0f s to see that %s is complete.", pause, waiting[0].label)
        time.sleep(pause)
        log_files.take(store, settings, [one for one in unread() if one.file.label in young])


def run(store: Store, settings: Settings, day: date, connections: Connections = no_connections) -> str | None:
    """Go as far as is possible now, and return what the day then waits for. What earlier days have left is done first.

    There is no scheduler to come back later, so the day is scored at once with the newest model there is. Sending
    comes last, so that no receiver holds up a step, and also tells of a day that has stopped.
    """
    with store.transaction() as db:
        waits.model_for(db, day)
    sending.announce(store, settings, day)
    try:
        reason = _go_through(store, settings, day, connections)
    except Exception:
        with suppress(Unreachable):
            sending.send(store, settings)
        raise
    sending.send(store, settings)
    return reason


def _go_through(store: Store, settings: Settings, day: date, connections: Connections) -> str | None:
    with store.transaction() as db:
        earlier = [one for one in arrivals.watched_days(db, settings) if one < day]
    _read(store, settings, [*earlier, day])
    pulling.pull(store, settings, day, connections)
    pulling.catch_up(store, settings, connections, before=day)
    catch_up.rank(store, settings, run_of=day)
    learning.learn_released(store, settings, before=day)
    validation.pass_over_gap(store, settings, day)
    validation.validate(store, settings, day)
    scoring.rank(store, settings, day)
    reason = waits.for_analysts(store, settings, day)
    if not reason:
        learning.retrain(store, settings, day)
    retention.prune(store, settings)
    with store.transaction() as db:
        state = days.get(db, day)
    if not reason and state and not state.learned:
        log.info("The current model has not learned from %s; `decades status` says why.", day)
    return reason
