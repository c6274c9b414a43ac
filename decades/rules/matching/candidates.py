"""Finds the few conditions that a record may meet, by the literal texts that each requires.

A condition requires up to MOST_CLAUSES clauses, and a clause is met by any of its literals. Each clause is one bit of
a large integer, so that a literal which hundreds of rules share costs one operation.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from operator import itemgetter, or_

from ahocorasick_rs import BytesAhoCorasick

from decades.rules.condition import ANY_FIELD, TEXTUAL, Condition, Op, encoded, joined
from decades.rules.matching.predicates import predicate
from decades.rules.matching.values import Positions, Values

Clause = frozenset[tuple[str, str, str]]
"""Tests of text, each an Op, a field and a literal. A record must pass at least one."""

MOST_CLAUSES = 3
SHORTEST_USEFUL = 3
"""A shorter literal is found too often to be worth the search, unless the condition has no other."""
LONGEST_LITERAL = 40
"""In bytes. This also bounds how many literals can end at one place in a text."""

_FIRST = itemgetter(0)


class Candidates:
    def __init__(self, conditions: Mapping[int, Condition]) -> None:
        alternatives = [
            (number, alternative, _useful(_required(alternative)))
            for number, condition in conditions.items()
            for alternative in (condition[2] if condition[0] == Op.OR else [condition])
        ]
        indexed = [(number, clauses) for number, _, clauses in alternatives if clauses]
        self._numbers = [number for number, _ in indexed]
        bits: dict[tuple[str, str, str], list[int]] = defaultdict(list)
        for place, (_, clauses) in enumerate(indexed):
            for rank in range(MOST_CLAUSES):
                for test in clauses[min(rank, len(clauses) - 1)]:
                    bits[test].append(rank * len(indexed) + place)
        # The field with the most literals is searched alone, since they would be found in the others too.
        main = max(sizes := Counter(field for _, field, _ in bits), key=sizes.__getitem__, default=None)
        groups = [{test: own for test, own in bits.items() if (test[1] == main) == alone} for alone in (True, False)]
        self._searches = [_Search(group) for group in groups if group]
        # Those without literals are tested together, which takes one pass for all the patterns of a field.
        self._others = {number for number, _, clauses in alternatives if not clauses}
        self._any_other_holds = predicate(joined(Op.OR, [one for _, one, clauses in alternatives if not clauses]))

    def finder(self, positions: Positions) -> Callable[[Values], set[int]]:
        """Return the function that gives the candidates' numbers for a record with this layout."""
        searches = [search.of(positions) for search in self._searches]
        shifts = [rank * len(self._numbers) for rank in range(1, MOST_CLAUSES)]

        def find(values: Values) -> set[int]:
            met = 0
            for search in searches:
                met |= search(values.folded)
            complete = met
            for shift in shifts:
                complete &= met >> shift
            numbers = set(self._others) if self._others and self._any_other_holds(values) else set()
            while complete:
                place = complete.bit_length() - 1
                numbers.add(self._numbers[place])
                complete ^= 1 << place
            return numbers

        return find


class _Search:
    """One pass over several fields. Each value stands between two marks of its field, which anchor literals.

    A literal without an anchor may be found in the wrong field, which only adds a candidate.
    """

    def __init__(self, bits: Mapping[tuple[str, str, str], Sequence[int]]) -> None:
        # Folded text has no capitals.
        self._marks = {field: f"F{number}F" for number, field in enumerate({field for _, field, _ in bits})}
        by_literal: dict[bytes, list[int]] = defaultdict(list)
        for (op, field, text), own in bits.items():
            start = self._marks[field] if op in (Op.EQUALS, Op.STARTS) else ""
            end = self._marks[field] if op in (Op.EQUALS, Op.ENDS) else ""
            by_literal[encoded(f"{start}{text}{end}")[-LONGEST_LITERAL:]] += own
        self._automaton = BytesAhoCorasick(list(by_literal))
        places = list(by_literal.values())
        self._bits_of = lru_cache(maxsize=4096)(lambda literal: reduce(or_, [1 << bit for bit in places[literal]]))

    def of(self, positions: Positions) -> Callable[[Sequence[str]], int]:
        marked = [(mark, position) for field, mark in self._marks.items() for position in positions.get(field, ())]
        if not marked:
            return lambda folded: 0
        template, pick = "".join(f"{mark}%s{mark}" for mark, _ in marked), itemgetter(*(at for _, at in marked))
        search, bits_of = self._automaton.find_matches_as_indexes, self._bits_of

        def bits_met(folded: Sequence[str]) -> int:
            found = search((template % pick(folded)).encode("utf-8", "replace"), True)
            return reduce(or_, map(bits_of, set(map(_FIRST, found)))) if found else 0

        return bits_met


def _required(condition: Condition) -> list[Clause]:
    """Return clauses that every matching record meets, the most telling first."""
    op, field, arguments = condition
    if op in TEXTUAL:
        field = field.lower()
        return [frozenset((op, field, text) for text in arguments)]
    if op == Op.AND:
        clauses = [clause for part in arguments for clause in _required(part)]
        return sorted(clauses, key=_shortest, reverse=True)[:MOST_CLAUSES]
    if op == Op.OR and all(alternatives := [_required(part) for part in arguments]):
        ranks = range(max(map(len, alternatives)))
        return [frozenset().union(*(own[min(rank, len(own) - 1)] for own in alternatives)) for rank in ranks]
    return []


def _useful(clauses: Sequence[Clause]) -> list[Clause]:
    return [*clauses[:1], *(clause for clause in clauses[1:] if _shortest(clause) >= SHORTEST_USEFUL)]


def _shortest(clause: Clause) -> int:
    """Return the length of a clause's shortest literal. An anchor counts as two characters."""
    return min(len(text) + (0 if op == Op.CONTAINS else 2) for op, _, text in clause)
