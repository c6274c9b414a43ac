"""Remembers recent lines, for programs that log one attempt in several."""

from datetime import timedelta
from typing import Any

from decades.sources.normalizers.names import CACHED
from decades.sources.originals import Message, Skip
from decades.sources.timestamps.times import Clock

LONGEST_ATTEMPT = timedelta(minutes=5)
"""sshd gives a connection two minutes to authenticate."""
DUPLICATE = Skip("another line of an attempt that is counted")
MOST_TIMES = 20


class Recent:
    """Records when each key was seen. Process IDs and ports are reused, so only what is near in time counts."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._seen: dict[str, tuple[Any, ...]] = {}
        self._older: dict[str, tuple[Any, ...]] = {}

    def note(self, key: str, message: Message) -> None:
        if len(self._seen) > CACHED:
            self._older, self._seen = self._seen, {}
        if message.time:  # A row that is read by its columns has no time yet, and is read again.
            self._seen[key] = (message.time, *self._times(key)[: MOST_TIMES - 1])

    def was_seen(self, key: str) -> bool:
        """Tell whether the key was seen, however long ago."""
        return bool(self._times(key))

    def is_near(self, time: Any, *keys: str) -> bool:
        return any(self._are_near(time, other) for key in keys for other in self._times(key))

    def count(self, time: Any, *keys: str) -> int:
        """Count how often the keys were seen near this time."""
        return sum(self._are_near(time, other) for key in keys for other in self._times(key))

    def _times(self, key: str) -> tuple[Any, ...]:
        return self._seen.get(key) or self._older.get(key, ())

    def _are_near(self, time: Any, other: Any) -> bool:
        if str(time)[:-2] == str(other)[:-2]:
            return True
        first, second = self._clock.moment(time), self._clock.moment(other)
        return not (first and second) or abs(first - second) <= LONGEST_ATTEMPT
