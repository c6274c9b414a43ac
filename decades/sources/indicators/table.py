"""Reads indicators from CSV with a header, from CSV without one, and from a bare list."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import cache
from itertools import islice
from zoneinfo import ZoneInfo

from decades.errors import DecadesError
from decades.rules.rule import Level
from decades.settings import ReadOptions, Settings
from decades.sources.containers import delimited
from decades.sources.containers.records import Record
from decades.sources.indicators import values
from decades.sources.indicators.indicator import (
    DEFAULT_LEVEL,
    LONGEST_DESCRIPTION,
    Indicator,
    Kind,
    Problem,
    Report,
    Unsupported,
    Unusable,
)
from decades.sources.timestamps.times import Clock
from decades.text import shortened

# Names are compared in lower case, and without spaces or marks. Of several, the first that is filled in counts.
COLUMNS = {
    "value": "indicator indicators indicatorvalue ioc iocs iocvalue observablevalue observable value",
    "type": "indicatortype ioctype observabletype type kind",
    "source": "source feed provider origin author reporter",
    "valid_from": "validfrom",
    "valid_until": "expires until",
    "description": "description comment comments note notes title threat malware",
    "level": "level severity",
    "action": "action",
    "to_ids": "toids",
    "revoked": "revoked",
}
BY_KIND = (
    "ip ips ipaddress ipaddresses ipv4 ipv6 address dstip srcip network cidr domain domains domainname hostname host "
    "fqdn url urls hash hashes filehash md5 sha1 sha256 md5hash sha1hash sha256hash"
)
"""Without a column of values, each of these columns holds indicators."""
SAMPLE = 200
"""In a file without a header, this many lines show which column holds the indicators."""

_KNOWN_TYPE = re.compile(
    r"(?<![a-z])ip|addr|cidr|net|domain|host|fqdn|dns|ur[il]|md5|sha-?_?(1|256)(?!\d)|^(file[ _-]?)?(hash|$)"
    r"|^(c2|cnc|ioc|indicator)$"
)
_OTHER_TYPE = re.compile(r"mail|mac|btc|coin|imphash|ja[34]|x509|cert|authenti|pehash|file.?(name|path)")
_ENDS_IN_A_KIND = re.compile(r"(?<![a-z])(ip|address|domain|url|hash|ioc|indicator)e?s?$")
_AN_EXPIRY = re.compile(r"expir(?!ed$)|valid(until|to|thr)")
_LEVELS = {level.value: level for level in Level} | {"": DEFAULT_LEVEL, "unknown": DEFAULT_LEVEL}
_LEVELS |= {"info": Level.INFORMATIONAL, "moderate": Level.MEDIUM, "med": Level.MEDIUM, "very high": Level.CRITICAL}
_NOTHING = {"", "-", "n/a", "na", "none", "null", "never"}
_COMMENT = re.compile(r"""\s*"?(?:#|;|!|//(?!\S*\.))""")
_TRAILING_COMMENT = re.compile(r"\s+(?:#|//).*")
_HOSTS_FILE = re.compile(r"^(?:0\.0\.0\.0|127\.0\.0\.1)[ \t]+(?=[\w-]+\.)")
_DAY_AND_MONTH = re.compile(r"""(?<=[,;|"\t]) ?\d\d?[/-]\d\d?[/-]\d{2,4}\b""")
_A_DATE = re.compile(r"\b(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})(?!\d)")
_EXCEL_DAY_ZERO = date(1899, 12, 30)


def read(text: str, file: str, source: str, zone: ZoneInfo, report: Report) -> Iterator[Indicator]:
    """Yield a file's indicators. `source` is for those that name none."""
    header = delimited.header(text[:100_000], _column_names)
    rows = _under(header, text) if header else _without_a_header(text, file, report)
    moment = _moments(text, zone)
    shared = cache(lambda text: text)  # Most rows repeat their source and description.
    for number, row in rows:
        try:
            if isinstance(row, str):
                raise Unusable(row)
            if not (written := _written_values(row)):
                raise Unusable("it has no indicator")
            rest = (
                shared(row.get("source") or source),
                _LEVELS.get(level := row.get("level", "").lower(), DEFAULT_LEVEL),
                moment(row.get("valid_from", ""), False),
                moment(row.get("valid_until", ""), True),
                shared(row.get("description", "")[:LONGEST_DESCRIPTION]),
            )
        except (Unusable, Unsupported) as error:
            _note(report, file, number, error)
            continue
        if level not in _LEVELS:
            report.left_out[file, f"levels that are none of {', '.join(Level)}, and took them as {DEFAULT_LEVEL}"] += 1
        for one in written:
            try:
                yield from (Indicator(kind, value, *rest) for kind, value in values.parse(one))
            except (Unusable, Unsupported) as error:
                _note(report, file, number, error)


