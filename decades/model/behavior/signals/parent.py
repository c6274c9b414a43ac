"""The signal `parent`: a parent and a child program that the fleet has hardly had together."""

from collections.abc import Iterator

import numpy as np

from decades.events import PARENTS, EventType
from decades.model.behavior import context_pairs
from decades.model.behavior.day import Day
from decades.model.behavior.rows import Rows
from decades.model.behavior.signal import Fact, Signal, Surprise, Updates

ODD, ODD_WEIGHT = 6, 0.15
"""A pair that surprises by more than ODD gains only this weight a day, so that repeating it is slow to hide it."""


class Parent(Signal):
    name = "parent"
    order = 2
    fact = Fact.PARENT_DAYS
    overrides_benign = implicates_origin = True

    def score(self, rows: Rows, day: Day) -> Iterator[Surprise]:
        if PARENTS in rows.table:
            pairs = context_pairs.parents(rows, day.state)
            yield Surprise(pairs.by_row(len(rows)), rows.origin, pairs.key)

    def learn(self, rows: Rows, day: Day) -> Updates:
        if PARENTS in rows.table:
            pairs = context_pairs.parents(rows, day.state)
            odd = np.inf if day.is_training else ODD
            yield pairs.key, pairs.updated(day.state, day.params.daily_decay, odd, ODD_WEIGHT)

    def contradicts_move(self, kind: EventType) -> bool:
        return kind.is_success
