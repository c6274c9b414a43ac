"""Step 1: read what has arrived into Postgres, from the log location and from SIEMs."""

import logging
import time
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from decades.errors import DecadesError, Unreachable
from decades.events import span
from decades.settings import Settings
from decades.sources.connectors.fetching import Connections, no_connections
from decades.sources.transport import locations
from decades.store.db import Store
from decades.store.logs import files, pulls
from decades.store.state import days
from decades.workflow.ingest import file_versions, log_files, pulling
from decades.workflow.schedule import arrivals, fetches
from decades.workflow.schedule.fetches import Fetch

log = logging.getLogger(__name__)


def ingest(store: Store, settings: Settings, day: date) -> None:
    """Read what is new at the day's log location. Several workers can do so at once, and share the files."""
    with store.transaction() as db:
        new = arrivals.unread(db, settings, [day])
    ingest_arrivals(store, settings, new)


def ingest_arrivals(store: Store, settings: Settings, new: Iterable[arrivals.Arrival]) -> None:
    """Ingest files, oldest first, so that a rotated file is recognised before its successor is read."""
    outages: list[Unreachable] = []
    waiting = sorted(new, key=lambda arrival: arrival.file.modified_at)
    for wait in (False, True):
        waiting = [file for file in waiting if not log_files.try_to_ingest(store, settings, file, outages, wait=wait)]
    with store.transaction() as db:
        like = locations.location(settings, date.today())
        files.drop_sightings(db, [seen.path for seen in files.not_read(db) if file_versions.is_gone(seen.path, like)])
    if outages:
        raise outages[0]


def ingest_settled(store: Store, settings: Settings, dates: list[date]) -> None:
    """Ingest the files at these days' log locations, giving one that has just arrived time to settle."""

    def unread() -> list[arrivals.Arrival]:
        with store.read_only() as db:
            return arrivals.unread(db, settings, dates)

    new = unread()
    young = {arrival.file.label for arrival in new if not arrivals.has_settled(arrival.file, settings)}
    ingest_arrivals(store, settings, new)
    if waiting := [arrival.file for arrival in unread() if arrival.file.label in young and not arrival.is_followed]:
        age = (datetime.now(UTC) - max(file.modified_at for file in waiting)).total_seconds()
        pause = max(0, settings.logs.settle_seconds - age)
        log.info("Waiting %.0f s to see that %s is complete.", pause, waiting[0].label)
        time.sleep(pause)
        ingest_arrivals(store, settings, [arrival for arrival in unread() if arrival.file.label in young])


def pull(store: Store, settings: Settings, day: date, connections: Connections = no_connections) -> None:
    """Fetch the day from each source, and then the overlapping days before it, which may have late records by now.

    A day that has other events goes on without a source that fails, and its validation says so.
    """
    try:
        pulling.fetch_all(store, settings, [Fetch(day, name) for name in settings.pulled], connections, again=True)
    except DecadesError as error:
        with store.read_only() as db:
            if not ((state := days.get(db, day)) and state.events):
                raise
        log.warning("%s", error)
    overlapped = [
        Fetch(day - timedelta(back), name)
        for name, source in settings.pulled.items()
        for back in range(1, source.overlap_days + 1)
    ]
    with store.read_only() as db:
        known = pulls.between(db, min(overlapped, default=Fetch(day, "")).day, day)
    pulling.try_to_fetch(store, settings, [fetch for fetch in overlapped if fetch in known], connections)


def pull_due(
    store: Store, settings: Settings, connections: Connections = no_connections, before: date = date.max
) -> None:
    """Fetch the days that are due from each source, such as missed nights and failed pulls."""
    with store.read_only() as db:
        due = fetches.due(db, settings, before=before)
    pulling.try_to_fetch(store, settings, due, connections)


def ingest_range(
    store: Store, settings: Settings, first: date, last: date, connections: Connections = no_connections
) -> None:
    """Ingest and fetch some days for a training. A day that has been fetched is not fetched again."""
    dates = span(first, last)
    ingest_settled(store, settings, dates)
    pulling.fetch_all(store, settings, [Fetch(day, name) for day in dates for name in settings.pulled], connections)
