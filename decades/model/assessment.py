"""A detector's report on each tuple: its score, and the parts of that score."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades.model.arrays import Floats, Keys

SHARED_CHANGE, CHANGED_FIELD, REAL_ORIGIN = "part of", "changed in", "really from"
"""Columns of `Assessment.folded`: a row's shared change and its field, or ""; and a false name's real origin."""


class NewCommand(NamedTuple):
    """One of a row's commands that is new to its account, its host or its parent."""

    text: str
    surprise: float
    words: int
    new_words: int
    """How many of its words the program has never had."""
    new_to: tuple[str, ...]
    """Which of "account", "host" and "parent" have had the program, but not this command."""
    shapes: tuple[str, ...]
    """Its shapes that are rare for the program."""
    is_renamed: bool


class Assessment(NamedTuple):
    """The scores of one event type's tuples, in the order of its table."""

    score: Floats
    fields: Floats
    """For each predicted field, the log of how many times too rare its value is."""
    support: Floats
    """The part of the score that comes from other tuples."""
    signals: pd.DataFrame | None = None
    """The points of each signal, one column each. They add up to the score."""
    folded: pd.DataFrame | None = None
    """The folded tuples."""
    causes: Keys | None = None
    """Three columns of hashes: a row's actor, the origin at which that is a guest, and its shared change. A row without
    one of the last two has its actor there."""
    commands: NDArray[np.object_] | None = None
    """For each row, a tuple of its NewCommands, the oddest first."""

    @classmethod
    def of_scores(cls, scores: Floats) -> "Assessment":
        """Wrap the scores of a detector that reports nothing else."""
        return cls(scores, np.zeros((len(scores), 0)), np.zeros(len(scores)))

    def of_rows(self, places: NDArray[np.intp]) -> "Assessment":
        parts: list[Any] = [None if part is None else part.take(places, axis=0) for part in self]
        return Assessment(*parts)


Assessments = Mapping[str, Assessment]
