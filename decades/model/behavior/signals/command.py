"""The signal `command`: a command that is unlike how its program is used. The package commands/ measures it."""

import numpy as np

from decades.events import EventType
from decades.model.behavior.commands import learning
from decades.model.behavior.commands.novelty import ODD, Known
from decades.model.behavior.signal import Day, Fact, Rows, Signal, Surprise, Surprises, Updates

WEIGHT = 3
"""Beyond the allowance a surprise counts threefold. Rarity alone understates it, since an intruder's commands are new
far more often than the usual ones."""
PROBATION = 0.2
"""After the first training, an odd start is learned at this weight, so that repeating an attack is slow to hide it.
That holds however many hosts ran it."""


class Command(Signal):
    name = "command"
    order = 14
    fact = Fact.NEW_COMMAND
    implicates_origin = True
    is_calibrated = False

    def score(self, rows: Rows, day: Day) -> Surprises:
        if commands := day.commands.get(rows.kind.name):
            highest, allowance = np.zeros(len(rows)), day.params.allowance
            np.maximum.at(highest, commands.starts.row, commands.surprise)
            yield Surprise(allowance + WEIGHT * (highest - allowance))

    def learn(self, rows: Rows, day: Day) -> Updates:
        if commands := day.commands.get(rows.kind.name):
            weight = np.where((commands.surprise > ODD) & (not day.is_training), PROBATION, 1)
            yield from zip(Known.keys(rows), learning.learned(commands, weight, day.params.daily_decay), strict=True)

    def contradicts_move(self, kind: EventType) -> bool:
        return True
