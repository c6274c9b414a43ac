"""The signal `parent`: a parent and a child program that the fleet has hardly had together."""

from collections.abc import Iterator

from decades.events import PARENTS, EventType
from decades.model.behavior.context_pairs import ContextPairs, parents
from decades.model.behavior.signal import Day, Fact, PairSignal, Rows


class Parent(PairSignal):
    name = "parent"
    order = 2
    fact = Fact.PARENT_DAYS
    overrides_benign = implicates_origin = True
    odd, odd_weight = 6, 0.15  # So that repeating an odd pair is slow to hide it.

    def pairs(self, rows: Rows, day: Day) -> Iterator[ContextPairs]:
        if PARENTS in rows.table:
            yield parents(rows, day.state)

    def contradicts_move(self, kind: EventType) -> bool:
        return kind.is_success
