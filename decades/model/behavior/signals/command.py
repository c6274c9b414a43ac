"""The signal `command`: a command line that is unlike how its program is used."""

import numpy as np

from decades.model.behavior.signal import Day, Fact, Rows, Signal, Surprise, Surprises, Updates

WEIGHT = 2
ODD = 6
"""After the first training, a start that surprises by more than this is on probation, unless many share it."""


class Command(Signal):
    name = "command"
    order = 14
    fact = Fact.COMMAND_DAYS
    implicates_origin = True
    is_calibrated = False  # Its rates are the site's own already.

    def score(self, rows: Rows, day: Day) -> Surprises:
        if commands := day.commands.get(rows.kind.name):
            highest = np.zeros(len(rows))
            np.maximum.at(highest, commands.starts.row, commands.surprise)
            yield Surprise(WEIGHT * highest - (WEIGHT - 1) * day.params.allowance)

    def learn(self, rows: Rows, day: Day) -> Updates:
        if commands := day.commands.get(rows.kind.name):
            is_adopted = day.changes[rows.kind.name].is_adopted[commands.starts.row]
            is_on_probation = (commands.surprise > ODD) & ~is_adopted & (not day.is_training)
            yield from commands.learned(is_on_probation, day.params.daily_decay)
