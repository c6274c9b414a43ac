"""Lays a record out as a flat row of texts, in which fields are found by their position."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from decades.rules.condition import ANY_FIELD

Row = Sequence[str]
Positions = Mapping[str, Sequence[int]]
"""Where a field's values are in a row, by its name in lower case. A field without a value is left out."""

_PLAIN = frozenset({str, int})


class Flattener:
    """Flattens a record. A list is several values, null is none, and `a.b` also names `b` inside `a`."""

    def __init__(self, fields: Iterable[str]) -> None:
        self._fields = {field.lower() for field in fields}
        self._outer = {field[:dot] for field in self._fields for dot, char in enumerate(field) if char == "."}

    def row(self, record: Mapping[str, Any]) -> tuple[tuple[str, ...], list[str]]:
        """Return the name of each value's field, and the values as text."""
        if _PLAIN.issuperset(map(type, record.values())):
            return tuple(record), [f"{value}" for value in record.values()]
        names, texts = [], []
        # No recursion, since whoever writes the log chooses its depth.
        waiting = list(record.items())
        for name, value in waiting:
            if isinstance(value, str | int | float) or not isinstance(value, list | tuple | Mapping):
                if value is not None:
                    names.append(name)
                    texts.append(_text(value))
            elif isinstance(value, Mapping):
                field = str(name).lower()
                if field in self._fields:
                    waiting.append((name, _json(value)))
                if field in self._outer:
                    waiting.extend((f"{field}.{inner}", one) for inner, one in value.items())
                elif ANY_FIELD in self._fields:
                    waiting.extend((ANY_FIELD, one) for one in value.values())
            else:
                waiting.extend((name, one) for one in value)
        return tuple(names), texts

    def positions(self, names: Collection[str]) -> Positions:
        found: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            if (field := str(name).lower()) in self._fields:
                found.setdefault(field, []).append(position)
        return {**found, ANY_FIELD: range(len(names))}


def _text(value: object) -> str:
    """Write a value as JSON does, but a whole number without a fraction."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _json(value: object) -> str:
    try:
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=str, skipkeys=True)
    except RecursionError:
        return ""
