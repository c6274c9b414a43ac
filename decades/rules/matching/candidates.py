"""Finds the few conditions that a record may meet, by the literal texts that each requires or forbids.

Each alternative of a condition has MOST_CLAUSES clauses that a record must meet, and one more that it must not. A
clause is one bit of a large integer, so that a literal which hundreds of rules share costs one operation.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache, reduce
from operator import itemgetter, or_

from ahocorasick_rs import BytesAhoCorasick

from decades.rules.condition import TEXTUAL, Condition, Op, encoded, parts_of
from decades.rules.matching.predicates import pattern_search
from decades.rules.matching.values import Positions, Row

Clause = frozenset[tuple[str, str, str]]
"""Tests, each an Op, a field and a literal or a pattern. A record meets the clause if it passes any."""

MOST_CLAUSES = 3
LONGEST_LITERAL = 60
"""In characters. This also bounds how many literals can end at one place in a text."""
WINDOW = 4000
"""A longer text is searched in pieces, since each place where a literal is found takes memory."""
MOST_REMEMBERED, LONGEST_REMEMBERED = 512, 1000
"""Of one field's values. A program's path, hash and parent recur even where its command line does not."""

_EDGE = "E"
"""Marks where a value starts and ends. Folded text has no capitals."""
_FIRST = itemgetter(0)
_COMMON = re.compile(r"[a-z0-9 \\/.:_-]{1,2}")
"""Such a literal is found too often to be worth the search, unless the condition has no other."""


class Candidates:
    def __init__(self, conditions: Mapping[int, Condition]) -> None:
        alternatives = [(number, one) for number, whole in conditions.items() for one in parts_of(Op.OR, whole)]
        self._numbers = [number for number, _ in alternatives]
        self._shifts = [rank * len(alternatives) for rank in range(MOST_CLAUSES + 1)]
        self._without_clauses = 0
        bits: dict[str, dict[tuple[str, str], list[int]]] = defaultdict(lambda: defaultdict(list))
        for place, (_, alternative) in enumerate(alternatives):
            if not (required := _searched(alternative)):
                self._without_clauses |= 1 << place
            clauses = [_forbidden(alternative), *(required * MOST_CLAUSES)]
            for shift, clause in zip(self._shifts, clauses, strict=False):
                for op, field, text in clause:
                    bits[field][op, text].append(shift + place)
        self._searches = {field: _Search(own) for field, own in bits.items()}

    def finder(self, positions: Positions) -> Callable[[Row], set[int]]:
        """Return the function that gives the candidates' numbers for a row with this layout."""
        searches = [(self._searches[field], own) for field, own in positions.items() if field in self._searches]
        single = [(search.remembering, search.of_one, own[0]) for search, own in searches if len(own) == 1]
        several = [(search.of_many, itemgetter(*own)) for search, own in searches if len(own) > 1]
        first, *later = self._shifts[1:]

        def find(row: Row) -> set[int]:
            met = 0
            for remembering, of_one, position in single:
                text = row[position]
                if bits := remembering(text) if len(text) <= LONGEST_REMEMBERED else of_one(text):
                    met |= bits
            for of_many, pick in several:
                met |= of_many(pick(row))
            if not (met or self._without_clauses):
                return set()
            places = met >> first
            for shift in later:
                places &= met >> shift
            places |= self._without_clauses
            places ^= places & met
            numbers = set()
            while places:
                place = places.bit_length() - 1
                numbers.add(self._numbers[place])
                places ^= 1 << place
            return numbers

        return find

    def forget(self) -> None:
        for search in self._searches.values():
            search.remembering.cache_clear()


