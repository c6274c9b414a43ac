"""Says which of a log source's rules a record matches."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import chain, compress
from typing import Any, NamedTuple

from decades.rules.condition import ANY_FIELD, Condition, fields_in, values_allowed
from decades.rules.matching.candidates import Candidates
from decades.rules.matching.predicates import predicate
from decades.rules.matching.values import Flattener, Positions, Row
from decades.rules.rule import Rule

REMEMBERED_BYTES = 16_000_000
"""About how much of the records that were seen is kept, so that each is evaluated once."""
_BYTES_A_VALUE, _BYTES_A_RECORD = 60, 200
MOST_LAYOUTS, LARGEST_LAYOUT = 512, 500


class _Layout(NamedTuple):
    """What is prepared once for all the records that have the same fields."""

    positions: Positions
    is_named: Sequence[bool]
    """For each position, whether the rules name its field."""
    token: object
    """Stands for the layout in the cache of records."""
    by_fields: Callable[[Row], set[int]]
    by_keywords: Callable[[Row], set[int]]


class Matcher:
    fields: frozenset[str]
    """The fields that the rules name, as they spell them. A record may spell them in another case."""
    event_ids: frozenset[int] | None
    """The EventIDs that any of the rules can match, or None for any."""

    def __init__(self, rules: Sequence[Rule], conditions: Sequence[Condition]) -> None:
        self.rules = tuple(rules)
        named = [set(fields_in(condition)) for condition in conditions]
        self.fields = frozenset(chain.from_iterable(named)) - {ANY_FIELD}
        self.has_keywords = any(ANY_FIELD in own for own in named)
        self.event_ids = _event_ids(conditions)
        self._flattener = Flattener(chain.from_iterable(named))
        self._known_layout = lru_cache(MOST_LAYOUTS)(self._layout)
        # Keywords also read the times and IDs that make every record distinct, so their results are not remembered.
        self._of_keywords = Candidates({n: one for n, one in enumerate(conditions) if ANY_FIELD in named[n]})
        self._of_fields = Candidates({n: one for n, one in enumerate(conditions) if ANY_FIELD not in named[n]})
        # Most rules are never a candidate, so each is compiled when it first is.
        self._predicate = cache(lambda number: predicate(conditions[number]))
        self.forget()

    def match(self, fields: Mapping[str, Any]) -> tuple[Rule, ...]:
        """Return the rules that a record matches, in the catalog's order."""
        names, row = self._flattener.row(fields)
        layout = self._known_layout(names) if len(names) <= LARGEST_LAYOUT else self._layout(names)
        named = tuple(compress(row, layout.is_named))
        if (numbers := self._remembered.get(key := (layout.token, named))) is None:
            if self._remembered_bytes > REMEMBERED_BYTES:
                self.forget()
            numbers = self._remembered[key] = self._holding(layout.by_fields(row), layout.positions, row)
            self._remembered_bytes += len("".join(named)) + _BYTES_A_VALUE * len(named) + _BYTES_A_RECORD
        if self.has_keywords:
            numbers += self._holding(layout.by_keywords(row), layout.positions, row)
        return tuple([self.rules[number] for number in sorted(numbers)]) if numbers else ()

    def forget(self) -> None:
        """Empty the caches of records and of their values."""
        self._remembered: dict[object, tuple[int, ...]] = {}
        self._remembered_bytes = 0
        self._of_fields.forget()
        self._of_keywords.forget()

    def _holding(self, candidates: set[int], positions: Positions, row: Row) -> tuple[int, ...]:
        return tuple([number for number in candidates if self._predicate(number)(positions, row)]) if candidates else ()

    def _layout(self, names: tuple[str, ...]) -> _Layout:
        positions = self._flattener.positions(names)
        named = {position for field, own in positions.items() if field != ANY_FIELD for position in own}
        finders = self._of_fields.finder(positions), self._of_keywords.finder(positions)
        return _Layout(positions, [position in named for position in range(len(names))], object(), *finders)


def _event_ids(conditions: Sequence[Condition]) -> frozenset[int] | None:
    ids: set[int] = set()
    for condition in conditions:
        if (allowed := values_allowed(condition, "EventID")) is None:
            return None
        ids.update(int(text) for text in allowed if text.isdecimal() and len(text) < 20)
    return frozenset(ids)
