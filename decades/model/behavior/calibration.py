"""Calibrates a signal's surprises, so that what is common at the site stops counting."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from decades.model.arrays import Floats, Keys, per_group

LEVELS = np.arange(0, 40.25, 0.25)
"""The bins of past surprises. Anything over the last one is rare enough."""
_REACHES = np.exp(np.minimum(LEVELS - LEVELS[:, None], 0))
"""How much a past value (a column) counts as reaching a level (a row)."""


@dataclass(frozen=True)
class Calibration:
    counts: Floats = field(default_factory=lambda: np.zeros(len(LEVELS)))
    """For each level, how often it was an entity's highest of a day."""

    def surprise(self, values: Floats) -> Floats:
        """Return -log of the share of entities that reach each value on a day.

        Each past value has an exponential tail. With no past, the values are returned as they are.
        """
        counts = self.counts + (LEVELS == 0)
        shares = _REACHES @ counts / counts.sum()
        return np.asarray(np.interp(values, LEVELS, -np.log(shares)))

    def updated(self, values: Floats, entities: Keys, population: int, decay: float) -> Self:
        """Add a day. An entity counts once, so one flood changes little. The rest of the population had no surprise."""
        highest = per_group(entities, values, "max")[1].clip(0, LEVELS[-1])
        counts = np.bincount(np.searchsorted(LEVELS, highest, "right") - 1, minlength=len(LEVELS))
        counts[0] += max(population - len(highest), 0)
        return type(self)(self.counts * decay + counts)