def _note(report: Report, file: str, number: int, error: ValueError) -> None:
    if isinstance(error, Unsupported):
        report.left_out[file, str(error)] += 1
    else:
        report.problems.append(Problem(file, f"line {number}", str(error)))


def _column_names(cells: list[str]) -> list[str] | None:
    # A list's comment, such as "# Domains", is no header. Nor is a row that gives its type as "ip".
    if (len(cells) == 1 and _COMMENT.match(cells[0])) or any(map(_kind_of, cells)):
        return None
    if not cells or re.search(r"[.@:]\w", cells[0]):
        return None
    names = [re.sub(r"\(.*\)|[\W_]", "", cell.lower()) for cell in cells]
    names = ["expires" if _AN_EXPIRY.match(name) else name for name in names]
    if set(names) & {*COLUMNS["value"].split(), *BY_KIND.split()}:
        return names
    # A name such as "Bad IP" counts only beside another that is known, since a title may end so too.
    if set(names) & {name for known in COLUMNS.values() for name in known.split()}:
        for place, cell in enumerate(cells):
            if _ENDS_IN_A_KIND.search(cell.strip().lower()):
                return [*names[:place], "value", *names[place + 1 :]]
    return None


def _under(header: delimited.Header, text: str) -> Iterator[tuple[int, Mapping[str, str] | str]]:
    """Yield each row's line number, with its cells by their role or with why it cannot be read."""
    above = "\n".join(text.split("\n", header.line)[: header.line - 1])
    for number, line in _lines(above):
        if _kind_of(first := _cells(line, None)[0]):
            yield number, {"value": first}
    for record in delimited.Table(header, _column_names, lambda _: None).read([text.encode()]):
        if not isinstance(record, Record) or _is_a_comment(line := str(record.source), header.delimiter):
            continue
        cells = record.content
        if not isinstance(cells, dict):
            names = _column_names(_cells(record.header or header.text, header.delimiter)) or []
            listed = _cells(line, header.delimiter if len(names) > 1 else None)
            # People leave out the empty cells at a line's end, and the quotes around a last cell with a comma.
            if len(listed) > len(names) > 1 and names[-1] not in COLUMNS["description"].split():
                yield record.number, f"it has {cells.reason}"
                continue
            cells = dict(zip(names, listed, strict=False))
        row: dict[str, str] = {}
        for role, name in _roles(tuple(cells)):
            if (cell := cells[name].strip()).lower() not in _NOTHING:
                row.setdefault(role, cell)
        if row or any(map(str.strip, cells.values())):
            yield record.number, row


@cache
def _roles(names: tuple[str, ...]) -> list[tuple[str, str]]:
    roles = [(role, name) for role, known in COLUMNS.items() for name in known.split() if name in names]
    if not any(role == "value" for role, _ in roles):
        roles += [(f"value {name}", name) for name in BY_KIND.split() if name in names]
    return roles


def _is_a_comment(line: str, delimiter: str) -> bool:
    return bool(_COMMENT.match(line)) and not line.startswith(delimiter)


