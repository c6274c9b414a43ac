"""Calibration: a signal is only as surprising as the site's own past has made it."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from decades.model.behavior.counts import Floats, Keys
from decades.model.groups import per_group

LEVELS = np.arange(0, 40.25, 0.25)
_REACHES = np.exp(np.minimum(LEVELS - LEVELS[:, None], 0))
"""How much a past value (a column) counts as reaching a level (a row)."""


@dataclass(frozen=True)
class Tail:
    counts: Floats = field(default_factory=lambda: np.zeros(len(LEVELS)))
    """For each level, how many entities have reached it, and no more, on a day."""

    def surprise(self, values: Floats) -> Floats:
        """-log of the share of entities that get so far on a day. Each past value has an exponential tail, and with
        no past, the values are taken at their word."""
        counts = self.counts + (LEVELS == 0)
        shares = _REACHES @ counts / counts.sum()
        return np.asarray(np.interp(values, LEVELS, -np.log(shares)))

    def added(self, values: Floats, entities: Keys, population: int, decay: float) -> Self:
        """An entity counts once, so one storm teaches little. The rest of the population has had no surprise."""
        highest = per_group(entities, values, "max")[1].clip(0, LEVELS[-1])
        counts = np.bincount(np.searchsorted(LEVELS, highest, "right") - 1, minlength=len(LEVELS))
        counts[0] += max(population - len(highest), 0)
        return type(self)(self.counts * decay + counts)
