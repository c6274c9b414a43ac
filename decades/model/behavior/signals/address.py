"""The signal `address`: a logon claims one host's name, but comes from another host's address."""

from collections.abc import Iterator

import numpy as np

from decades.events import HOLDER
from decades.model.behavior.context_pairs import ContextPairs, paired_with
from decades.model.behavior.signal import Day, Fact, PairSignal, Rows

CONTRADICTION = 9.0
"""The surprise the first time. It then falls, because a gateway passes on many names every day."""


class Address(PairSignal):
    name = "address"
    order = 3
    fact = Fact.REAL_ORIGIN
    overrides_benign = implicates_origin = True

    def pairs(self, rows: Rows, day: Day) -> Iterator[ContextPairs]:
        if HOLDER in rows.table and rows.kind.origin:
            key = f"{rows.kind.name}:holder"
            row, pairs = paired_with(rows, HOLDER, rows.kind.origin)
            stats = day.state.pair_counts(key).stats(pairs)
            yield ContextPairs(key, row, pairs, CONTRADICTION - 2 * np.log1p(stats.weight + stats.total))
