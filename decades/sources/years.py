"""The years of syslog's classic lines, which name none."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
DISORDER = 70
"""Within so many days, forward or back, a line belongs with the one before it. That covers a monthly rotation."""
ZONES_AHEAD = timedelta(hours=15)


class Day(NamedTuple):
    year: int
    """Counted from that of the file's first line."""
    month: int
    day: int

    def days_from(self, other: "Day") -> float:
        return (self.year - other.year) * 366 + (self.month - other.month) * 30.5 + self.day - other.day


class Calendar:
    """Follows a file's lines through its New Years, and through the seams of files that were joined."""

    def __init__(self) -> None:
        self.first: Day | None = None
        self.now = self.latest = Day(0, 0, 0)
        self.written = ""
        self.host: str | None = None

    def see(self, written: str, host: str | None) -> Day:
        if written != self.written:
            self.now = self._placed(*month_and_day(written), is_same_host=host == self.host)
            self.first, self.latest = self.first or self.now, max(self.latest, self.now)
        self.written, self.host = written, host
        return self.now

    def _placed(self, month: int, day: int, *, is_same_host: bool) -> Day:
        if not self.first:
            return Day(0, month, day)
        # Another host's file most likely starts when the first one's did.
        for anchor in (self.now,) if is_same_host else (self.now, self.first):
            for year in (anchor.year, anchor.year + 1, anchor.year - 1):
                if abs((near := Day(year, month, day)).days_from(anchor)) <= DISORDER:
                    return near
        has_wrapped = is_same_host and Day(self.now.year, month, day) < self.now
        return Day(self.now.year + has_wrapped, month, day)


class Years:
    """`lines` reads the date and host of each line: of those before the part that is read, or else of that part."""

    def __init__(
        self,
        first_year: int | None,
        modified_at: datetime,
        zone: tzinfo,
        lines: Callable[[bool], Iterable[tuple[str, str | None]]],
    ) -> None:
        now = datetime.now(UTC)
        self._given, self._lines = first_year, lines
        self._limit = (min(now, modified_at if modified_at.year > 1990 else now) + ZONES_AHEAD).astimezone(zone)
        self._calendar, self._first_year = Calendar(), 0
        self._date = ""
        self.soon = (datetime.now(zone) + timedelta(minutes=5)).isoformat()

    def of_line(self, written: str, host: str | None) -> str:
        """The whole date of the file's next line."""
        calendar = self._calendar
        if written == calendar.written and self._date:
            calendar.host = host
            return self._date
        if not self._first_year:
            self._start()
        day = self._calendar.see(written, host)
        self._date = f"{self._first_year + day.year}-{day.month:02}-{day.day:02}"
        return self._date

    def of_field(self, written: str, host: str | None) -> str:
        """The same for a line in a field of some record that has no time of its own."""
        if self._given:
            return self.of_line(written, host)
        month, day = month_and_day(written)
        return f"{self._last_year_with(month, day)}-{month:02}-{day:02}"

    def _start(self) -> None:
        """Unless it is given, the first year is the latest that leaves no line later than the file's last change."""
        seen = Calendar()
        for line in self._lines(bool(self._given)):
            seen.see(*line)
        if self._given:
            self._calendar, self._first_year = seen, self._given
        else:
            self._first_year = self._last_year_with(seen.latest.month, seen.latest.day) - seen.latest.year

    def _last_year_with(self, month: int, day: int) -> int:
        return self._limit.year - ((month, day) > (self._limit.month, self._limit.day))


def month_and_day(written: str) -> tuple[int, int]:
    return MONTHS.index(written[:3].lower()) + 1, int(written[3:])
