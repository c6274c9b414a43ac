"""When clocks go back, an hour of local time passes twice. The order of a log's records tells the two apart."""

import numpy as np
from numpy.typing import NDArray

from decades.events import SECOND
from decades.sources.timestamps.times import UNREADABLE, Moments

DISORDER = 120 * SECOND
"""Records that are out of order by no more than this say nothing."""
LAG = 900 * SECOND
"""One host's records may be this far behind the others', which then go on where they were."""
LOOK_AHEAD = 50


class RepeatedHour:
    def __init__(self) -> None:
        self._front: int | None = None
        """The time that the log has reached."""
        self._is_newest_first = False

    def settled(self, moments: Moments) -> NDArray[np.int64]:
        """Choose for each of a log's next records the first of its two possible times that keeps the log in order."""
        times = moments.earliest.copy()
        timed = np.flatnonzero(times != UNREADABLE)
        if not len(timed):
            return times
        if balance := int(np.sign(np.diff(times[timed])).sum()):
            self._is_newest_first = balance < 0
        direction = -1 if self._is_newest_first else 1
        front = self._front
        for place in np.flatnonzero(moments.earliest[timed] != moments.latest[timed]).tolist():
            if place and moments.earliest[timed[place - 1]] == moments.latest[timed[place - 1]]:
                front = int(times[timed[place - 1]])
            rows = timed[place : place + LOOK_AHEAD]
            expected, other = (moments.earliest[rows], moments.latest[rows])[::direction]
            # Turned, so that time runs forward.
            turned = None if front is None else front * direction
            time, has_lagged = _chosen(expected * direction, int(other[0]) * direction, turned)
            times[rows[0]] = time * direction
            front = front if has_lagged else time * direction
        self._front = front if moments.earliest[timed[-1]] != moments.latest[timed[-1]] else int(times[timed[-1]])
        return times


def _chosen(expected: NDArray[np.int64], other: int, front: int | None) -> tuple[int, bool]:
    """Choose `expected[0]` or `other`, and tell whether the record only lagged. The next records' times follow it."""
    first = int(expected[0])
    # A record far behind the one before it starts another host's log.
    if front is None or front - first <= DISORDER or front - other > other - first:
        return first, False
    is_taken_up_again = (np.abs(expected[1:] - front) <= DISORDER).any()
    if front - first < LAG and is_taken_up_again:
        return first, True
    return other, False
