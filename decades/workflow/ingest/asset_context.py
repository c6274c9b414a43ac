"""Reads the site's context file into the database, where scoring, the pages and SQL find it."""

import logging
from datetime import date

from decades.errors import DecadesError
from decades.settings import Settings
from decades.sources.lookups import context_file
from decades.store.db import Store
from decades.store.entities import context
from decades.store.state import days
from decades.triage.investigate.labels import Labels

log = logging.getLogger(__name__)


def load(store: Store, settings: Settings) -> None:
    with store.transaction() as db:
        entries = []
        if file := settings.review.context:
            entries = context_file.read(settings.home / file.expanduser(), settings, Labels(db, settings).of_listed)
        context.replace(db, entries)


def load_for(store: Store, settings: Settings, day: date) -> None:
    """Load the file for a day's ranking. A bad file stops no day, and becomes one of the day's warnings."""
    warning = None
    try:
        load(store, settings)
    except DecadesError as error:
        warning = f"{error} The context is as it was last read."
        log.warning("%s", warning)
    with store.transaction() as db:
        days.set_warning(db, day, "context", warning)
