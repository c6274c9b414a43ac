"""Step 1: read what has arrived for some days into Postgres."""

import logging
import time
from datetime import UTC, date, datetime

from decades.events import span
from decades.settings import Settings
from decades.sources.connectors.fetching import Connections, no_connections
from decades.store.db import Store
from decades.workflow.ingest import log_files, pulling
from decades.workflow.schedule import arrivals

log = logging.getLogger(__name__)


def take_in(
    store: Store, settings: Settings, first: date, last: date, connections: Connections = no_connections
) -> None:
    """Ingest what is at the log location and in the SIEM, giving a file that has just arrived time to settle."""
    read_files(store, settings, span(first, last))
    pulling.pull_range(store, settings, span(first, last), connections)


def read_files(store: Store, settings: Settings, dates: list[date]) -> None:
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
