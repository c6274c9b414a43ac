"""Step 1: read what has arrived into Postgres, from the log location and from SIEMs."""

import logging
import time
from datetime import UTC, date, datetime

from decades.events import span
from decades.settings import Settings
from decades.sources.connectors.fetching import Connections, no_connections
from decades.store.db import Store
from decades.workflow.ingest import log_files, pulling
from decades.workflow.schedule import arrivals
from decades.workflow.schedule.fetches import Fetch

log = logging.getLogger(__name__)


def take_in(
    store: Store, settings: Settings, first: date, last: date, connections: Connections = no_connections
) -> None:
    """Ingest and fetch some days for a training. A day that has been fetched is not fetched again."""
    dates = span(first, last)
    read_files(store, settings, dates)
    pulling.fetch_all(store, settings, [Fetch(day, name) for day in dates for name in settings.pulled], connections)


def read_files(store: Store, settings: Settings, dates: list[date]) -> None:
    """Ingest the files at these days' log locations, giving one that has just arrived time to settle."""

    def unread() -> list[arrivals.Arrival]:
        with store.read_only() as db:
            return arrivals.unread(db, settings, dates)

    new = unread()
    young = {arrival.file.label for arrival in new if not arrivals.has_settled(arrival.file, settings)}
    log_files.take(store, settings, new)
    if waiting := [arrival.file for arrival in unread() if arrival.file.label in young and not arrival.is_followed]:
        age = (datetime.now(UTC) - max(file.modified_at for file in waiting)).total_seconds()
        pause = max(0, settings.logs.settle_seconds - age)
        log.info("Waiting %.0f s to see that %s is complete.", pause, waiting[0].label)
        time.sleep(pause)
        log_files.take(store, settings, [arrival for arrival in unread() if arrival.file.label in young])
