"""Works out which sources usually deliver a day's logs, and whether they have.

Nobody has to declare these sources, or feeds: a feed is the files whose names differ only in dates and counters.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import median

from decades.settings import Settings
from decades.settings.sections import PULLED
from decades.sources.transport import locations
from decades.store.db import Db
from decades.store.logs import deliveries

HISTORY = timedelta(28)
AWAITED_FOR = timedelta(4)
"""A source that has been silent for longer is still named, but delays no more days."""
SLACK = timedelta(minutes=15)
"""A feed that writes this much earlier than usual still counts as complete."""
_ROTATION = re.compile(r"(\.(gz|bz2|xz|zst|zip)|\.\d{1,3}|[-.]\d{8,10}| \(\d+\))+$")
_CHANGING = re.compile(
    r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"  # A UUID.
    r"|(?<![a-z])(?=[a-f]*\d)[0-9a-f]{12,}(?![a-z])"  # A hash, or a long number.
    r"|(?<!\d)(year=)?(19|20)\d\d([-_./]?(month=|day=)?\d\d){2}"  # A date, and then perhaps a time.
    r"([-_./T ]?(hour=)?\d\d([-_.:]?\d\d){0,2}Z?(?!\.?\d))?"
    r"|(?<!\d)\d\d?[-_.]\d\d?[-_.]20\d\d|\d{6,}"
    r"|(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?![a-z])"
    r"|(?<![a-z])(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?(?![a-z])",
    re.I,
)
_NUMBER = re.compile(r"(\d+)")


@dataclass
class Feed:
    name: str
    events: Counter[date] = field(default_factory=Counter)
    written_at: dict[date, datetime] = field(default_factory=dict)
    live_days: set[date] = field(default_factory=set)
    """The days that were the newest in a file when it was read."""

    def before(self, day: date) -> list[date]:
        return sorted(other for other in self.events if other < day)

    def is_usual_on(self, day: date) -> bool:
        """Tell whether the feed delivers day by day, unlike an export of the past, and on this weekday too."""
        live, present = sorted(other for other in self.live_days if other < day), self.before(day)
        if len(live) < 2:
            return False
        stretch = (present[-1] - live[0]).days + 1
        weekdays = [day - timedelta(weeks=n) for n in range(1, 5)]
        weekdays = [other for other in weekdays if present[0] <= other <= present[-1]]
        return 2 * len(live) > stretch and 2 * sum(other in self.events for other in weekdays) >= len(weekdays)

    def has_delivered(self, settings: Settings, day: date) -> bool:
        """Tell whether the feed has gone on to a later day, or wrote of this one at its end or as late as usual."""
        if max(self.events) > day:
            return True
        lateness = {other: moment - settings.end_of(other) for other, moment in self.written_at.items()}
        usual = sorted(lateness[other] for other in self.before(day)[-7:])
        early = min(timedelta(0), usual[len(usual) // 4]) if usual else timedelta(0)
        return day in lateness and lateness[day] >= early - SLACK


def awaited(db: Db, settings: Settings, day: date) -> list[str] | None:
    """List the usual feeds yet to deliver the day. Empty means that any feed will do, None that the wait is over."""
    feeds = [feed for feed in _feeds(db, settings, day) if not feed.name.startswith(PULLED)]
    delivered = [feed for feed in feeds if feed.has_delivered(settings, day)]
    names = [feed.name for feed in _missing(feeds, delivered, day) if feed.before(day)[-1] >= day - AWAITED_FOR]
    return names if names or not (delivered or settings.pulled) else None


def silent(db: Db, settings: Settings, day: date) -> dict[str, date]:
    """Map each usual feed that brought none of the day, or only a part of a finished day, to its last day."""
    feeds = _feeds(db, settings, day)
    present = [feed for feed in feeds if day in feed.events]
    whole = [feed for feed in present if day >= settings.today() or feed.has_delivered(settings, day)]
    missing = _missing(feeds, whole, day)
    # In a source's first week, a day on which the others are quiet too may be the site's first day off.
    usual = sum(median(feed.events[other] for other in feed.before(day) or [day]) for feed in present)
    if sum(feed.events[day] for feed in present) < usual / 2:
        missing = [feed for feed in missing if min(feed.events) <= day - timedelta(7)]
    missing = [feed for feed in missing if not settings.quality.may_be_silent(feed.name)]
    return {feed.name: feed.before(day + timedelta(1))[-1] for feed in missing}


def _missing(feeds: list[Feed], present: list[Feed], day: date) -> list[Feed]:
    """Find the usual feeds that are absent, unless a new one of like volume began as they ended: that is a rename."""
    spare = {feed.name: float(feed.events[day]) for feed in present}
    missing = []
    for feed in feeds:
        if feed.name not in spare and feed.is_usual_on(day):
            days = feed.before(day)
            alike = [other for other in days if other.weekday() == day.weekday()] or days
            volume = median(feed.events[other] for other in alike)
            newcomers = (new.name for new in present if min(new.events) >= days[-1] and min(new.events) > days[0])
            if heir := next((name for name in newcomers if spare[name] >= volume / 2), None):
                spare[heir] -= volume
            else:
                missing.append(feed)
    return missing


def _feeds(db: Db, settings: Settings, day: date) -> list[Feed]:
    rows = deliveries.between(db, day - HISTORY, day + HISTORY)
    names, feeds = names_by_path(rows, locations.root(settings)), dict[str, Feed]()
    names |= {path: path.rpartition("/")[0] for path in names if path.startswith(PULLED)}
    for row in rows:
        feed = feeds.setdefault(names[row.first_path], Feed(names[row.first_path]))
        feed.events[row.day] += row.events
        feed.written_at[row.day] = max(row.written_at, feed.written_at.get(row.day, row.written_at))
        if row.was_newest:
            feed.live_days.add(row.day)
    return [feeds[name] for name in sorted(feeds)]


def names_by_path(rows: Iterable[deliveries.Delivery], root: str) -> dict[str, str]:
    """Name each feed by its path under the root. A number that recurs daily, as in dc2, stays. Others are counters."""
    pieces: dict[str, list[str]] = {}
    days: defaultdict[tuple[object, ...], set[date]] = defaultdict(set)
    for row in rows:
        if (path := row.first_path) not in pieces:
            short = path.removeprefix(root) if path.startswith(root) else path.rpartition("/")[2]
            pieces[path] = _NUMBER.split(_CHANGING.sub("*", _ROTATION.sub("", short)))
        if row.was_newest:
            parts = pieces[path]
            for place in range(1, len(parts), 2):
                days[*parts[::2], place, parts[place]].add(row.day)

    def name(parts: list[str]) -> str:
        def recurs(place: int) -> bool:
            dates = sorted(days[*parts[::2], place, parts[place]])
            return any((later - earlier).days < 4 for earlier, later in pairwise(dates))

        return "".join(part if place % 2 == 0 or recurs(place) else "*" for place, part in enumerate(parts))

    return {path: name(parts) for path, parts in pieces.items()}
