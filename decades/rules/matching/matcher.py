"""Says which of a log source's rules a record matches."""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from decades.rules.condition import ANY_FIELD, Condition, fields_in, folded, values_allowed
from decades.rules.matching.candidates import Candidates
from decades.rules.matching.predicates import Texts, predicate
from decades.rules.rule import Rule

REMEMBERED_BYTES = 16_000_000
"""About how much of the records that were seen is kept, so that each is evaluated once."""
_BYTES_A_VALUE = 150


class Matcher:
    fields: frozenset[str]
    """The fields that the rules name, as they spell them. A record may spell them in another case."""
    has_keywords: bool
    """Whether a rule searches all of a record's values, so that `match` needs more than `fields`."""
    event_ids: frozenset[int] | None
    """The EventIDs that any of the rules can match, or None for any."""

    def __init__(self, rules: Sequence[Rule], conditions: Sequence[Condition]) -> None:
        self.rules = tuple(rules)
        named = {field for condition in conditions for field in fields_in(condition)}
        self.fields, self.has_keywords = frozenset(named - {ANY_FIELD}), ANY_FIELD in named
        self.event_ids = _event_ids(conditions)
        self._read = {field.lower() for field in self.fields}
        self._outer_fields = {field[:dot] for field in self._read for dot, char in enumerate(field) if char == "."}
        self._candidates = Candidates(conditions)
        # Most rules are never a candidate, so each is compiled when it first is.
        self._predicate = cache(lambda position: predicate(conditions[position]))
        self._remembered: dict[object, tuple[Rule, ...]] = {}
        self._remembered_bytes = 0

    def match(self, fields: Mapping[str, Any]) -> tuple[Rule, ...]:
        """Return the rules that a record matches. A list is several values, and `a.b` also names `b` inside `a`."""
        values = self._values(fields)
        key = tuple(values.items())
        if (rules := self._remembered.get(key)) is None:
            if self._remembered_bytes > REMEMBERED_BYTES:
                self._remembered, self._remembered_bytes = {}, 0
            rules = self._remembered[key] = self._evaluate(values)
            self._remembered_bytes += sum([len(text) + _BYTES_A_VALUE for texts in values.values() for text in texts])
        return rules

    def _evaluate(self, values: Mapping[str, Sequence[str]]) -> tuple[Rule, ...]:
        texts = Texts(values, {field: [*map(folded, texts)] for field, texts in values.items()})
        return tuple([self.rules[one] for one in self._candidates.of(texts.folded) if self._predicate(one)(texts)])

    def _values(self, fields: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
        """Return the values that the rules read, as text, by the lower-case name of their field."""
        values: dict[str, tuple[str, ...]] = {}
        others = []
        for name, value in fields.items():
            field = str(name).lower()
            if self.has_keywords or field in self._outer_fields:
                others.append((field, value))
            elif field in self._read:
                if type(value) is str and field not in values:
                    values[field] = (value,)
                else:
                    others.append((field, value))
        if others:
            for field, texts in self._unnested(others).items():
                values[field] = (*values.get(field, ()), *texts)
        return values

    def _unnested(self, waiting: list[tuple[str, Any]]) -> dict[str, list[str]]:
        # No recursion, since whoever writes the log chooses its depth.
        values: dict[str, list[str]] = {}
        while waiting:
            field, value = waiting.pop()
            if isinstance(value, list | tuple):
                waiting.extend((field, one) for one in value)
            elif value is not None:
                is_nested = not isinstance(value, str) and isinstance(value, Mapping)
                if field in self._read:
                    values.setdefault(field, []).append(_text(value))
                if is_nested and field in self._outer_fields:
                    waiting.extend((f"{field}.{name}".lower(), inner) for name, inner in value.items())
                elif is_nested and self.has_keywords:
                    waiting.extend((ANY_FIELD, inner) for inner in value.values())
                elif not is_nested and self.has_keywords:
                    values.setdefault(ANY_FIELD, []).append(_text(value))
        return values


def _text(value: object) -> str:
    """Write a value as JSON does, but a whole number without a fraction."""
    if isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, bool | Mapping):
        try:
            return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=str, skipkeys=True)
        except RecursionError:
            return ""
    return str(value)


def _event_ids(conditions: Sequence[Condition]) -> frozenset[int] | None:
    ids: set[int] = set()
    for condition in conditions:
        if (allowed := values_allowed(condition, "EventID")) is None:
            return None
        ids.update(int(text) for text in allowed if text.isdecimal() and len(text) < 20)
    return frozenset(ids)
