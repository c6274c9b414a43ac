"""Parses times, as logs write them, to microseconds since 1970."""

import re
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser
from numpy.typing import NDArray

from decades.errors import DecadesError
from decades.events import SECOND
from decades.settings import ReadOptions, Settings
from decades.sources.originals import scalar

UNREADABLE = -1
EARLIEST = int(datetime(1990, 1, 1, tzinfo=UTC).timestamp()) * SECOND
AHEAD = 366 * 86_400 * SECOND
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_CLOCK = re.compile(
    r"(?:T|[\s,@:]+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([AP])\.?M\.?)?"
    r"\s*([A-Z]{1,5})?\s*(?:([+-])(\d\d?):?(\d\d)?)?(?: UTC)?( \d{4})?$",
    re.I | re.A,
)
_NUMBER = re.compile(r"(?:/Date\()?(\d{9,19})(?:[.,](\d+))?(?:(?:[+-]\d{4})?\)/)?", re.A)
_MORNING = "오전|午前|上午|a\\. m\\.|π\\.μ\\.|ÖÖ|vorm\\.|\\bSA$|ص"
_AFTERNOON = "오후|午後|下午|p\\. m\\.|μ\\.μ\\.|ÖS|nachm\\.|\\bCH$|م"
_HALF_OF_THE_DAY = re.compile(f" ?(?:({_MORNING})|{_AFTERNOON}) ?")
_YEAR_FIRST = re.compile(r"(\d{4})[.年년] ?(\d\d?)[.月월] ?(\d\d?)[.日일]?")
_DOTTED_CLOCK = re.compile(r"(?: klo)? (\d\d?)\.(\d\d)\.(\d\d)(?=[.,]\d+$|$)")
_ZONED = re.compile(r":\d\d(?:[.,]\d+)? ?(?:[AP]M ?)?(?:Z|UTC|GMT|[+-]\d\d)|^\D*\d{9}")
_EITHER_WAY = re.compile(r"\s*(\d\d?)[/-](\d\d?)[/-](\d{4}|\d\d)(?!\d)", re.A)


class Moments(NamedTuple):
    """Each record's two possible times, which differ only in the hour that an autumn's clock change repeats."""

    earliest: NDArray[np.int64]
    latest: NDArray[np.int64]