def _without_a_header(text: str, file: str, report: Report) -> Iterator[tuple[int, Mapping[str, str]]]:
    sample = [line for _, line in islice(_lines(text), SAMPLE)]
    delimiter = next((one for one in "\t;,|" if 2 * sum(one in line for line in sample) > len(sample)), None)
    column = _column_of_values([_cells(line, delimiter) for line in sample])
    for number, line in _lines(text):
        cells = _cells(line, delimiter if delimiter and delimiter in line else None)
        if not any(cells):
            continue
        value, rest = cells.pop(min(column, len(cells) - 1)), list(filter(None, cells))
        row = {"value": value}
        if rest and (kind := _kind_of(value)):
            # A domain beside an indicator may be its source, but another address or hash is one more indicator.
            more = [cell for cell in rest if _kind_of(cell) is kind]
            if kind is not Kind.DOMAIN or len(more) == len(rest) > 1:
                row |= {f"value {place}": cell for place, cell in enumerate(more)}
                rest = [cell for cell in rest if cell not in more]
            elif more:
                report.left_out[file, "domains beside a line's first, since no header says what they are"] += 1
        row["description"] = (", " if delimiter else " ").join(rest)
        if delimiter and _A_DATE.search(row["description"]):
            report.left_out[file, "dates, since no header such as `indicator,source,expires` says what they are"] += 1
        yield number, row


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not _COMMENT.match(line) and not line.startswith("sep="):
            yield number, _HOSTS_FILE.sub("", values.refanged(line.strip()))


def _cells(line: str, delimiter: str | None) -> list[str]:
    """Split a line at the delimiter or, without one, where its first word ends."""
    if delimiter:
        with suppress(csv.Error):
            return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    line = re.sub(r"(?<=\d) - (?=\d)", "-", line.strip())
    return re.split(r"[\s,;|]*\s[\s,;|#]*" if "://" in line else r"[\s,;|#]+", line)


def _column_of_values(rows: Sequence[list[str]]) -> int:
    """Choose the column with the most different indicators. Another may hold their source, such as abuse.ch."""

    def worth(column: int) -> tuple[int, int]:
        kinds = [kind for cell in {row[column] for row in rows if column < len(row)} if (kind := _kind_of(cell))]
        return len(kinds), sum(kind not in (Kind.DOMAIN, Kind.URL) for kind in kinds)

    return max(range(min(max(map(len, rows), default=1), 50)), key=worth)


def _kind_of(cell: str) -> Kind | None:
    try:
        return values.parse(cell)[0][0]
    except ValueError:
        return None


def _written_values(row: Mapping[str, str]) -> list[str]:
    """Return the row's indicators as they are written. Raises Unsupported for a row that is not to be matched."""
    if row.get("action", "").lower() in ("allow", "allowed") or row.get("to_ids", "").lower() in ("0", "false"):
        raise Unsupported("rows that are marked as allowed or as not for detection")
    if row.get("revoked", "").lower() in ("1", "true", "yes"):
        raise Unsupported("revoked indicators")
    written = [_TRAILING_COMMENT.sub("", cell) for role, cell in row.items() if role.startswith("value")]
    if not (types := row.get("type", "").lower()) or len(written) != 1:
        return written
    # MISP joins two values, as in filename|md5.
    parts = zip(types.split("|"), written[0].rsplit("|", types.count("|")), strict=False)
    if not (known := [part for kind, part in parts if _may_be_matched(kind, part)]):
        raise Unsupported(f"indicators of the type '{shortened(types, 30)}'")
    return known


def _may_be_matched(type_name: str, written: str) -> bool:
    """A type such as `phishing` says nothing of the value's form, so the value decides."""
    return not _OTHER_TYPE.search(type_name) and bool(_KNOWN_TYPE.search(type_name) or _kind_of(written))


def _moments(text: str, zone: ZoneInfo) -> Callable[[str, bool], datetime | None]:
    """Return a reader of this file's times. A day alone stands for its start or, as an expiry, for its end."""
    settings = Settings.model_construct(timezone=zone)
    clock = Clock("", settings, ReadOptions(), cache(lambda: dict.fromkeys(_DAY_AND_MONTH.findall(text))))

    @cache
    def moment(written: str, is_an_end: bool) -> datetime | None:
        if not written:
            return None
        try:
            if exact := clock.any_moment(written):
                return exact
            is_serial = re.fullmatch(r"[3-7]\d{4}(?:[.,]\d+)?", written)
            day = _EXCEL_DAY_ZERO + timedelta(int(written[:5])) if is_serial else clock.date_of(written)
            return None if day.year == date.max.year else settings.start_of(day + timedelta(is_an_end))
        except DecadesError:
            cause = "could have the day or the month first. Write it as YYYY-MM-DD"
        except (ValueError, OverflowError):
            cause = "is no date. Write it as YYYY-MM-DD"
        raise Unusable(f"'{shortened(written, 40)}' {cause}")

    return moment
