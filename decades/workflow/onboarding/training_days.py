"""Finds which stored days are whole, ordinary days of one export, and says why the others are not."""

from collections import Counter
from collections.abc import Mapping
from datetime import date, timedelta
from itertools import pairwise

from decades.settings import Settings
from decades.store.db import Db
from decades.store.queries import log_statistics
from decades.text import counted

QUIET = 0.1
"""A day with less than this share of a busy one's events neither starts nor ends the logs."""
LONGEST_GAP = timedelta(14)
ENOUGH_BUSY_DAYS = 5
MISSING = 0.1
"""A first or last day is partial if more than this share of the other days' activity is in the hours that it lacks."""
SATURDAY = 5


def unfit(db: Db, settings: Settings, volumes: Mapping[date, int], *, ends: bool = True) -> dict[date, str]:
    """Find the days to leave out, each with its reason. The last day is checked only if it `ends` the logs."""
    if not volumes:
        return {}
    # The third largest, since a scan or a flood can swell a day or two.
    usual = sorted(volumes.values(), reverse=True)[:3][-1]
    busy = _best_stretch(sorted(day for day, events in volumes.items() if events >= QUIET * usual))
    first, last = busy[0], busy[-1]
    # A weekend is quiet by nature, and the model should know one.
    while (before := first - timedelta(1)) in volumes and before.weekday() >= SATURDAY:
        first = before
    if not ends:
        last = max(day for day in volumes if day <= last + LONGEST_GAP)
    reasons = {}
    for day in (day for day in volumes if not first <= day <= last):
        is_far = not first - LONGEST_GAP <= day <= last + LONGEST_GAP or volumes[day] >= QUIET * usual
        reasons[day] = "far from the other days" if is_far else f"too quiet: a busy day has {counted(usual, 'event')}"
    return reasons | _partial(db, settings, first, last, ends=ends)


def _best_stretch(busy: list[date]) -> list[date]:
    """Split busy days at long gaps. Return the newest stretch that is long enough, or else the longest."""
    stretches = [busy[:1]]
    for earlier, day in pairwise(busy):
        if day - earlier > LONGEST_GAP:
            stretches.append([])
        stretches[-1].append(day)
    return max(stretches, key=lambda stretch: (min(len(stretch), ENOUGH_BUSY_DAYS), stretch[-1]))


def _partial(db: Db, settings: Settings, first: date, last: date, *, ends: bool) -> dict[date, str]:
    """Find out whether the export began or ended in the middle of a day."""
    activity = log_statistics.hours(db, first, last, settings.sql_timezone)
    usual = Counter[int]()
    for (day, hour), count in activity.items():
        if first < day < last:
            usual[hour] += count
    start = min(hour for day, hour in activity if day == first)
    end = max(hour for day, hour in activity if day == last) + 1
    reasons = {}
    if sum(usual[hour] for hour in range(start)) > MISSING * usual.total():
        reasons[first] = f"partial: it has nothing before {start:02}:00"
    if ends and sum(usual[hour] for hour in range(end, 24)) > MISSING * usual.total():
        reasons[last] = f"partial: it has nothing after {end:02}:00"
    return reasons
