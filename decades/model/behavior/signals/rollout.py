"""The excuse `rollout`: a new program from a parent and a folder that have rolled out programs before."""

import numpy as np

from decades.events import PARENTS
from decades.model.arrays import Floats
from decades.model.behavior.rows import MOST_EXCUSED
from decades.model.behavior.shared import rollouts
from decades.model.behavior.signal import Day, Excuse, Fact, Rows, Updates

MOSTLY = 0.5
"""This share of the programs that the parent has started in the folder must have come in rollouts. A shell's do not."""
PROVEN = 2
"""So many programs must have come that way for the whole excuse."""


class Rollout(Excuse):
    name = "rollout"
    order = 202
    fact = Fact.ROLLOUT

    def share(self, rows: Rows, day: Day) -> Floats:
        """A row with several parents gets the least of their excuses."""
        if PARENTS not in rows.table or not rollouts.has_programs(rows):
            return np.zeros(len(rows))
        row, pairs = rollouts.channels(rows)
        started, rolled_out = (day.state.pair_counts(key).stats(pairs).kinds for key in rollouts.keys(rows))
        shares = np.ones(len(rows))
        np.minimum.at(shares, row, MOST_EXCUSED * np.minimum(rolled_out / PROVEN, 1) * (rolled_out >= MOSTLY * started))
        return np.asarray(shares * rollouts.is_new_to_the_site(rows) * rows.table[PARENTS].notna().to_numpy())

    def learn(self, rows: Rows, day: Day) -> Updates:
        """Count the programs of each channel, and those of them that came to many hosts at once."""
        if rollouts.has_programs(rows):
            row, pairs = rollouts.channels(rows)
            is_a_rollout = (day.shared[rows.kind.name].is_adopted & rollouts.is_new_to_the_site(rows))[row]
            for key, today in zip(rollouts.keys(rows), (pairs, pairs[is_a_rollout]), strict=True):
                yield key, day.state.pair_counts(key).added(today, np.ones(len(today)), day.params.daily_decay)
