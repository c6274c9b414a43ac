"""Syslog's lines: the classic ones, which have no year or zone, those with ISO times, and RFC 5424."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from decades.sources.envelopes import forwarded
from decades.sources.envelopes.envelope import Envelope, Metadata, Payload, Unwrapper
from decades.sources.originals import ACCOUNT_PROGRAMS, OTHER_MESSAGE, Message
from decades.sources.timestamps.years import MONTHS, month_and_day

_WEEKDAY = "(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun) "
_DAY = rf"(?i:{'|'.join(MONTHS)}) +\d\d?"
_CLASSIC = rf"(?:{_WEEKDAY})?({_DAY}) (?:(\d{{4}}) )?(\d\d:\d\d:\d\d(?:\.\d+)?)(?: (\d{{4}})(?= ))?"
_ISO = r"\d{4}-\d\d-\d\d[T ]\d[\d:.,]+(?:Z| ?[+-]\d\d:?(?:\d\d)?)?"
_WHOLE = rf"({_ISO}|{_WEEKDAY}{_ISO} [A-Z]{{3,5}}|\d{{10}}\.\d+)"
_PRIORITY = r"(?:<\w+\.\w+>|(?i:[a-z|]+\d?[.:](?:emerg|alert|crit|err|error|warn|warning|notice|info|debug)))[ \t]+"
_HOST = rf"(?!{_DAY} \d)([^\s{{<#][^\s#]*+)(?<!:)(?:[ \t]+|#011)"
_TAG = r"([^\s:\[{<=#]++)(?:\[(\w*)\])?: (?:\[ID [^\]]*\] )?"
_RFC_5424 = r'(\S+) (\d+|-) \S+ (?:-|(?:\[(?:[^\]"]|"(?:[^"\\]|\\.)*+")*+\])++)(?: +|$)'
_GREP = r"(?:[\w./-]{0,200}(?:log|secure|messages)[\w.-]{0,30}:(?:\d+:)?)?"
"""The file name that grep puts before the lines of several files."""
LINE = re.compile(
    rf"[ \t]*{_GREP}(?:(?:\d+ )?<\d+>(?:1 )?)?(?:{_CLASSIC}|{_WHOLE})[ \t]+(?:{_PRIORITY})?(?:{_HOST})?(?:{_PRIORITY})?"
    rf"(?:{_TAG}|{_RFC_5424})?",
    re.A,
)
_USUAL = re.compile(
    rf"((?:{'|'.join(map(str.title, MONTHS))}) [ \d]\d) (\d\d:\d\d:\d\d) ([\w-]++) ([\w-]++)\[(\d++)\]: (?!\[)(.*)",
    re.A | re.S,
)
"""A cheaper pattern that matches most lines, at a third of the cost of LINE."""
_WITHOUT_A_TIME = re.compile(
    rf"(?:([\w.-]+) )?(sshd[\w-]*|sudo|su|{'|'.join(ACCOUNT_PROGRAMS)})(?:\[(\d+)\])?: (.*)", re.S
)
"""A line from Graylog or another collector that keeps the time apart."""
_REPEATED = re.compile(r"(?:--- )?last message repeated (\d{1,9}) times?")
_OFFSET = re.compile(r"([+-])(\d\d):?(\d\d)")
PROMPTLY = 60
"""A prompt shipper gets a line within this many seconds. A difference of whole half hours is the line's zone."""


def date_and_host(line: str) -> tuple[str, str | None] | None:
    """Return the date and the host of a line that has no year, or else None."""
    match = LINE.match(line)
    return (match[1], match[6]) if match and match[1] and not (match[2] or match[4]) else None


def _line(text: str, unwrapper: Unwrapper) -> Payload:
    if usual := _USUAL.match(text):
        day, clock, host, program, pid, rest = usual.groups()
        time = _time(day, None, clock, host, unwrapper)
    elif match := LINE.match(text):
        day, year, clock, late_year, time, host, tag, pid, application, process = match.groups()
        time = _time(day, year or late_year, clock, host, unwrapper) if day else time
        program, pid, rest = tag or application, pid or process, text[match.end() :]
        program = None if program == "-" else program and program.rpartition("/")[2]
    elif unwrapper.metadata and (bare := _WITHOUT_A_TIME.match(text)):
        time, (host, program, pid, rest) = None, bare.groups()
    else:
        return None
    if host in ("last", "---"):
        host, rest = None, f"{host} {rest}"
    if rest.startswith(("last ", "--- ")) and (repeated := _REPEATED.match(rest)):
        last = unwrapper.last_lines.get(host)
        if isinstance(last, Message) and program in (None, "syslogd", last.program):
            return replace(last, time=time, repeats=int(repeated[1]))
        return OTHER_MESSAGE
    payload = forwarded.unwrap(Message(time, host, program, pid, rest), unwrapper)
    if len(unwrapper.last_lines) > 100_000:
        unwrapper.last_lines.clear()
    unwrapper.last_lines[host] = unwrapper.last_lines[None] = payload
    return payload


def _time(day: str, year: str | None, clock: str, host: str | None, unwrapper: Unwrapper) -> str | None:
    metadata, years = unwrapper.metadata, unwrapper.info.years
    if metadata and metadata.time:
        return None
    if metadata and (received := unwrapper.info.clock.moment(metadata.received, metadata.in_utc)):
        return _by_its_receipt(day, year, clock, received, metadata)
    if year:
        return _iso(year, day, clock)
    time = f"{years.date_in_field(day, host) if metadata else years.date_of_line(day, host)}T{clock}"
    return time if time <= years.soon else f"{time} (in the future)"


def _by_its_receipt(day: str, year: str | None, clock: str, received: datetime, metadata: Metadata) -> str:
    """Date a line in the last year that does not put it after its receipt."""
    limit = received + timedelta(days=1)
    time = _iso(year or limit.year - (month_and_day(day) > (limit.month, limit.day)), day, clock)
    with suppress(ValueError):
        local = datetime.fromisoformat(time)
        if zone := _named(metadata.zone) or (metadata.is_prompt and _zone_by_receipt(local, received)):
            return local.replace(tzinfo=zone).isoformat()
    return time


def _iso(year: str | int, written: str, clock: str) -> str:
    month, day = month_and_day(written)
    return f"{year}-{month:02}-{day:02}T{clock}"


def _named(zone: object) -> tzinfo | None:
    if offset := _OFFSET.fullmatch(str(zone)):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3])))
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(zone) if isinstance(zone, str) else None
    return None


def _zone_by_receipt(local: datetime, received: datetime) -> tzinfo | None:
    """Infer a line's time zone from how far its local time is from its receipt."""
    ahead = (local.replace(tzinfo=UTC) - received).total_seconds()
    offset = round(ahead / 1800) * 1800
    return timezone(timedelta(seconds=offset)) if abs(offset) <= 14 * 3600 and abs(ahead - offset) <= PROMPTLY else None


ENVELOPE = Envelope("syslog", text=_line, rank=10)