class _Search:
    """Gives the bits of the clauses that one field's values meet."""

    def __init__(self, bits: Mapping[tuple[str, str], Sequence[int]]) -> None:
        patterns = {text: own for (op, text), own in bits.items() if op == Op.PATTERN}
        literals: dict[bytes, list[int]] = defaultdict(list)
        for (op, text), own in bits.items():
            if op != Op.PATTERN:
                start, end = (_EDGE if op in (Op.EQUALS, anchored) else "" for anchored in (Op.STARTS, Op.ENDS))
                literals[f"{start}{text}{end}"[-LONGEST_LITERAL:].encode("utf-8", "surrogatepass")] += own
        self._literals_in = BytesAhoCorasick(list(literals)).find_matches_as_indexes
        self._patterns_in = pattern_search(list(patterns)) if patterns else None
        self._bits_of_literal, self._bits_of_pattern = _bits(list(literals.values())), _bits(list(patterns.values()))
        self.remembering = lru_cache(MOST_REMEMBERED)(self.of_one)

    def of_one(self, text: str) -> int:
        met = self._of_literals(f"{_EDGE}{text.casefold()}{_EDGE}")
        return met | self._of_patterns(text) if self._patterns_in else met

    def of_many(self, texts: Sequence[str]) -> int:
        met = self._of_literals(f"{_EDGE}{_EDGE.join(map(str.casefold, texts))}{_EDGE}")
        return reduce(or_, map(self._of_patterns, texts), met) if self._patterns_in else met

    def _of_literals(self, marked: str) -> int:
        if len(marked) > WINDOW:
            starts = range(0, len(marked), WINDOW - LONGEST_LITERAL)
            return reduce(or_, (self._of_literals(marked[start : start + WINDOW]) for start in starts))
        found = self._literals_in(marked.encode("utf-8", "surrogatepass"), True)
        return reduce(or_, map(self._bits_of_literal, set(map(_FIRST, found)))) if found else 0

    def _of_patterns(self, text: str) -> int:
        found = self._patterns_in and self._patterns_in(encoded(text))
        return reduce(or_, map(self._bits_of_pattern, found)) if found else 0


def _bits(places: Sequence[Sequence[int]]) -> Callable[[int], int]:
    """Make each test's integer when it is needed, since all of them would take memory quadratic in the rules."""
    return lru_cache(maxsize=2048)(lambda test: sum(1 << bit for bit in set(places[test])))


def _searched(condition: Condition) -> list[Clause]:
    """Choose the clauses to search for. A pattern costs more than a literal, so it serves only where there is none."""
    clauses = _required(condition, TEXTUAL) or _required(condition, (*TEXTUAL, Op.PATTERN))
    return [*clauses[:1], *(clause for clause in clauses[1:] if not _is_common(clause))]


def _required(condition: Condition, ops: Collection[str]) -> list[Clause]:
    """Return clauses of such tests that every matching record meets, the most telling first."""
    op, field, arguments = condition
    if op in ops:
        return [frozenset((op, field.lower(), text) for text in arguments)]
    if op == Op.AND:
        clauses = dict.fromkeys(clause for part in arguments for clause in _required(part, ops))
        return sorted(clauses, key=_shortest, reverse=True)[:MOST_CLAUSES]
    if op == Op.OR and all(alternatives := [_required(part, ops) for part in arguments]):
        ranks = range(max(map(len, alternatives)))
        return [frozenset().union(*(own[min(rank, len(own) - 1)] for own in alternatives)) for rank in ranks]
    return []


def _forbidden(condition: Condition) -> Clause:
    """Return tests that no matching record passes. A literal that would be cut short is left out, as it proves less."""
    negated = [arguments[0] for op, _, arguments in parts_of(Op.AND, condition) if op == Op.NOT]
    tests = [test for one in negated for test in parts_of(Op.OR, one) if test[0] in TEXTUAL]
    longest = LONGEST_LITERAL - 2 * len(_EDGE)
    return frozenset((op, field.lower(), text) for op, field, texts in tests for text in texts if len(text) <= longest)


def _is_common(clause: Clause) -> bool:
    return any(op == Op.CONTAINS and _COMMON.fullmatch(text) for op, _, text in clause)


def _shortest(clause: Clause) -> int:
    """Return the length of a clause's shortest literal. An anchor counts as two characters."""
    return min(len(text) + (0 if op == Op.CONTAINS else 2) for op, _, text in clause)
