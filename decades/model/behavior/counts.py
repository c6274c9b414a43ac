"""Which entities have occurred together, how heavily, and what that makes likely next."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades.hashes import halves

Floats = NDArray[np.float64]
Keys = NDArray[np.uint64]
FORGOTTEN = 1e-4
"""A pair lighter than this is dropped."""
PSEUDO_COUNT = 0.5


class Facts(NamedTuple):
    """About some pairs (a, b), where b is predicted from a."""

    weight: Floats
    total: Floats
    """The weight of all of a's pairs."""
    one_offs: Floats
    """How many of a's pairs are about as light as one event: Good and Turing's measure of novelty."""
    kinds: Floats
    """How many b it has had."""
    mass: Floats
    """The weight of all of b's pairs."""
    popularity: Floats
    """b's share of all weight."""
    reach: Floats
    """b's share of all distinct pairs."""
    partners: Floats
    """How many a have had b."""
    actors: float
    """How many a there are."""
    choices: int
    """How many b there are, and one for the unknown."""
    information: float
    """The mutual information of the two fields."""


@dataclass(frozen=True)
class Pairs:
    """The history of two fields of one event type. A key is the two names' 32-bit hashes, side by side."""

    keys: Keys = field(default_factory=lambda: np.empty(0, np.uint64))
    weights: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))

    def added(self, keys: Keys, weights: Floats, decay: float) -> Self:
        merged, position = np.unique(np.concatenate([self.keys, keys]), return_inverse=True)
        total = np.bincount(position, np.concatenate([self.weights * decay, weights]), len(merged))
        kept = total >= FORGOTTEN
        return type(self)(merged[kept], total[kept].astype(np.float32))

    def facts(self, keys: Keys) -> Facts:
        weights = self.weights.astype(np.float64)
        (firsts, first), (seconds, second) = (_numbered(half) for half in halves(self.keys))
        a, b = (index.get_indexer(pd.Index(half)) for index, half in zip((firsts, seconds), halves(keys), strict=True))
        totals, masses, everything = _sums(first, weights), _sums(second, weights), weights.sum()
        presence, choices = weights.clip(max=1), len(seconds) + 1
        lift = weights * everything / (totals[first] * masses[second])
        return Facts(
            weight=np.append(weights, 0)[pd.Index(self.keys).get_indexer(pd.Index(keys))],
            total=totals[a],
            one_offs=_sums(first, np.minimum(weights, np.exp2(1 - weights)))[a],
            kinds=_sums(first, presence)[a],
            mass=masses[b],
            popularity=(masses[b] + PSEUDO_COUNT) / (everything + PSEUDO_COUNT * choices),
            reach=(_sums(second, presence)[b] + PSEUDO_COUNT) / (presence.sum() + PSEUDO_COUNT * choices),
            partners=_sums(second, presence)[b],
            actors=len(firsts),
            choices=choices,
            information=float(np.sum(weights * np.log(lift)) / max(everything, FORGOTTEN)),
        )


@dataclass(frozen=True)
class Tally:
    """A row of numbers for each of some entities, by the hash of its name."""

    keys: Keys = field(default_factory=lambda: np.empty(0, np.uint64))
    values: NDArray[np.float32] = field(default_factory=lambda: np.empty((0, 0), np.float32))

    def of(self, keys: Keys, columns: int) -> Floats:
        """Zeros for an entity that it does not know."""
        values = np.vstack([self.values.reshape(-1, columns), np.zeros(columns)])
        return values[pd.Index(self.keys).get_indexer(pd.Index(keys))]

    def updated(self, keys: Keys, values: Floats, decay: Floats | float) -> Self:
        """These entities take these values, and the others fade."""
        idle = ~np.isin(self.keys, keys)
        keys = np.concatenate([self.keys[idle], keys])
        values = np.vstack([self.values.reshape(-1, values.shape[1])[idle] * decay, values])
        kept = values[:, 0] >= FORGOTTEN
        order = np.argsort(keys[kept])
        return type(self)(keys[kept][order], values[kept][order].astype(np.float32))


def _numbered(values: Keys) -> tuple["pd.Index[int]", NDArray[np.intp]]:
    numbers, distinct = pd.factorize(values)
    return pd.Index(distinct), numbers


def _sums(groups: NDArray[np.intp], values: Floats) -> Floats:
    """With a final 0, for the group -1 of what is unknown."""
    return np.append(np.bincount(groups, values), 0.0)
