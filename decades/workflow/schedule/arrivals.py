"""Finds the files at the log location that are still to be read, without opening any."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from decades.events import span
from decades.settings import Settings
from decades.sources.transport import locations
from decades.store.db import Db
from decades.store.logs import files
from decades.store.state import days, models

FOLLOW_EVERY = timedelta(minutes=1)
"""How often a file that keeps changing is read on."""
LOOK_AHEAD = timedelta(60)
"""How far past the model's last day the folders of empty days are watched."""
RETRY_AFTER = timedelta(hours=1)
"""How often a failure is retried although nothing has changed: a setting or a permission may have been mended."""


class Arrival(NamedTuple):
    """A file as it is now, and as it was last seen."""

    file: locations.LogFile
    last_look: files.Sighting | None

    @property
    def is_as_last_seen(self) -> bool:
        look = self.last_look
        return look is not None and (look.size, look.modified_at) == (self.file.size, self.file.modified_at)

    @property
    def is_followed(self) -> bool:
        """Whether an earlier state of the file has been read."""
        return bool(self.last_look and self.last_look.file_id)

    @property
    def is_growing(self) -> bool:
        return self.is_followed or bool(self.last_look and self.last_look.size < self.file.size)

    def is_due(self, settings: Settings) -> bool:
        """Tell whether to read the file now, although no run asks for it."""
        if not (look := self.last_look):
            return True
        since = abs(datetime.now(UTC) - look.seen_at)
        if look.refusal and self.is_as_last_seen:
            return since >= RETRY_AFTER
        settles_at = self.file.modified_at + timedelta(seconds=settings.logs.settle_seconds)
        has_just_settled = look.seen_at < settles_at <= datetime.now(UTC)
        return since >= FOLLOW_EVERY or (has_just_settled and not self.is_followed)


def watched_days(db: Db, settings: Settings) -> list[date]:
    """List the days whose locations are polled: the live ones, and the empty ones that the model would pass next."""
    live = span(settings.first_live_day(), settings.today())
    if not (settings.logs.pattern and (position := models.last_day(db))):
        return live
    known = {state.day for state in days.between(db, position) if state.events or state.decision}
    return [day for day in span(position, position + LOOK_AHEAD)[1:] if day < live[0] and day not in known] + live


def unread(db: Db, settings: Settings, dates: Iterable[date]) -> list[Arrival]:
    """List the new, changed and refused files at these days' locations."""
    by_location = {locations.location(settings, day): day for day in dates}  # Days may share a location.
    listed = {file.label: file for day in by_location.values() for file in locations.for_day(settings, day)}
    looks = files.sightings(db, list(listed))
    arrivals = [Arrival(file, looks.get(label)) for label, file in listed.items()]
    return [arrival for arrival in arrivals if not (arrival.is_as_last_seen and arrival.is_followed)]


def due(db: Db, settings: Settings, dates: Iterable[date]) -> list[Arrival]:
    return [arrival for arrival in unread(db, settings, dates) if arrival.is_due(settings)]


def has_settled(file: locations.LogFile, settings: Settings) -> bool:
    # A time far in the future is a wrong clock, not a writer.
    return abs(datetime.now(UTC) - file.modified_at) >= timedelta(seconds=settings.logs.settle_seconds)
