"""What every detector can do. tests/detectors/test_detectors.py holds each of them to it."""

from collections.abc import Iterable
from typing import ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from decades.events import Tuples
from decades.settings import Settings

Scores = dict[str, NDArray[np.float64]]
"""By event type, one entry for each row of its table. Types that the detector does not model are left out."""


class Detector(Protocol):
    """A detector never changes, and the same arguments give the same one."""

    name: ClassVar[str]

    @classmethod
    def train(cls, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        """Learn from the days, which come in order and can be read only once."""

    def score(self, day: Tuples) -> Scores:
        """The higher, the more a tuple deserves a look. Its entities need not be known."""

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self:
        """The detector for the next day."""
