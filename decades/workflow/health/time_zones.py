"""Detects a wrong time zone from the hours at which people are active, and suggests the setting that mends it."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from fnmatch import fnmatch
from zoneinfo import ZoneInfo

import numpy as np

from decades.entities import naming
from decades.errors import DecadesError
from decades.settings import Settings
from decades.settings.template import toml
from decades.sources.pipeline import reading
from decades.sources.transport import locations
from decades.store.db import Db
from decades.store.logs import deliveries
from decades.store.queries import log_statistics
from decades.store.state import days
from decades.workflow.schedule import feeds

HISTORY = timedelta(28)
FEWEST_ACCOUNTS, FEWEST_HOURS = 5, 100
WORKING_HOURS, MIDDAY = 9, 13.25
CLEAR_PEAK = 0.6
"""The share of the activity that the busiest hours must hold. Round the clock, they hold 0.375."""
FAR_FROM_MIDDAY = 4.5
"""A site whose activity is centred this many hours from MIDDAY seems to work by night."""
LEAST_GAIN = 4
"""A shift must make the distance between two rhythms, one minus their correlation, this many times smaller."""
MOST_DISTANCE, MOST_DISTANCE_FOR_AN_HOUR = 0.15, 0.02
"""The distance that may remain. Sound sources differ by about an hour, so that shift needs a near match."""


@dataclass
class Rhythm:
    """A source's daily rhythm: for each hour of the day, how often an account was active in it."""

    files: str  # A pattern.
    path: str  # One of the files.
    hours: np.ndarray = field(default_factory=lambda: np.zeros(24))
    accounts: set[str] = field(default_factory=set)

    @property
    def has_clear_peak(self) -> bool:
        if len(self.accounts) < FEWEST_ACCOUNTS or self.hours.sum() < FEWEST_HOURS:
            return False
        return bool(np.roll(self.hours, -self.peak_start)[:WORKING_HOURS].sum() >= CLEAR_PEAK * self.hours.sum())

    @property
    def peak_start(self) -> int:
        """The first of its busiest hours."""
        return max(range(24), key=lambda hour: np.roll(self.hours, -hour)[:WORKING_HOURS].sum())

    @property
    def lateness(self) -> float:
        """The hours by which its centre, averaged around the clock, follows that of an office's day."""
        turns = np.exp(2j * np.pi * (np.arange(24) + 0.5 - MIDDAY) / 24)
        return float(np.angle(self.hours @ turns) * 24 / (2 * np.pi))


def warnings(db: Db, settings: Settings, folder: str) -> list[str]:
    """Check the weeks around the busiest day. Sources are named by their paths under the folder."""
    if not (states := [state for state in days.kept(db) if state.events]):
        return []
    day = max(states, key=lambda state: state.events).day
    rhythms = _rhythms(db, settings, folder, day)
    shifted = dict(_shifted(settings, [rhythm for rhythm in rhythms if rhythm.has_clear_peak], day))
    others = [rhythm for rhythm in rhythms if rhythm.files not in shifted]
    return [*_at_night(settings, others, day), *shifted.values()]


def _rhythms(db: Db, settings: Settings, folder: str, day: date) -> list[Rhythm]:
    """Measure each source's rhythm, and list the largest first."""
    first, last = day - HISTORY, day + HISTORY
    sources = feeds.names_by_path(deliveries.between(db, first, last), f"{folder.rstrip('/')}/")
    paths = defaultdict(list)
    for path, source in sorted(sources.items()):
        paths[source].append(path)
    rhythms = {}
    for source, own in paths.items():
        is_rotated = not all(fnmatch(path, f"*/{source}") for path in own)
        rhythms[source] = Rhythm(f"{source}*" if is_rotated else source, own[-1])
    for source, account, hour, active_days in log_statistics.active_hours(
        db, first, last, settings.sql_timezone, sources
    ):
        if not naming.looks_built_in(account.lower()):
            rhythms[source].hours[hour] += active_days
            rhythms[source].accounts.add(account)
    return sorted(rhythms.values(), key=lambda rhythm: -rhythm.hours.sum())


