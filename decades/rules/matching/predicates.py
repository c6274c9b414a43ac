"""Turns a condition into a function that tests a record, in time that is linear in the record's length."""

import operator
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from ipaddress import IPv6Address, ip_address, ip_network
from typing import Any

import re2
from ahocorasick_rs import BytesAhoCorasick, Implementation

from decades.rules.condition import Condition, Op, encoded
from decades.rules.matching.values import Positions, Row

MOST_COMPARED = 100
"""How many values of the other field a field is compared with. Two long lists would take quadratic time."""
FEW_TEXTS = 12
"""More texts than this are searched for in one pass, not one by one."""
_NUMBER = re.compile(r"(?P<whole>[+-]?[0-9]{1,40})|(?P<hex>0x[0-9a-f]{1,32})|[+-]?[0-9]{0,40}\.[0-9]{1,40}")
_TEXT_TESTS: dict[str, Callable[[str, str], bool]] = {
    Op.EQUALS: operator.eq,
    Op.STARTS: str.startswith,
    Op.ENDS: str.endswith,
    Op.CONTAINS: operator.contains,
}


Predicate = Callable[[Positions, Row], bool]


def predicate(condition: Condition) -> Predicate:
    op, field, arguments = condition
    field = field.lower()
    match op:
        case Op.AND | Op.OR:
            return _joined([predicate(part) for part in arguments], deciding=op == Op.OR)
        case Op.NOT:
            inner = predicate(arguments[0])
            return lambda positions, row: not inner(positions, row)
        case Op.EXISTS:
            return lambda positions, row: bool(positions.get(field))
        case Op.FIELD:
            return lambda positions, row: any(
                _TEXT_TESTS[test](row[own].casefold(), row[others].casefold())
                for test, other in arguments
                for others in positions.get(other.lower(), ())[:MOST_COMPARED]
                for own in positions.get(field, ())
            )
    passes, as_written = _test_of_a_value(op, arguments), op == Op.PATTERN

    def holds(positions: Positions, row: Row) -> bool:
        for position in positions.get(field, ()):
            if passes(row[position] if as_written else row[position].casefold()):
                return True
        return False

    return holds


def pattern_search(patterns: Sequence[str]) -> Callable[[bytes], Sequence[int] | None]:
    """Return the function that gives the places of the patterns that a text has."""
    together = re2.Set.SearchSet(_re2_options())
    try:
        for pattern in patterns:
            together.Add(encoded(pattern))
        together.Compile()
    except re2.error:  # Together they need more memory than RE2 allows.
        each = [re2.compile(encoded(pattern), _re2_options()) for pattern in patterns]
        return lambda text: [place for place, pattern in enumerate(each) if pattern.search(text)]
    search: Callable[[bytes], Sequence[int] | None] = together.Match
    return search


def pattern_size(pattern: str) -> int:
    """Return the number of steps that RE2 compiles a pattern to. It bounds the work for one character of a text."""
    return int(re2.compile(encoded(pattern), _re2_options()).programsize)


def _re2_options() -> Any:
    options = re2.Options()
    options.log_errors = False
    options.never_capture = True
    return options


def _joined(parts: Sequence[Predicate], deciding: bool) -> Predicate:
    def holds(positions: Positions, row: Row) -> bool:
        for part in parts:
            if part(positions, row) is deciding:
                return deciding
        return not deciding

    return holds


def _test_of_a_value(op: str, arguments: Sequence[Any]) -> Callable[[str], object]:
    match op:
        case Op.EQUALS:
            return frozenset(arguments).__contains__
        case Op.STARTS:
            return operator.methodcaller("startswith", tuple(arguments))
        case Op.ENDS:
            return operator.methodcaller("endswith", tuple(arguments))
        case Op.CONTAINS if len(arguments) == 1:
            return operator.methodcaller("__contains__", arguments[0])
        case Op.CONTAINS if len(arguments) <= FEW_TEXTS:
            return lambda text: any(map(text.__contains__, arguments))
        case Op.CONTAINS:
            # Left to choose, the library makes a few long texts into a table of gigabytes.
            search = BytesAhoCorasick([*map(encoded, arguments)], implementation=Implementation.ContiguousNFA)
            return lambda text: search.find_matches_as_indexes(encoded(text))
        case Op.PATTERN:
            patterns_in = pattern_search(arguments)
            return lambda text: patterns_in(encoded(text))
        case Op.NETWORK:
            networks = [ip_network(network) for network in arguments]
            return lambda text: any(address in network for address in _addresses(text) for network in networks)
        case Op.COMPARES:
            return lambda text: any(_compares(text, *comparison) for comparison in arguments)
    raise ValueError(op)


def _addresses(text: str) -> list[Any]:
    """Read an address. Windows writes an IPv4 client as ::ffff:10.0.0.1, which is in networks of both kinds."""
    try:
        address = ip_address(text.strip())
    except ValueError:
        return []
    return [address, address.ipv4_mapped] if isinstance(address, IPv6Address) and address.ipv4_mapped else [address]


def _compares(text: str, comparison: str, limit: str, part: str) -> bool:
    number = _part_of_a_time(text, part) if part else _number(text)
    return number is not None and getattr(operator, comparison)(number, _number(limit) or float(limit))


def _number(text: str) -> float | None:
    if not (found := _NUMBER.fullmatch(text.strip())):
        return None
    return int(text) if found["whole"] else int(text, 16) if found["hex"] else float(text)


def _part_of_a_time(text: str, part: str) -> int | None:
    with suppress(ValueError):
        moment = datetime.fromisoformat(text.upper())
        return moment.isocalendar().week if part == "week" else int(getattr(moment, part))
    return None
