"""Turns the condition trees that pySigma parses into plain conditions."""

import random
import string
import time
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import re2
from sigma import conditions, types
from sigma.rule import SigmaDetections

from decades.rules.condition import ANY_FIELD, Condition, Op, joined
from decades.rules.matching.predicates import pattern_search, pattern_size
from decades.rules.problem import Cause, Unusable

MOST_VALUES = 50_000
MOST_CHARACTERS = 2_000_000
MOST_DEPTH = 40
MOST_PATTERN_STEPS = 15_000
"""The size of a rule's patterns once RE2 has compiled them, which bounds the work for each character of a record."""
SMALL_PATTERN = 200
"""In steps. A larger one is tried on random text."""
PROBE_LENGTH, MOST_PROBE_SECONDS = 16_000, 0.03
LONGEST_FIELD = 200

_MANY, _ONE = types.SpecialChars.WILDCARD_MULTI, types.SpecialChars.WILDCARD_SINGLE
_BY_OPEN_ENDS = {(False, False): Op.EQUALS, (False, True): Op.STARTS, (True, False): Op.ENDS, (True, True): Op.CONTAINS}
_COMPARISONS = {"LT": "lt", "LTE": "le", "GT": "gt", "GTE": "ge", "NEQ": "ne"}


def translated(detections: SigmaDetections) -> Condition:
    """Translate a rule's conditions, of which any may hold."""
    translation = _Translation()
    return joined(Op.OR, [translation.of(condition.parsed, 0) for condition in detections.parsed_condition])


class _Translation:
    """Counts as it goes, since modifiers and a condition's repeats multiply what the YAML holds."""

    def __init__(self) -> None:
        self._values = self._characters = self._pattern_steps = 0

    def of(self, node: Any, depth: int) -> Condition:
        _check(depth, MOST_DEPTH, "Its condition is nested more than {} deep.")
        match node:
            case conditions.ConditionAND() | conditions.ConditionOR():
                op = Op.AND if isinstance(node, conditions.ConditionAND) else Op.OR
                return joined(op, [self.of(part, depth + 1) for part in node.args])
            case conditions.ConditionNOT():
                return Op.NOT, "", [self.of(node.args[0], depth + 1)]
            case conditions.ConditionFieldEqualsValueExpression():
                return self._test(_field(node.field), node.value)
            case conditions.ConditionValueExpression():
                return self._test(ANY_FIELD, node.value)
        raise Unusable("Its condition is empty.")

    def _test(self, field: str, value: types.SigmaType) -> Condition:
        self._values += 1
        _check(self._values, MOST_VALUES, "Its condition and modifiers expand to more than {} values.")
        match value:
            case types.SigmaExpansion():
                return joined(Op.OR, [self._test(field, one) for one in value.values])
            case types.SigmaString():
                return self._text(field, _parts(value), isinstance(value, types.SigmaCasedString))
            case types.SigmaRegularExpression():
                _parts(value.regexp)
                flags = "".join(sorted(value.sigma_to_re_flag[flag] for flag in value.flags))
                return self._pattern(field, f"(?{flags}){value.regexp}" if flags else str(value.regexp))
            case types.SigmaNumber() | types.SigmaBool() if field == ANY_FIELD:
                return self._text(field, [str(value)], is_cased=False)
            case types.SigmaTimestampPart():
                return _comparison(field, "eq", value)
            case types.SigmaNumber(number=int(number)):
                # Windows writes masks and statuses in hexadecimal, and YAML reads an unquoted 0x1f as 31.
                return Op.EQUALS, field, [str(number), hex(number), f"{number:#010x}"]
            case types.SigmaNumber():
                return _comparison(field, "eq", value)
            case types.SigmaCompareExpression():
                return _comparison(field, _COMPARISONS[value.op.name], value.number)
            case types.SigmaBool():
                return Op.EQUALS, field, ["true", "1"] if value.boolean else ["false", "0"]
            case types.SigmaCIDRExpression():
                return Op.NETWORK, field, [str(value.network)]
            case types.SigmaFieldReference():
                return Op.FIELD, field, [(_BY_OPEN_ENDS[value.ends_with, value.starts_with], _field(value.field))]
            case types.SigmaExists(exists=True):
                return Op.EXISTS, field, []
            case types.SigmaExists() | types.SigmaNull() if field != ANY_FIELD:
                return Op.NOT, "", [(Op.EXISTS, field, [])]
        raise Unusable("It has an empty keyword, or a value of an unknown kind.")

    def _text(self, field: str, parts: Sequence[Any], is_cased: bool) -> Condition:
        self._characters += sum(len(part) if isinstance(part, str) else 1 for part in parts)
        _check(self._characters, MOST_CHARACTERS, "Its condition and modifiers expand to more than {} characters.")
        if field == ANY_FIELD:
            if not parts:
                raise Unusable("It has an empty keyword, which would match every record.")
            parts = [_MANY, *parts, _MANY]
        parts = [one for part, run in groupby(parts) for one in ([part] if part is _MANY else run)]
        if parts == [_MANY]:
            return Op.EXISTS, field, []
        open_start, open_end = parts[:1] == [_MANY], parts[-1:] == [_MANY]
        inner = parts[open_start : len(parts) - open_end]
        texts = [part for part in inner if isinstance(part, str)]
        if len(texts) == len(inner) and not is_cased:
            return _BY_OPEN_ENDS[open_start, open_end], field, ["".join(texts).casefold()]
        body = "".join(".*" if part is _MANY else "." if part is _ONE else re2.escape(part) for part in inner)
        pattern = f"(?s{'' if is_cased else 'i'}){'' if open_start else '^'}{body}{'' if open_end else '$'}"
        # Its texts let the search for candidates pass over this value too.
        required = [(Op.CONTAINS, field, [text.casefold()]) for text in sorted(texts, key=len, reverse=True)[:3]]
        return joined(Op.AND, [*required, self._pattern(field, pattern)])

    def _pattern(self, field: str, pattern: str) -> Condition:
        size = pattern_size(pattern)
        # A small pattern's plain text adds nothing to the sum, so that a long list of paths with wildcards loads.
        self._pattern_steps += max(size - min(len(pattern), SMALL_PATTERN), 0)
        _check(self._pattern_steps, MOST_PATTERN_STEPS, "Its patterns compile to more than {} steps.")
        if size > SMALL_PATTERN and _is_slow(pattern):
            raise Unusable(f"A pattern would make matching slow, by its long repeats: {pattern[:200]}", Cause.REFUSED)
        return Op.PATTERN, field, [pattern]


