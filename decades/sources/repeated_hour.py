"""When clocks go back, an hour of local time passes twice. The order of a log's records tells the two apart."""

import numpy as np
from numpy.typing import NDArray

from decades.sources.batch import SECOND
from decades.sources.times import UNREADABLE, Moments

DISORDER = 120 * SECOND
"""Records that are out of order by no more than this say nothing."""


class RepeatedHour:
    def __init__(self) -> None:
        self._previous: int | None = None
        self._is_newest_first = False

    def settled(self, moments: Moments) -> NDArray[np.int64]:
        """For a log's next records: of each one's two readings, the first that keeps the log in order."""
        times = moments.earliest.copy()
        timed = np.flatnonzero(times != UNREADABLE)
        if not len(timed):
            return times
        steps = np.diff(times[timed])
        if balance := int(np.sign(steps).sum()):
            self._is_newest_first = balance < 0
        for place in np.flatnonzero(moments.earliest[timed] != moments.latest[timed]).tolist():
            previous = times[timed[place - 1]] if place else self._previous
            row = timed[place]
            times[row] = self._reading(int(moments.earliest[row]), int(moments.latest[row]), previous)
        self._previous = int(times[timed[-1]])
        return times

    def _reading(self, earliest: int, latest: int, previous: int | None) -> int:
        expected, other = (latest, earliest) if self._is_newest_first else (earliest, latest)
        if previous is None:
            return expected
        direction = -1 if self._is_newest_first else 1
        is_past = (previous - expected) * direction > DISORDER
        # A record far behind the one before it starts another host's log.
        starts_anew = (previous - other) * direction > latest - earliest
        return other if is_past and not starts_anew else expected
