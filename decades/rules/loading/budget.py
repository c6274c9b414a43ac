"""Limits what many rules cost together, each of which may be within its own limits."""

import time

from decades.rules.condition import Condition, Op, tests_in
from decades.rules.loading.entries import Detection, Entry, Filter
from decades.rules.matching.predicates import pattern_size
from decades.rules.problem import Cause, Unusable

MOST_WEIGHT = 36_000_000
"""SigmaHQ's rules weigh a quarter of this."""
SPARE_SECONDS = 12.0
SECONDS_A_DOCUMENT = 0.02
"""Over ten times what an ordinary rule takes. Only what a document takes beyond this comes out of the spare seconds."""
SHARES = {"path": 1, "archive": 0.7, "file": 0.4}
"""One file cannot use up all that its archive has, nor one archive all that its path has."""


class Budget:
    def __init__(self, of: str, whole: "Budget | None" = None) -> None:
        self._of, self._whole = of, whole
        self._weight = SHARES[of] * MOST_WEIGHT
        self._seconds = self._most_seconds = SHARES[of] * SPARE_SECONDS
        self._clock = time.process_time()

    def part(self, of: str) -> "Budget":
        return Budget(of, self)

    def spend(self, weight: int) -> None:
        """Count one document, and the CPU time since the last."""
        before, self._clock = self._clock, time.process_time()
        self._seconds = min(self._seconds + SECONDS_A_DOCUMENT - (self._clock - before), self._most_seconds)
        self._weight -= weight
        if self._whole:
            self._whole.spend(weight)

    def check(self) -> None:
        if self._weight < 0 or self._seconds < 0:
            fault = "are too many or too large" if self._weight < 0 else "take too long to load"
            raise Unusable(f"The rules in this {self._of} {fault}, so the rest was not read.", Cause.REFUSED)
        if self._whole:
            self._whole.check()


def weight_of(entry: Entry | None) -> int:
    if isinstance(entry, Detection | Filter):
        return 500 + len(str(entry[:2])) + weight(entry.condition)
    return 500 + len(str(entry))


def weight(condition: Condition) -> int:
    """Estimate, in characters of text, what a condition costs in memory and for each record."""
    return sum(
        100 + sum(50 * pattern_size(one) if op == Op.PATTERN else 30 + len(one) for one in arguments) + len(field)
        for op, field, arguments in tests_in(condition)
    )
