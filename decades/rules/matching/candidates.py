"""Finds the few conditions that a record may meet, by the literal texts that each requires, in one pass a field."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ahocorasick_rs import AhoCorasick

from decades.rules.condition import TEXTUAL, Condition, Op

Clause = frozenset[tuple[str, str]]
"""Fields with literal texts, of which a record must have at least one."""

MOST_CLAUSES = 3
LONGEST_LITERAL = 32
"""This also bounds how many literals can end at one place in a text."""
SHORTEST_USEFUL = 3
"""A shorter literal is found too often to be worth the search, unless the condition has no other."""
# A value is searched with these around it. Where a log has them itself, that only adds a candidate.
_START, _END = "\x02", "\x03"


class Candidates:
    def __init__(self, conditions: Sequence[Condition]) -> None:
        self._always: set[int] = set()
        self._by_best_clause: dict[int, tuple[int, frozenset[int]]] = {}
        clauses_of: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        count = 0
        for position, condition in enumerate(conditions):
            for alternative in condition[2] if condition[0] == Op.OR else [condition]:
                if not (clauses := _required(alternative)):
                    self._always.add(position)
                    continue
                clauses[1:] = [clause for clause in clauses[1:] if _shortest(clause) >= SHORTEST_USEFUL]
                self._by_best_clause[count] = position, frozenset(range(count, count + len(clauses)))
                for clause in clauses:
                    for field, literal in clause:
                        clauses_of[field][literal].append(count)
                    count += 1
        self._searches = {
            field: (AhoCorasick(list(literals)).find_matches_as_indexes, list(literals.values()))
            for field, literals in clauses_of.items()
        }

    def of(self, folded: Mapping[str, Sequence[str]]) -> list[int]:
        """Return the positions of the conditions whose required texts are all in a record."""
        met: set[int] = set()
        for field, texts in folded.items():
            if field in self._searches:
                search, clauses = self._searches[field]
                for text in texts:
                    if found := search(f"{_START}{text}{_END}", True):
                        met.update(*[clauses[literal] for literal in {literal for literal, _, _ in found}])
        possible = map(self._by_best_clause.get, met)
        return sorted(self._always.union(position for position, all_of in filter(None, possible) if all_of <= met))


def _required(condition: Condition) -> list[Clause]:
    """Return clauses that every matching record meets, the most telling first."""
    op, field, arguments = condition
    if op in TEXTUAL:
        field = field.lower()
        return [frozenset((field, _literal(op, text)) for text in arguments)]
    if op == Op.AND:
        clauses = [clause for part in arguments for clause in _required(part)]
        return sorted(clauses, key=_shortest, reverse=True)[:MOST_CLAUSES]
    if op == Op.OR and all(alternatives := [_required(part) for part in arguments]):
        ranks = range(max(map(len, alternatives)))
        return [frozenset().union(*(own[min(rank, len(own) - 1)] for own in alternatives)) for rank in ranks]
    return []


def _literal(op: str, text: str) -> str:
    start = _START if op in (Op.EQUALS, Op.STARTS) else ""
    end = _END if op in (Op.EQUALS, Op.ENDS) else ""
    return f"{start}{text}{end}"[-LONGEST_LITERAL:]


def _shortest(clause: Clause) -> int:
    return min(len(literal) for _, literal in clause)
