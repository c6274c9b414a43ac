"""Says which of a log source's rules a record matches."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

from decades.rules.condition import ANY_FIELD, Condition, fields_in, values_allowed
from decades.rules.matching.candidates import Candidates
from decades.rules.matching.predicates import predicate
from decades.rules.matching.values import Flattener, Positions, Values
from decades.rules.rule import Rule

REMEMBERED_BYTES = 16_000_000
"""About how much of the records that were seen is kept, so that each is evaluated once."""
_BYTES_A_VALUE, _BYTES_A_RECORD = 60, 200
MOST_LAYOUTS, LARGEST_LAYOUT = 512, 500


class _Layout(NamedTuple):
    """What is prepared once for all the records that have the same fields."""

    positions: Positions
    named: tuple[int, ...]
    """The positions of the fields that the rules name."""
    token: object
    """Stands for the layout in the cache of records."""
    by_fields: Callable[[Values], set[int]]
    by_keywords: Callable[[Values], set[int]]


class Matcher:
    fields: frozenset[str]
    """The fields that the rules name, as they spell them. A record may spell them in another case."""
    has_keywords: bool
    """Whether a rule searches all of a record's values, so that `match` needs more than `fields`."""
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
        names, written = self._flattener.row(fields)
        layout = self._known_layout(names) if len(names) <= LARGEST_LAYOUT else self._layout(names)
        values = Values(layout.positions, written, [*map(str.casefold, written)])
        named = [written[position] for position in layout.named]
        key = (layout.token, *named)
        if (numbers := self._remembered.get(key)) is None:
            if self._remembered_bytes > REMEMBERED_BYTES:
                self.forget()
            numbers = self._remembered[key] = self._holding(layout.by_fields(values), values)
            self._remembered_bytes += len("".join(named)) + _BYTES_A_VALUE * len(named) + _BYTES_A_RECORD
        if self.has_keywords:
            numbers += self._holding(layout.by_keywords(values), values)
        return tuple([self.rules[number] for number in sorted(numbers)]) if numbers else ()

    def forget(self) -> None:
        """Empty the cache of records."""
        self._remembered: dict[object, tuple[int, ...]] = {}
        self._remembered_bytes = 0

    def _holding(self, candidates: set[int], values: Values) -> tuple[int, ...]:
        return tuple([number for number in candidates if self._predicate(number)(values)]) if candidates else ()

    def _layout(self, names: tuple[str, ...]) -> _Layout:
        positions = self._flattener.positions(names)
        named = tuple(position for field, own in positions.items() if field != ANY_FIELD for position in own)
        return _Layout(positions, named, object(), self._of_fields.finder(positions), self._of_keywords.finder(positions))


def _event_ids(conditions: Sequence[Condition]) -> frozenset[int] | None:
    ids: set[int] = set()
    for condition in conditions:
        if (allowed := values_allowed(condition, "EventID")) is None:
            return None
        ids.update(int(text) for text in allowed if text.isdecimal() and len(text) < 20)
    return frozenset(ids)
