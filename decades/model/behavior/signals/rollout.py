"""The excuse `rollout`: a new program or command from a parent that has rolled out such before."""

import numpy as np

from decades import hashes
from decades.events import PARENTS
from decades.model.arrays import Floats
from decades.model.behavior.commands import rates
from decades.model.behavior.commands.novelty import Commands
from decades.model.behavior.rows import MOST_EXCUSED
from decades.model.behavior.shared import rollouts
from decades.model.behavior.shared.commands import NOTABLE
from decades.model.behavior.signal import Day, Excuse, Fact, Rows, Updates

MOSTLY = 0.5
"""This share of the programs that the parent has started in the folder must have come in rollouts. A shell's do not."""
PROVEN = 2
"""So many programs must have come that way for the whole excuse."""
OF_A_COMMAND = 0.7
"""The most that is excused of a command. It is less than of a program, since a command also shows what it does."""


class Rollout(Excuse):
    name = "rollout"
    order = 202
    fact = Fact.ROLLOUT

    def share(self, rows: Rows, day: Day) -> Floats:
        if PARENTS not in rows.table or not rollouts.has_programs(rows):
            return np.zeros(len(rows))
        commands = day.commands.get(rows.kind.name)
        return np.maximum(self._of_programs(rows, day), _of_commands(rows, commands) if commands else 0)

    def _of_programs(self, rows: Rows, day: Day) -> Floats:
        """Excuse the programs that are new to the site. A row with several parents gets the least of their excuses."""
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


def _of_commands(rows: Rows, commands: Commands) -> Floats:
    """Excuse a row if each of its surprising commands comes through a channel that rolls out new commands."""
    start = np.flatnonzero(commands.surprise > NOTABLE)
    keys = (hashes.paired(commands.channel[start], key) for key in (rates.NEW_COMMANDS, rates.ROLLED_OUT))
    new, rolled_out = map(commands.known.rates.weight, keys)
    row, shares = commands.starts.row[start], np.zeros(len(rows))
    shares[row] = OF_A_COMMAND
    np.minimum.at(shares, row, OF_A_COMMAND * np.minimum(rolled_out / PROVEN, 1) * (rolled_out >= MOSTLY * new))
    return shares
