"""Fetches days from SIEMs into Postgres. A source's day is stored as one file, so what comes again counts once."""

import logging
from collections.abc import Iterable
from datetime import datetime

from decades.errors import DecadesError, explaining_a_full_disk
from decades.settings import Settings
from decades.sources.connectors import fetching
from decades.sources.connectors.fetching import Connections
from decades.sources.connectors.session import SERVER_FAILURES
from decades.sources.transport import locations
from decades.store.db import Store
from decades.store.logs import pulls
from decades.store.state import days
from decades.workflow.ingest import log_files
from decades.workflow.schedule import fetches
from decades.workflow.schedule.fetches import Fetch

log = logging.getLogger(__name__)


def try_to_fetch(store: Store, settings: Settings, wanted: list[Fetch], connections: Connections) -> None:
    """Fetch days without raising. A failure is recorded with its day, and holds up no other."""
    try:
        fetch_all(store, settings, wanted, connections)
    except DecadesError as error:
        log.warning("%s", error)


def fetch_all(
    store: Store, settings: Settings, wanted: Iterable[Fetch], connections: Connections, *, again: bool = False
) -> None:
    """Fetch the days that are not current, or all of them `again`. Raise the first failure once all have been tried.

    A server that is down is not asked twice.
    """
    servers_down: dict[str, DecadesError] = {}
    errors = []
    for fetch in wanted:
        with store.transaction() as db:
            db.lock(f"pull {fetch.source} {fetch.day}")
            state, last = days.get(db, fetch.day), pulls.between(db, fetch.day, fetch.day).get(fetch)
            if state and (state.decision == days.Decision.SKIPPED or state.pruned_at):
                continue
            if not again and fetches.is_current(settings, fetch, last):
                continue
            try:
                if fetch.source in servers_down:
                    raise servers_down[fetch.source]
                asked_at, records = _fetch_one(store, settings, fetch, connections)
                pulls.note_fetched(db, fetch.source, fetch.day, asked_at, records)
                if state and state.is_held and last and last.problem:
                    days.revise(db, fetch.day)  # Even if nothing has come, it must be validated again.
            except DecadesError as error:
                if isinstance(error, SERVER_FAILURES):
                    servers_down[fetch.source] = error
                pulls.note_failed(db, fetch.source, fetch.day, str(error))
                if state and state.decision == days.Decision.ACCEPTED:
                    log.warning("%s goes on without it, since it was accepted. %s", fetch.day, error)
                else:
                    errors.append(error)
    if errors:
        raise errors[0]


def _fetch_one(store: Store, settings: Settings, fetch: Fetch, connections: Connections) -> tuple[datetime, int]:
    day, name = fetch
    label, start, end = locations.pulled_label(name, day), settings.start_of(day), settings.end_of(day)
    with explaining_a_full_disk(), fetching.fetched(settings, name, connections, label, start, end) as (file, records):
        log.info("%s", log_files.ingest_file(store, settings, file) if records else f"{label}: no records.")
    return file.modified_at, records
