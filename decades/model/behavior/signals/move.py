"""The excuse `move`: the host is new, but it has taken over the account's habits, and the old one is silent."""

from decades.model.arrays import Floats
from decades.model.behavior.signal import Day, Excuse, Fact, Rows


class Move(Excuse):
    name = "move"
    order = 203
    fact = Fact.MOVE
    excuses_signals = False  # A move explains only the new host.

    def share(self, rows: Rows, day: Day) -> Floats:
        return day.moves[rows.kind.name].excuse