def _is_slow(pattern: str) -> bool:
    """Try a pattern. RE2's time is linear, but a thousand times the usual if it meets ever new states."""
    search, chance = pattern_search([pattern]), random.Random(0)
    alphabet = (string.ascii_letters + string.digits + string.punctuation + " " + pattern[:100]).encode(errors="ignore")
    # The first text is not timed, since even a sound pattern has to build its states once.
    first, second = (bytes(chance.choices(alphabet, k=PROBE_LENGTH)) for _ in range(2))
    search(first)
    began = time.process_time()
    search(second)
    return time.process_time() - began > MOST_PROBE_SECONDS


def _parts(value: types.SigmaString) -> list[Any]:
    for part in value.s:
        if isinstance(part, types.Placeholder):
            raise Unusable(f"It has the placeholder %{part.name}%. Put your site's values there.", Cause.UNSUPPORTED)
    return [part for part in value.s if part != ""]


def _comparison(field: str, comparison: str, number: types.SigmaNumber) -> Condition:
    part = number.timestamp_part.name.lower() if isinstance(number, types.SigmaTimestampPart) else ""
    return Op.COMPARES, field, [(comparison, str(number), part)]


def _field(name: str) -> str:
    if not name.isprintable() or not 0 < len(name) <= LONGEST_FIELD:
        raise Unusable(f"A field's name must be 1 to {LONGEST_FIELD} printable characters.")
    return name


def _check(count: int, most: int, sentence: str) -> None:
    if count > most:
        raise Unusable(sentence.format(f"{most:,}"), Cause.REFUSED)
