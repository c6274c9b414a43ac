"""A rule's condition as plain data, which needs no pySigma and can be kept as JSON."""

from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from typing import Any


class Op(StrEnum):
    """What a condition tests. A test of a field holds if any of the field's values passes with any argument."""

    AND = "and"
    OR = "or"
    NOT = "not"
    # The arguments of these four are texts after `casefold`, and so are the values that they test.
    EQUALS = "equals"
    STARTS = "starts"
    ENDS = "ends"
    CONTAINS = "contains"
    PATTERN = "pattern"
    """RE2 patterns, searched for in the text as it is written."""
    EXISTS = "exists"
    NETWORK = "network"
    COMPARES = "compares"
    """Each argument is an operator's name, a number as text, and the part of a timestamp to compare, if any."""
    FIELD = "field"
    """Each argument is one of the four tests of text, and the other field."""


Condition = tuple[str, str, Sequence[Any]]
"""An Op, the field that it tests, and its arguments. Those of AND, OR and NOT are conditions."""

ANY_FIELD = ""
"""Stands for the field of a keyword, which may be anywhere in the record."""
LOGICAL = (Op.AND, Op.OR, Op.NOT)
TEXTUAL = (Op.EQUALS, Op.STARTS, Op.ENDS, Op.CONTAINS)


def encoded(text: str) -> bytes:
    """Encode text for RE2. A lone surrogate, which JSON and Windows allow, becomes a question mark."""
    return text.encode("utf-8", "replace")


def parts_of(op: Op, condition: Condition) -> Sequence[Condition]:
    """Return the parts of an AND or an OR. Any other condition is its own only part."""
    return condition[2] if condition[0] == op else [condition]


def joined(op: Op, parts: Iterable[Condition]) -> Condition:
    """Join conditions with AND or OR. Alternatives that test one field in the same way become one test."""
    flat = [inner for part in parts for inner in parts_of(op, part)]
    if op == Op.OR:
        merged: dict[tuple[str, str], list[Any]] = {}
        for kind, field, arguments in flat:
            if kind not in LOGICAL:
                merged.setdefault((kind, field), []).extend(arguments)
        tests: list[Condition] = [(*test, list(dict.fromkeys(arguments))) for test, arguments in merged.items()]
        flat = tests + [part for part in flat if part[0] in LOGICAL]
    return flat[0] if len(flat) == 1 else (op, "", flat)


def tests_in(condition: Condition) -> Iterator[Condition]:
    if condition[0] in LOGICAL:
        for part in condition[2]:
            yield from tests_in(part)
    else:
        yield condition


def fields_in(condition: Condition) -> Iterator[str]:
    for op, field, arguments in tests_in(condition):
        yield field
        if op == Op.FIELD:
            yield from (other for _, other in arguments)


def values_allowed(condition: Condition, field: str) -> set[str] | None:
    """Return the values of which a field must have one for the condition to hold, or None if any may do."""
    op, tested, arguments = condition
    if op not in (Op.AND, Op.OR):
        return set(arguments) if op == Op.EQUALS and tested.lower() == field.lower() else None
    bounds = [allowed for part in arguments if (allowed := values_allowed(part, field)) is not None]
    if op == Op.AND:
        return min(bounds, key=len, default=None)
    return set().union(*bounds) if len(bounds) == len(arguments) else None
