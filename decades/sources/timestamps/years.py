"""Infers the years of syslog's classic lines, which name none."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
DISORDER = 70
"""Within this many days, forward or back, a line belongs with the one before it. That covers a monthly rotation."""
MOST_STRAYS = 0.34
"""The share of a file's lines that may have a wrong clock."""
ZONES_AHEAD = timedelta(hours=15)


class Day(NamedTuple):
    year: int
    """Counted from the year of the file's first line."""
    month: int
    day: int

    def days_from(self, other: "Day") -> float:
        return (self.year - other.year) * 366 + (self.month - other.month) * 30.5 + self.day - other.day


class Dated(NamedTuple):
    """A line without a year."""

    written: str
    host: str | None
    number: int


class Calendar:
    """Follows a file's lines through its New Years, and through the seams of files that were joined."""

    def __init__(self) -> None:
        self.first: Day | None = None
        self.now = Day(0, 0, 0)
        self._jump: Day | None = None
        """Where the lines were before they jumped."""
        self.written = ""
        self.host: str | None = None

    def see(self, written: str, host: str | None) -> Day:
        if written != self.written:
            month, day = month_and_day(written)
            if self._jump and not _near(month, day, self.now, 1) and (back := _near(month, day, self._jump, 31)):
                # The lines between had a wrong clock, as a machine has while it starts.
                self.now, self._jump = back, None
            else:
                before, self.now = self.now, self._placed(month, day, is_same_host=host == self.host)
                has_jumped = self.first and abs(self.now.days_from(before)) > 7
                self._jump = (self._jump or before) if has_jumped else None
                self.first = self.first or self.now
        self.written, self.host = written, host
        return self.now

    def _placed(self, month: int, day: int, *, is_same_host: bool) -> Day:
        if not self.first:
            return Day(0, month, day)
        if near := _near(month, day, self.now, DISORDER):
            return near
        # Another host's file most likely starts when the first one's did.
        if not is_same_host and (near := _near(month, day, self.first, DISORDER) or _near(month, day, self.now, 184)):
            return near
        return Day(self.now.year + (Day(self.now.year, month, day) < self.now), month, day)


def _near(month: int, day: int, anchor: Day, days: int) -> Day | None:
    candidates = (Day(anchor.year + step, month, day) for step in (0, 1, -1))
    return next((candidate for candidate in candidates if abs(candidate.days_from(anchor)) <= days), None)


class Years:
    """Dates a file's lines. `lines(True)` reads those before the part that is read, and `lines(False)` that part."""

    def __init__(
        self, first_year: int | None, modified_at: datetime, zone: tzinfo, lines: Callable[[bool], Iterable[Dated]]
    ) -> None:
        now = datetime.now(UTC)
        self._given, self._lines = first_year, lines
        self._limit = (min(now, modified_at if modified_at.year > 1990 else now) + ZONES_AHEAD).astimezone(zone)
        self._calendar, self._first_year = Calendar(), 0
        self._date = ""
        self.soon = (datetime.now(zone) + timedelta(minutes=5)).isoformat()

    def date_of_line(self, written: str, host: str | None) -> str:
        """Return the whole date of the file's next line."""
        if written == self._calendar.written and self._date:
            self._calendar.host = host
            return self._date
        if not self._first_year:
            self._start()
        day = self._calendar.see(written, host)
        self._date = f"{self._first_year + day.year}-{day.month:02}-{day.day:02}"
        return self._date

    def date_in_field(self, written: str, host: str | None) -> str:
        """Return the whole date of a line in a field of some record that has no time of its own."""
        if self._given:
            return self.date_of_line(written, host)
        month, day = month_and_day(written)
        return f"{self._last_year_with(month, day)}-{month:02}-{day:02}"

    def _start(self) -> None:
        """Settle the first year. Unless given, it is the latest that leaves no line after the file's last change."""
        seen = Calendar()
        days = [(seen.see(line.written, line.host), line.number) for line in self._lines(bool(self._given))]
        if self._given:
            self._calendar, self._first_year = seen, self._given
        else:
            last = _last_day(days, (self._limit.month, self._limit.day)) if days else seen.now
            self._first_year = self._last_year_with(last.month, last.day) - last.year

    def _last_year_with(self, month: int, day: int) -> int:
        return self._limit.year - ((month, day) > (self._limit.month, self._limit.day))


def _last_day(lines: Sequence[tuple[Day, int]], limit: tuple[int, int]) -> Day:
    """Return the latest day of some numbered lines, ignoring the few lines of a clock that is ahead of the rest."""
    counts, overtaken = Counter[Day](), set[Day]()
    for (day, number), (following, next_number) in pairwise([*lines, (lines[-1][0], lines[-1][1] + 1)]):
        counts[day] += next_number - number if following == day else 1
        if following < day:
            overtaken.add(day)
    last, strays = max(counts), 0
    for day, earlier in pairwise(sorted(counts, reverse=True)):
        if (strays := strays + counts[day]) > MOST_STRAYS * counts.total():
            break
        # Those few alone would take the whole file back by a year.
        is_past_the_limit = earlier[1:] <= limit < day[1:] and strays <= max(2, counts.total() / 50)
        if day in overtaken or day.days_from(earlier) >= 2 or is_past_the_limit:
            last = earlier
    return last


def month_and_day(written: str) -> tuple[int, int]:
    return MONTHS.index(written[:3].lower()) + 1, int(written[3:])
