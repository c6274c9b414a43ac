"""Reads the site's tables of names: the inventory of addresses, and the aliases of accounts."""

import csv
import ipaddress
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from unicodedata import normalize

from decades.errors import DecadesError
from decades.sources.transport import text

# Headings, without case, spacing or punctuation. The best comes first.
ADDRESS = ("ip(v4)?(address(es)?|addr)?", "(ipv6|client|leased)(ip)?(address)?", "address|network|subnet|cidr")
HOST = ("(dns)?hostname", "fqdn|dnsname", "(computer|host|device|machine|asset|client|server)(name)?", "name")
ACCOUNT = ("account(name)?", "samaccountname", "user(name)?|login|logonname", "userprincipalname|upn")
ALIAS = (
    *ACCOUNT,
    "(primary|other)?e?mails?(address(es)?)?|(proxy|primarysmtp)address(es)?",
    r"(alias(es)?|(other|old|former)names?)\d*",
    "(linux|unix|windows|ad|cloud|entra|azure|okta|aws|google|duo|vpn)(name|user|username|account|login)?",
)
NO_ALIAS = (
    "manager.*|managedby|owner|(display|given|sur|first|last|distinguished)?name|department|title|enabled",
    "(object)?(sid|guid|id)|employee.*|description|office|company|.*phone.*|mobile",
)
DELIMITERS = ",;\t|"


def inventory(path: Path) -> dict[str, str]:
    """Read address -> host. Without a header, a line has an address and then a name, as in a hosts file."""
    lines = [line.partition(" #")[0] for line in _lines(path, "inventory")]
    rows = [re.findall(r'[^\s,;"]+', line.partition("#")[0]) for line in lines]
    first = next((place for place, row in enumerate(rows) if any(map(_is_an_address, row))), len(rows))
    for place in range(first):
        header, *below = _rows(lines[place:])
        addresses, hosts = _columns(header, ADDRESS), _columns(header, HOST)
        if addresses and hosts:
            pairs = ((_cell(row, addresses[0]), _cell(row, hosts[0])) for row in below if row != header)
            return {address: host for cell, host in pairs for address in re.findall(r"[^\s,;{}]+", cell) if host}
    rows = [row for row in rows[first:] if len(row) > 1]
    lacks_a_header = first and rows and rows[0][2:]
    if all(_is_an_address(row[0]) and not _is_an_address(row[1]) for row in rows) and not lacks_a_header:
        return {row[0]: row[1] for row in rows}
    raise DecadesError(
        f"Cannot tell the columns of names.inventory, {path}. Give it a header with address and host, or an address "
        "and then a name on each line."
    )


def aliases(path: Path) -> dict[str, str]:
    """Read alias -> account. Without a header, a line has an account and then its other names."""
    lines = _lines(path, "aliases")
    first = next((place for place, line in enumerate(lines) if re.search(r"[@\\]", line)), 1)
    for place in range(min(first, len(lines))):
        header, *below = _rows(lines[place:])
        if len(header) > 1 and _columns(header, (*ALIAS, *NO_ALIAS)):
            account, others = _alias_columns(path, header)
            rows = [[_cell(row, account), *_several([_cell(row, other) for other in others])] for row in below]
            break
    else:
        if len(lines) > 1 and [bool(re.search(r"[@\\]", line)) for line in lines] == [False] + [True] * len(lines[1:]):
            raise DecadesError(f"The first line of names.aliases, {path}, looks like a header. Make it account,alias.")
        rows = [_rows([line])[0] for line in lines]
    owners = defaultdict[str, set[str]](set)
    for row in (row for row in rows if row[0]):
        for alias in filter(None, row[1:]):
            owners[alias.lower()].add(row[0].lower())
    # A person's two accounts may share a mail address, which then names neither.
    return {alias: row[0] for row in rows if row[0] for alias in row[1:] if len(owners[alias.lower()]) == 1}


def _alias_columns(path: Path, header: Sequence[str]) -> tuple[int, list[int]]:
    """Find the column of the account, and those of its other names. A directory's export has many that are neither."""
    possible = [column for column in range(len(header)) if column not in _columns(header, NO_ALIAS)]
    account = [*_columns(header, ACCOUNT), *possible, 0][0]
    others = [column for column in _columns(header, ALIAS) if column != account]
    unknown = [cell for column, cell in enumerate(header) if cell and column not in (account, *others)]
    if not others:
        raise DecadesError(f"No column of names.aliases, {path}, is headed alias, mail or upn.")
    if unknown and not _columns(header, NO_ALIAS):
        raise DecadesError(f"In names.aliases, {path}, head the column {unknown[0]!r:.50} alias, or take it out.")
    return account, others


def _lines(path: Path, setting: str) -> list[str]:
    """Read the lines that are neither empty nor a comment, such as PowerShell's #TYPE."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise DecadesError(f"Cannot read names.{setting}, {path}: {error.strerror}.") from None
    # A Mac may save an accent apart from its letter. Logs have them joined.
    lines = (line.strip(" ") for line in normalize("NFC", text.decoded(data, str(path))).split("\n"))
    return [line for line in lines if line.strip(DELIMITERS) and not line.startswith("#")]


def _rows(lines: Sequence[str]) -> list[list[str]]:
    """Split lines into cells, by the delimiter that the first line shows."""
    delimiter = max(DELIMITERS, key=lines[0].count) if set(DELIMITERS) & set(lines[0]) else " "
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return [[cell.strip().strip("\0") for cell in row] or [""] for row in rows]


def _columns(header: Sequence[str], headings: Sequence[str]) -> list[int]:
    plain = [re.sub(r"[\W_]", "", cell.lower()) for cell in header]
    matches = (place for heading in headings for place, cell in enumerate(plain) if re.fullmatch(heading, cell))
    return list(dict.fromkeys(matches))


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _several(cells: Sequence[str]) -> list[str]:
    """Split cells that list names, as proxyAddresses does. Export-Csv writes an unjoined list as its type's name."""
    names = (name.strip() for cell in cells for name in re.split("[;,]", cell))
    return [re.sub("(?i)^smtp:", "", name) for name in names if not name.endswith("ValueCollection")]


def _is_an_address(text: str) -> bool:
    try:
        return bool(re.search("[.:]", text) and ipaddress.ip_network(text.partition("%")[0], strict=False))
    except ValueError:
        return False
