"""Reduces a STIX pattern to the values of which each alone satisfies it. OASIS's library parses it."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from stix2patterns.exceptions import ParseException
from stix2patterns.v21.grammars.STIXPatternParser import STIXPatternParser as Grammar
from stix2patterns.v21.pattern import Pattern

from decades.sources.indicators.indicator import Unusable

LONGEST = 100_000
_STRING = re.compile(r"(?P<prefix>[.:thb]?)'(?P<text>(?:[^'\\]|\\.)*+)'", re.S)
"""One with a prefix is a key, as in hashes.'SHA-256', or a time or bytes."""
_HASH = re.compile(r"(?:file:|artifact:|process:(?:image|binary)_ref\.)hashes\.(?:md5|sha-?1|sha-?256)")
_ADDRESS_OR_NAME = re.compile(
    r"(?:ipv[46]-addr:|domain-name:|url:|network-traffic:(?:src|dst)_ref\.|domain-name:resolves_to_refs\[\*\]\.)value"
)
_FOLLOWS_FROM_A_HASH = re.compile(r"file:(?:size|hashes\..*)")
_FOLLOWS_FROM_A_VALUE = re.compile(r"network-traffic:(?:src|dst)_ref\.type")
_CONJUNCTION = "patterns that need several things at once, with AND or FOLLOWEDBY"


class Branch(NamedTuple):
    """One way to satisfy a pattern: a value at a path or, with `unsupported`, something that cannot be matched."""

    path: str = ""
    value: str = ""
    unsupported: str = ""


def branches(pattern: str) -> list[Branch]:
    """List the alternatives of a pattern. Raises Unusable."""
    strings: list[str] = []

    def numbered(string: re.Match[str]) -> str:
        if string["prefix"]:
            return string[0]
        strings.append(re.sub(r"\\(.)", r"\1", string["text"]))
        return f"'{len(strings) - 1}'"

    # The parser is slow, and a feed's patterns differ only in their strings. So each shape is parsed once.
    if len(shape := _STRING.sub(numbered, pattern)) > LONGEST:
        raise Unusable("its pattern is too long")
    return [one if one.unsupported else one._replace(value=strings[int(one.value)]) for one in _of_a_shape(shape)]


@lru_cache(1000)
def _of_a_shape(shape: str) -> list[Branch]:
    try:
        return list(_branches(Pattern(shape).visit(_Root())))
    except ParseException:
        raise Unusable("its pattern is not valid STIX") from None
    except RecursionError:
        raise Unusable("its pattern is nested too deep") from None


class _Root:
    """A visitor that only hands out the parse tree."""

    def visit(self, tree: Any) -> Any:
        return tree


def _branches(node: Any) -> Iterator[Branch]:
    if isinstance(node, Grammar.PropTestContext) and not isinstance(node, Grammar.PropTestParenContext):
        yield from _comparison(node)
    elif isinstance(node, Grammar.ObservationExpressionRepeatedContext | Grammar.ObservationExpressionStartStopContext):
        yield Branch(unsupported="patterns with REPEATS or START")
    elif isinstance(node, Grammar.ObservationExpressionWithinContext):
        yield from _branches(node.observationExpression())  # One event is within any span of time.
    elif len(parts := _operands(node)) == 1 or node.getChild(1).getText() == "OR":
        for part in parts:
            yield from _branches(part)
    elif isinstance(node, Grammar.ComparisonExpressionAndContext):
        yield from _all_of([list(_branches(part)) for part in parts])
    else:
        yield Branch(unsupported=_CONJUNCTION)


def _operands(node: Any) -> list[Any]:
    """List a node's operands. The grammar nests `a OR b OR c` to the left, and a feed may join hundreds."""
    later: list[Any] = []
    while len(parts := [child for child in node.children if child.getChildCount()]) == 2:
        later.append(parts[1])
        if (node := parts[0]).getChildCount() != 3:
            return [node, *reversed(later)]
    return [*parts, *reversed(later)]


def _comparison(test: Any) -> list[Branch]:
    path = test.objectPath().getText().replace("'", "").lower()
    operator = " ".join(child.getText() for child in test.children if not child.getChildCount())
    if operator not in ("=", "==", "IN", "ISSUBSET") and not operator.startswith("ISSUBSET "):
        return [Branch(unsupported=f"patterns with {operator.partition(' ')[0]}")]
    if not (_HASH.fullmatch(path) or _ADDRESS_OR_NAME.fullmatch(path)):
        return [Branch(path, unsupported=f"patterns on {path[:60]}")]
    if not (numbers := re.findall(r"(?<![thb])'(\d+)'", test.children[-1].getText())):
        raise Unusable(f"its pattern compares {path} with no text")
    return [Branch(path, number) for number in numbers]


def _all_of(parts: list[list[Branch]]) -> list[Branch]:
    """Join conditions on one object. A value may stand for them only if the others follow from it."""
    every = [branch for part in parts for branch in part]
    telling = [part for part in parts if not all(_FOLLOWS_FROM_A_VALUE.fullmatch(one.path) for one in part)]
    if len(telling) == 1:
        return telling[0]
    if all(_FOLLOWS_FROM_A_HASH.fullmatch(branch.path) for branch in every):
        return [branch for branch in every if not branch.unsupported] or every[:1]
    return [Branch(unsupported=_CONJUNCTION)]
