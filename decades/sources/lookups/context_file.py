"""Reads the context file: a table of accounts and hosts, as a directory or an asset list exports it."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path

from decades.errors import DecadesError
from decades.settings import Settings
from decades.sources.containers import delimited
from decades.sources.normalizers.names import Names
from decades.sources.pipeline import reading
from decades.sources.timestamps.times import Clock
from decades.sources.transport import locations
from decades.text import printable

LabelOf = Callable[[str, str], str]
"""Takes an entity type and a spelling, and returns the label that is stored."""
Entry = dict[str, str | date | None]
HEADINGS = {
    "name": ("name", "entity"),
    "type": ("type", "kind", "entitytype"),
    "account": ("account", "user", "username", "accountname", "samaccountname", "userprincipalname", "upn"),
    "host": ("host", "hostname", "computer", "computername", "asset", "dnshostname"),
    "department": ("department", "dept", "team"),
    "owner": ("owner", "manager", "managedby"),
    "privilege": ("privilege", "privileged", "privileges"),
    "criticality": ("criticality", "critical"),
    "leaving_date": ("leavingdate", "leaving", "leaves", "leavedate", "enddate", "terminationdate"),
}
TEXTS = ("department", "owner", "privilege", "criticality")
TYPES = dict.fromkeys(("account", "user", "person", "service"), "user")
TYPES |= dict.fromkeys(("host", "computer", "asset", "server", "workstation"), "computer")
LONGEST = 200
PLACEHOLDERS_UNTIL = 1970
"""Directories write 1601, 1900 or 1970 for an account that has no end."""
_NO_DATE = ("", "-", "never", "n/a", "none", "null")


def read(path: Path, settings: Settings, label_of: LabelOf) -> list[Entry]:
    """Read the entries. One bad line refuses the file, since a missing entry would lower a severity unseen."""
    if not path.is_file():
        raise DecadesError(f"There is no file {path}, which review.context names.")
    [file] = locations.at(str(path))
    try:
        text = b"".join(reading.lines(file, settings)).decode().replace("\0", "")
    except OSError as error:
        raise DecadesError(f"Cannot read {path}, which review.context names: {error.strerror or error}.") from None
    if not (header := delimited.header(text, _columns)):
        raise DecadesError(
            f"{path} needs a header with name, account or host, and any of {', '.join(TEXTS)} and leaving_date."
        )
    rows = list(_rows(path, text, header))
    names = Names(settings)
    clock = Clock(str(path), settings, settings.logs, lambda: (row.get("leaving_date", "") for _, row in rows))
    entries: dict[tuple[str, str], tuple[int, Entry]] = {}
    for line, row in rows:
        if row.get("host") and not row.get("owner"):  # An asset list names a host's user.
            row["owner"] = row.get("account", "")
        try:
            facts: Entry = {column: printable(row.get(column, ""))[:LONGEST] or None for column in TEXTS}
            facts["leaving_date"] = _leaving_date(row.get("leaving_date", ""), clock)
            for kind, spelling in _named(row, names):
                name = label_of(kind, spelling)
                first_line, first_facts = entries.setdefault((kind, printable(name)), (line, facts))
                if first_facts != facts:
                    raise ValueError(f"says other things of {printable(name)} than line {first_line}")
        except ValueError as error:
            raise DecadesError(f"Line {line} of {path} {error}.") from None
    return [
        facts | {"entity_type": kind, "name": name}
        for (kind, name), (_, facts) in entries.items()
        if any(facts.values())
    ]


def _columns(cells: list[str]) -> list[str] | None:
    """Map a header's cells to our columns, or return None if it is no header. Of two alike, the first counts."""
    known = {heading: column for column, headings in HEADINGS.items() for heading in headings}
    columns = [known.get(re.sub(r"[\W_]", "", cell.lower()), "") for cell in cells]
    columns = [column if column not in columns[:place] else "" for place, column in enumerate(columns)]
    has_names, has_facts = ({*group} & {*columns} for group in (("name", "account", "host"), (*TEXTS, "leaving_date")))
    return columns if has_names and has_facts else None


def _rows(path: Path, text: str, header: delimited.Header) -> Iterator[tuple[int, dict[str, str]]]:
    below = io.StringIO(text.split("\n", header.line)[-1], newline="\n")
    reader = csv.reader(below, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in ([cell.strip() for cell in row] for row in reader):
            if any(cells[len(header.names) :]):
                raise csv.Error("it has more cells than the header")
            if any(cells) and tuple(_columns(cells) or ()) != header.names:
                yield header.line + reader.line_num, dict(zip(header.names, cells, strict=False))
    except csv.Error as error:
        raise DecadesError(f"Line {header.line + reader.line_num} of {path} cannot be read: {error}.") from None


def _named(row: dict[str, str], names: Names) -> list[tuple[str, str]]:
    """List a row's entities. A name of no stated type is an account and a host, unless it has an account's form."""
    if host := row.get("host"):
        if row.get("account") and (row.get("privilege") or row.get("leaving_date")):
            raise ValueError("has both an account and a host, so give each a line of its own")
        typed = [("computer", host)]
    elif account := row.get("account"):
        typed = [("user", account)]
    elif not (name := row.get("name")):
        raise ValueError("has no name")
    elif stated := row.get("type", "").lower():
        if stated not in TYPES:
            raise ValueError(f"has the type {stated!r:.50}, which is neither account nor host")
        typed = [(TYPES[stated], name)]
    else:
        # As a host, ann.smith would be ann.
        is_plain = not re.search(r".[\\@]|^[^.]+\.[^.]+$", name)
        typed = [("user", name), ("computer", name)] if is_plain else [("user", name)]
    if any(len(name) > LONGEST for _, name in typed):
        raise ValueError(f"has a name of over {LONGEST} characters")
    return [(kind, names.account(name) if kind == "user" else names.host(name)) for kind, name in typed]


def _leaving_date(text: str, clock: Clock) -> date | None:
    if text.lower() in _NO_DATE:
        return None
    try:
        day = clock.date_of(text)
    except (ValueError, OverflowError):
        raise ValueError(f"has the leaving date {text!r:.50}, which is no date such as 2025-06-30") from None
    return day if day.year > PLACEHOLDERS_UNTIL else None
