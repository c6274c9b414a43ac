"""What a detector reports of each tuple: its score, and the parts of it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

CHANGE, CHANGED_FIELD, REAL_ORIGIN = "part of", "changed in", "really from"
"""Columns of `Assessment.seen`: the change that many share and its field, or empty; and a false name's origin."""


class Assessment(NamedTuple):
    """Of the tuples of one event type."""

    score: NDArray[np.float64]
    fields: NDArray[np.float64]
    """For each predicted field, the log of how many times too rare its value is."""
    support: NDArray[np.float64]
    """The part of the score that comes from other tuples."""
    signals: pd.DataFrame | None = None
    """A column for each. They add up to the score."""
    seen: pd.DataFrame | None = None
    """The tuples, under the names that the detector gave them."""
    causes: NDArray[np.uint64] | None = None
    """Three columns: a row's account, the origin at which that is a guest, and its shared change. Where a row lacks one
    of the last two, it has its account there."""

    @classmethod
    def of_scores(cls, scores: NDArray[np.float64]) -> "Assessment":
        """For a detector that tells nothing else."""
        return cls(scores, np.zeros((len(scores), 0)), np.zeros(len(scores)))

    def of_rows(self, places: NDArray[np.intp]) -> "Assessment":
        parts: list[Any] = [None if part is None else part.take(places, axis=0) for part in self]
        return Assessment(*parts)
