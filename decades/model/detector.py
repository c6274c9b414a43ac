"""The interface of every detector. tests/detectors/test_detectors.py holds each of them to it."""

from collections.abc import Iterable
from typing import ClassVar, Protocol, Self

from decades.events import Tuples
from decades.model.arrays import Floats
from decades.settings import Settings

Scores = dict[str, Floats]
"""By event type, one entry for each row of its table. Types that the detector does not model are left out."""


class Detector(Protocol):
    """A detector is immutable, and the same arguments always give the same one."""

    name: ClassVar[str]

    @classmethod
    def train(cls, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        """Learn from the days, which come in order and can be read only once."""

    def score(self, day: Tuples) -> Scores:
        """Score each tuple, known or not. The higher the score, the more it deserves a look."""

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self:
        """Return the detector that has learned this day too."""
