"""The signal `failures`: a success that follows quick failures from the same origin, as after password guessing."""

import numpy as np

from decades.events import FAILURES, EventType
from decades.model.arrays import Floats, both, by_group
from decades.model.behavior.signal import Day, Fact, Rows, Signal, Surprise, Surprises
from decades.model.behavior.signals.volume import TAIL, TYPOS


class Failures(Signal):
    name = "failures"
    order = 5
    fact = Fact.FAILURES_BEFORE
    overrides_benign = implicates_origin = True
    is_excusable = False

    def score(self, rows: Rows, day: Day) -> Surprises:
        yield Surprise(day.once(_after_failures)[rows.kind.name], rows.origin)

    def contradicts_move(self, kind: EventType) -> bool:
        return True


def _after_failures(day: Day) -> dict[str, Floats]:
    """Score a success by the pace of the failures from its origin: its account's or, if the account is new there,
    anyone's. The account's failures from there share the surprise."""
    surprises = []
    for rows in day.rows.values():
        own, anyones, evening = (TAIL * np.log(rows.optional(one).clip(min=TYPOS) / TYPOS) for one in FAILURES)
        # The evening's failures have no row on this day to bear their volume, so the success bears it.
        surprises.append(np.maximum(own + evening, anyones * rows.is_away))
    origins = np.concatenate([rows.origin for rows in day.rows.values()])
    actors = np.concatenate([rows.actor for rows in day.rows.values()])
    of_the_run = by_group(both(origins, actors), np.concatenate(surprises), "max")
    shares = np.split(of_the_run, np.cumsum([len(rows) for rows in day.rows.values()])[:-1])
    by_type = zip(day.rows.items(), surprises, shares, strict=True)
    return {name: own if rows.kind.is_success else share for (name, rows), own, share in by_type}
