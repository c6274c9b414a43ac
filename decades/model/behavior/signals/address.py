"""The signal `address`: a logon claims one host's name, but comes from another host's address."""

from collections.abc import Iterator

import numpy as np

from decades.events import HOLDER
from decades.model.behavior import context_pairs
from decades.model.behavior.context_pairs import ContextPairs
from decades.model.behavior.day import Day
from decades.model.behavior.rows import Rows
from decades.model.behavior.signal import Fact, Signal, Surprise, Updates

CONTRADICTION = 9.0
"""The surprise the first time. It then falls, because a gateway passes on many names every day."""


class Address(Signal):
    name = "address"
    order = 3
    fact = Fact.REAL_ORIGIN
    overrides_benign = implicates_origin = True

    def score(self, rows: Rows, day: Day) -> Iterator[Surprise]:
        for pairs in _holders(rows, day):
            yield Surprise(pairs.by_row(len(rows)), rows.origin, pairs.key)

    def learn(self, rows: Rows, day: Day) -> Updates:
        for pairs in _holders(rows, day):
            yield pairs.key, pairs.updated(day.state, day.params.daily_decay)


def _holders(rows: Rows, day: Day) -> Iterator[ContextPairs]:
    if HOLDER in rows.table and rows.kind.origin:
        key = f"{rows.kind.name}:holder"
        row, pairs = context_pairs.paired_with(rows, HOLDER, rows.kind.origin)
        stats = day.state.pair_counts(key).stats(pairs)
        yield ContextPairs(key, row, pairs, CONTRADICTION - 2 * np.log1p(stats.weight + stats.total))
