"""Turns a condition into a function that tests a record, in time that is linear in the record's length."""

import operator
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from ipaddress import IPv6Address, ip_address, ip_network
from typing import Any, NamedTuple

import re2
from ahocorasick_rs import AhoCorasick

from decades.rules.condition import Condition, Op, encoded

FEW_TEXTS = 32
"""More texts than this are searched for in one pass, not one by one."""
_NUMBER = re.compile(r"(?P<whole>[+-]?[0-9]{1,40})|(?P<hex>0x[0-9a-f]{1,32})|[+-]?[0-9]{0,40}\.[0-9]{1,40}")
_TEXT_TESTS: dict[str, Callable[[str, str], bool]] = {
    Op.EQUALS: operator.eq,
    Op.STARTS: str.startswith,
    Op.ENDS: str.endswith,
    Op.CONTAINS: operator.contains,
}


class Texts(NamedTuple):
    """A record's values, by the lower-case name of their field. A field without a value is left out."""

    written: Mapping[str, Sequence[str]]
    folded: Mapping[str, Sequence[str]]


Predicate = Callable[[Texts], bool]


def predicate(condition: Condition) -> Predicate:
    op, field, arguments = condition
    field = field.lower()
    match op:
        case Op.AND | Op.OR:
            return _joined([predicate(part) for part in arguments], deciding=op == Op.OR)
        case Op.NOT:
            inner = predicate(arguments[0])
            return lambda texts: not inner(texts)
        case Op.EXISTS:
            return lambda texts: field in texts.written
        case Op.FIELD:
            return lambda texts: any(
                _TEXT_TESTS[test](text, other_text)
                for test, other in arguments
                for other_text in texts.folded.get(other.lower(), ())
                for text in texts.folded.get(field, ())
            )
    passes = _test_of_a_value(op, arguments)
    if op == Op.PATTERN:
        return lambda texts: any(map(passes, texts.written.get(field, ())))
    return lambda texts: any(map(passes, texts.folded.get(field, ())))


def compiled_pattern(pattern: str) -> Any:
    options = re2.Options()
    options.log_errors = False
    options.never_capture = True
    return re2.compile(encoded(pattern), options)


def _joined(parts: Sequence[Predicate], deciding: bool) -> Predicate:
    def holds(texts: Texts) -> bool:
        for part in parts:
            if part(texts) is deciding:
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
        case Op.CONTAINS if len(arguments) > FEW_TEXTS:
            return AhoCorasick(arguments).find_matches_as_indexes
        case Op.CONTAINS:
            return lambda text: any(map(text.__contains__, arguments))
        case Op.PATTERN | Op.FOLDED_PATTERN:
            patterns = [compiled_pattern(pattern) for pattern in arguments]
            return lambda text: any(pattern.search(encoded(text)) for pattern in patterns)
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