class Clock:
    """Reads the times of one file. `all_times` reads them again from the top, to settle day/month order."""

    def __init__(
        self, label: str, settings: Settings, options: ReadOptions, all_times: Callable[[], Iterable[Any]]
    ) -> None:
        self.zone: tzinfo = options.timezone or settings.timezone
        """The zone of times that name none."""
        self._label, self._order, self._all_times = label, options.date_order, all_times
        self._day = lru_cache(4096)(self._read_day)

    def follow(self, source: ReadOptions) -> None:
        """Adopt the zone and the date order of a source that was recognised by its columns."""
        self.zone, self._order = source.timezone or self.zone, source.date_order or self._order

    def read(self, values: Sequence[Any] | pa.Array, in_utc: bool = False) -> Moments:
        zone = UTC if in_utc else self.zone
        try:
            earliest, latest = self._uniform(values if isinstance(values, pa.Array) else pa.array(values), zone)
        except (pa.ArrowException, OverflowError, ValueError):
            each = values.to_pylist() if isinstance(values, pa.Array) else values
            texts = [str(scalar(value))[:100] for value in each]
            known = {text: self._parse_one(text, zone) for text in dict.fromkeys(texts)}
            earliest, latest = np.array([known[text] for text in texts], np.int64).reshape(-1, 2).T
        is_sane = (earliest >= EARLIEST) & (earliest <= time.time() * SECOND + AHEAD)
        return Moments(np.where(is_sane, earliest, UNREADABLE), np.where(is_sane, latest, UNREADABLE))

    def moment(self, value: Any, in_utc: bool = False) -> datetime | None:
        """Parse a single time to UTC. Returns None if it is unreadable or implausible."""
        earliest, _ = self._parse_one(str(scalar(value))[:100], UTC if in_utc else self.zone)
        return _EPOCH + earliest * _MICROSECOND if EARLIEST <= earliest <= time.time() * SECOND + AHEAD else None

    def any_moment(self, text: str) -> datetime | None:
        """Parse a single time of any year, such as an expiry. Returns None if it is unreadable, or only a day."""
        earliest, _ = self._parse_one(text[:100], self.zone)
        return None if earliest == UNREADABLE else _EPOCH + earliest * _MICROSECOND

    def date_of(self, text: str) -> date:
        """Parse a day of any year, with or without a time. Raises ValueError."""
        text = _as_in_english(" ".join(text.split()))
        return self._day(text[: clock.start()] + (clock[10] or "") if (clock := _CLOCK.search(text)) else text)

    def _uniform(self, values: pa.Array, zone: tzinfo) -> Moments:
        """Parse a column at once, which is fast. Raises unless it is all ISO 8601, counts since 1970, or timestamps."""
        if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
            if (pc.min(pc.binary_length(values)).as_py() or 0) <= len("2025-01-31"):
                raise pa.ArrowInvalid("A date alone is no time.")
            if pc.all(pc.ascii_is_decimal(values)).as_py():
                return self._uniform(values.cast(pa.int64()), zone)
            # A cast that fails is slow, so the first value says whether to try, and with a zone or without.
            is_zoned = datetime.fromisoformat(values[0].as_py() or "").tzinfo
            values = values.cast(pa.timestamp("ns", "UTC" if is_zoned else None))
        if pa.types.is_integer(values.type):
            counts = np.asarray(values.cast(pa.int64()).fill_null(0)).clip(0)
            units = [counts * SECOND, counts * 1000, counts]
            exact = np.select([counts < 10**10, counts < 10**13, counts < 10**16], units, counts // 1000)
            return Moments(exact, exact)
        if not pa.types.is_timestamp(values.type):
            raise pa.ArrowInvalid("Not times.")
        if values.type.tz or str(zone) == "UTC":
            return Moments(exact := _microseconds(values), exact)
        zoned = (pc.assume_timezone(values, str(zone), ambiguous=end, nonexistent="latest") for end in Moments._fields)
        return Moments(*map(_microseconds, zoned))

    def _parse_one(self, text: str, zone: tzinfo) -> tuple[int, int]:
        text = " ".join(text.split()).strip("'")
        if (number := _NUMBER.fullmatch(text)) and len(number[1]) % 3 != 2:
            # Seconds, milliseconds, microseconds or nanoseconds: only one of them gives a sane year.
            digits = 16 if len(number[1]) % 3 == 1 else 15
            exact = int((number[1] + (number[2] or "")).ljust(digits, "0")[:digits])
            return exact, exact
        with suppress(ValueError, OverflowError):
            moment = self._moment(text, zone)
            if moment.tzinfo:
                exact = (moment - _EPOCH) // _MICROSECOND
                return exact, exact
            first, second = ((moment.replace(tzinfo=zone, fold=fold) - _EPOCH) // _MICROSECOND for fold in (0, 1))
            return first, max(first, second)
        return UNREADABLE, UNREADABLE

    def _moment(self, text: str, own_zone: tzinfo) -> datetime:
        clock = _CLOCK.search(text) if text.isascii() and text[4:5] != "." else None
        if not (clock or (clock := _CLOCK.search(text := _as_in_english(text)))):
            if len(text) <= len("2025-01-31"):
                raise ValueError(text)
            return datetime.fromisoformat(text)
        hours, minutes, seconds, fraction, half, named, sign, *offset, year = clock.groups("")
        hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
        zone = UTC if named.upper() in ("Z", "UTC", "GMT") else None
        if sign:
            zone = timezone(int(sign + "1") * timedelta(hours=int(offset[0]), minutes=int(offset[1] or 0)))
        day = self._day(text[: clock.start()] + year)
        micro = int(fraction[:6].ljust(6, "0"))
        moment = datetime(day.year, day.month, day.day, hour, int(minutes), int(seconds or 0), micro, zone)
        if named and not zone:
            # An abbreviation means different zones around the world, so it must be that of the file's own.
            for candidate, fold in product((own_zone, self.zone), (0, 1)):
                if (local := moment.replace(tzinfo=candidate, fold=fold)).tzname() == named:
                    return local
            raise ValueError(text)
        return moment

    def _read_day(self, text: str) -> date:
        day_first = not re.match(r"\d{4}", text)
        if (either := _EITHER_WAY.match(text)) and int(either[1]) != int(either[2]):
            day_first = self._date_order(text) == "day-first"
            if int(either[2 if day_first else 1]) > 12:
                raise ValueError(text)
        # Two different defaults give the same day only if the text names all of it.
        day, other = (parser.parse(text, default=datetime(n, n, n), dayfirst=day_first, ignoretz=True) for n in (1, 3))
        if day != other:
            raise ValueError(text)
        return day.date()

    def _date_order(self, example: str) -> str:
        """Return the order of day and month: as it is set, or as the first unambiguous date in the file shows it."""
        if self._order:
            return self._order
        for value in self._all_times():
            if either := _EITHER_WAY.match(str(value)):
                first, second = int(either[1]), int(either[2])
                if min(first, second) <= 12 < max(first, second) <= 31:
                    self._order = "day-first" if first > 12 else "month-first"
                    return self._order
        raise DecadesError(
            f"In {self._label}, {example!r} could have the day or the month first, and no other date settles "
            'it. Set logs.date_order to "day-first" or "month-first".'
        )


def names_its_zone(value: Any) -> bool:
    return bool(_ZONED.search(str(value)[:100]))


def _as_in_english(text: str) -> str:
    """Rewrite a time that a browser or a spreadsheet has localised."""
    text = _DOTTED_CLOCK.sub(r" \1:\2:\3", _YEAR_FIRST.sub(r"\1-\2-\3", text))
    if half := _HALF_OF_THE_DAY.search(text):
        return f"{text[: half.start()]} {text[half.end() :]}".strip() + (" AM" if half[1] else " PM")
    return text


def _microseconds(values: pa.Array) -> NDArray[np.int64]:
    return np.asarray(values.cast(pa.timestamp("us", "UTC"), safe=False).cast(pa.int64()).fill_null(UNREADABLE))
