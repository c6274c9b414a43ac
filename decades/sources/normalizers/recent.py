"""For programs that tell of one attempt in several lines."""

from datetime import timedelta
from typing import Any

from decades.sources.normalizers.event import CACHED
from decades.sources.originals import Message, Skip
from decades.sources.timestamps.times import Clock

LONGEST_ATTEMPT = timedelta(minutes=5)
"""sshd gives a connection two minutes to authenticate."""
ECHO = Skip("another line of an attempt that is counted")


MOST_TIMES = 20


class Recent:
    """When things were lately seen. Process IDs and ports come round again, so only what is near in time counts."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._seen: dict[str, tuple[Any, ...]] = {}
        self._older: dict[str, tuple[Any, ...]] = {}

    def note(self, thing: str, message: Message) -> None:
        if len(self._seen) > CACHED:
            self._older, self._seen = self._seen, {}
        if message.time:  # A row that is opened by its columns has none yet, and is opened again.
            self._seen[thing] = (message.time, *self._times(thing)[: MOST_TIMES - 1])

    def was_seen(self, thing: str) -> bool:
        """However long ago."""
        return bool(self._times(thing))

    def is_near(self, time: Any, *things: str) -> bool:
        return any(self._are_near(time, other) for thing in things for other in self._times(thing))

    def count(self, time: Any, *things: str) -> int:
        """How often they were seen near this time."""
        return sum(self._are_near(time, other) for thing in things for other in self._times(thing))

    def _times(self, thing: str) -> tuple[Any, ...]:
        return self._seen.get(thing) or self._older.get(thing, ())

    def _are_near(self, one: Any, other: Any) -> bool:
        if str(one)[:-2] == str(other)[:-2]:
            return True
        first, second = self._clock.moment(one), self._clock.moment(other)
        return not (first and second) or abs(first - second) <= LONGEST_ATTEMPT