def _at_night(settings: Settings, rhythms: list[Rhythm], day: date) -> Iterator[str]:
    """Report a site whose people all seem to work by night."""
    if not rhythms:
        return
    largest, accounts = rhythms[0], {account for rhythm in rhythms for account in rhythm.accounts}
    whole = Rhythm(largest.files, largest.path, np.sum([rhythm.hours for rhythm in rhythms], axis=0), accounts)
    if not whole.has_clear_peak or abs(whole.lateness) < FAR_FROM_MIDDAY:
        return
    busiest = f"{whole.peak_start:02}:00 to {(whole.peak_start + WORKING_HOURS) % 24:02}:00"
    intro = f"People are busiest from {busiest} in {settings.timezone}. If they work by day,"
    if _names_no_zone(settings, largest.path):
        offset = _offset(settings, largest.path, day, round(whole.lateness))
        yield f"{intro} the logs' times, which name no zone, are in {offset} or near it: set logs.timezone to its name."
    else:
        offset = _offset(settings, None, day, -round(whole.lateness))
        yield f"{intro} their zone is near {offset}: set timezone to its name, in the form of Europe/Paris."


def _shifted(settings: Settings, rhythms: list[Rhythm], day: date) -> Iterator[tuple[str, str]]:
    """Compare each source with the largest. Of two that differ, blame the one whose times name no zone."""
    for number, other in enumerate(rhythms[1:], 1):
        if not _shift(other, rhythms[0]):
            continue
        pair = [(_names_no_zone(settings, rhythm.path), rhythm) for rhythm in (other, rhythms[0])]
        (_, sound), (can_be_set, odd) = sorted(pair, key=lambda item: (item[0], abs(item[1].lateness)))
        hours = _shift(odd, sound)
        intro = (
            f"The daily rhythm of {odd.files} is {abs(hours)} h {'later' if hours > 0 else 'earlier'} than that of "
            f"{sound.files}. If the same people are behind both,"
        )
        if can_be_set:
            offset = _offset(settings, odd.path, day, hours)
            remedy = (
                f"its times, which name no zone, are in {offset} or near it. If that is the site's zone, set timezone "
                f"to its name. If not, add [sources.shifted_{number}] with files = {toml(odd.files)} and its timezone."
            )
        else:
            remedy = "check its clock and its export: its times name their zone, so no setting moves them."
        yield odd.files, f"{intro} {remedy}"


def _shift(rhythm: Rhythm, other: Rhythm) -> int:
    """Return the hours by which a rhythm follows the other, or 0 unless that is clear."""
    distance = {hours: 1 - np.corrcoef(rhythm.hours, np.roll(other.hours, hours))[0, 1] for hours in range(-11, 13)}
    best = min(distance, key=distance.__getitem__)
    is_alike = distance[best] <= (MOST_DISTANCE_FOR_AN_HOUR if abs(best) == 1 else MOST_DISTANCE)
    return best if is_alike and distance[0] >= LEAST_GAIN * distance[best] else 0


def _names_no_zone(settings: Settings, path: str) -> bool:
    """Tell whether the file's first events move when it is read in another zone. If it is gone, assume so."""

    def first_times(file: locations.LogFile, zone: str) -> list[int]:
        change = {"timezone": ZoneInfo(zone)}
        sources = {name: source.model_copy(update=change) for name, source in settings.sources.items()}
        changed = settings.model_copy(update={"logs": settings.logs.model_copy(update=change), "sources": sources})
        with closing(reading.read(file, changed)) as batches:
            return next((batch.events["time"].to_pylist() for batch in batches if len(batch.events)), [])

    try:
        file = locations.find_again(path, path)
        return not file or first_times(file, "UTC") != first_times(file, "Asia/Tokyo")
    except DecadesError:
        return True


def _offset(settings: Settings, path: str | None, day: date, hours: int) -> str:
    """Format the offset that lies so many hours east of a file's zone, or else the site's, as in UTC+09:00."""
    zone = (settings.read_options(path).timezone if path else None) or settings.timezone
    offset = datetime.combine(day, time(12), zone).utcoffset() or timedelta(0)
    minutes = (offset // timedelta(minutes=1) + 60 * (hours + 11)) % (24 * 60) - 60 * 11
    return f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
