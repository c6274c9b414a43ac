"""The signal `failures`: a success that follows quick failures from the same origin, as after password guessing."""

from collections.abc import Iterator

import numpy as np

from decades.events import FAILURES, EventType
from decades.model.behavior.counts import Floats
from decades.model.behavior.day import Day
from decades.model.behavior.rows import Rows
from decades.model.behavior.signal import Fact, Signal, Surprise
from decades.model.behavior.signals.volume import TAIL, TYPOS
from decades.model.groups import both, by_group


class Failures(Signal):
    name = "failures"
    order = 5
    fact = Fact.FAILURES_BEFORE
    overrides_benign = implicates_origin = True
    is_excusable = False

    def score(self, rows: Rows, day: Day) -> Iterator[Surprise]:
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
    return {
        name: own if rows.kind.is_success else share
        for (name, rows), own, share in zip(day.rows.items(), surprises, shares, strict=True)
    }
