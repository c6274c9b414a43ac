"""Syslog files: the classic format, which has no year or zone, the one with ISO times, and RFC 5424."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import groupby

from decades.sources import sshd, text
from decades.sources.records import Context, Record, rejected
from decades.sources.unpacking import Log

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = rf"(?i:{'|'.join(MONTHS)}) +\d\d?"
_START = (
    rf"[ \t]*(?:<\d+>(?:1 )?)?(?:({_DAY}) (?:(\d{{4}}) )?(\d\d:\d\d:\d\d(?:\.\d+)?)|(\d{{4}}-\d\d-\d\d[T ][\d:.]+\S*))"
)
LINE = re.compile(rf"^{_START} +\S+ +(?:[^\s:]+: |\S+ (?:\d+|-) \S+ [-\[])", re.M | re.A)
_SSHD = re.compile(
    rf"{_START} +(\S+) +(?:\w+\.\w+ )?(?:{'|'.join(sshd.PROGRAMS)})"
    r"(?:(?:\[\d+\])?: (?:\[ID [^\]]*\] )?| \S+ \S+ (?:-|(?:\[[^\]]*\])+) +)(.*)",
    re.A,
)
_DATED = re.compile(rf"[ \t]*(?:<\d+>)?({_DAY})\b", re.A)
_LINE_START = re.compile(rb"\n[ \t]*(?:<\d+>)?([A-Za-z]{3} +\d\d?)\b")
_DAMAGED = re.compile(r"sshd[\w\[\]-]*: (Accepted|Failed) \S+ for ")
DISORDER = 45
"""A step back of more days than this is a step into the next year."""
ZONES_AHEAD = timedelta(hours=15)


class _Years:
    """Counts the New Years that a file has passed."""

    def __init__(self) -> None:
        self.passed, self.month, self.day, self.rest_of_date = 0, 0, 0, ""
        self.latest = (0, 0, 0)

    def see(self, line: str) -> None:
        if dated := _DATED.match(line):
            month, day = MONTHS.index(dated[1][:3].lower()) + 1, int(dated[1][3:])
            step = (month - self.month) * 30.5 + day - self.day if self.month else 0
            self.passed += (step < -DISORDER) - (step > 366 - DISORDER)
            self.month, self.day, self.rest_of_date = month, day, f"-{month:02}-{day:02}T"
            self.latest = max(self.latest, (self.passed, month, day))


def read(context: Context) -> Iterator[Record]:
    years, start, first_year = _Years(), "", context.options.year
    if first_year and context.log.start:
        years = _years_in(replace(context.log, start=0, end=context.log.start), context)
    soon = (datetime.now(context.clock.zone) + timedelta(minutes=5)).isoformat()
    for number, line in enumerate(text.lines(text.blocks(context.log, context.options.code_page)), 1):
        if not line.startswith(start or "\n"):
            years.see(line)
            start = line[:12] if _DATED.match(line) and len(line) > 12 else ""
        if line == text.TOO_LONG:
            yield rejected(number, line.strip("()"), line)
        elif "Accepted " not in line and "Failed " not in line:
            yield number, None, 0, sshd.OTHER
        elif found := _SSHD.match(line):
            day, year, clock, time, host, message = found.groups()
            if day:
                first_year = first_year or _first_year(context)
                time = f"{year or first_year + years.passed}{years.rest_of_date}{clock}"
            if day and time > soon:
                yield rejected(number, f"{time} is in the future; set logs.timezone or logs.year", line)
            else:
                yield from sshd.records(number, time, host, message)
        elif _DAMAGED.search(line) and not LINE.match(line):
            yield rejected(number, "no time and host at the start of the line", line)
        else:
            yield number, None, 0, sshd.OTHER


def _years_in(log: Log, context: Context) -> _Years:
    years = _Years()
    for block in text.blocks(log, context.options.code_page, warn=False):
        for start, _ in groupby(_LINE_START.findall(b"\n" + block)):
            years.see(start.decode())
    return years


def _first_year(context: Context) -> int:
    """The latest that leaves no line later than the file's last change."""
    years = _years_in(context.log, context)
    now, changed = datetime.now(UTC), context.log.modified_at
    limit = (min(now, changed if changed.year > 1990 else now) + ZONES_AHEAD).astimezone(context.clock.zone)
    passed, month, day = years.latest
    return limit.year - passed - ((month, day) > (limit.month, limit.day))
