"""The two kinds of fading counts that the detector keeps: by pair of names, and by entity."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades.events import EventType
from decades.hashes import halves
from decades.model.arrays import Floats, Keys

FORGOTTEN = 1e-4
"""Whatever has faded below this weight is dropped, so that the model does not grow without end."""
PSEUDO_COUNT = 0.5
"""Is added to each name's weight, so that an unknown name has a chance above zero."""
FAMILIAR = 0.5
"""The weight from which a pair is wholly usual. A single event keeps it so for 30 days."""


class PairStats(NamedTuple):
    """Statistics of some pairs (a, b), where b is predicted from a. Each array has an entry for each pair."""

    weight: Floats
    total: Floats
    """The weight of all of a's pairs."""
    one_offs: Floats
    """How many of a's pairs are about as light as one event: Good and Turing's measure of novelty."""
    kinds: Floats
    """How many distinct b a has had."""
    mass: Floats
    """The weight of all of b's pairs."""
    popularity: Floats
    """b's share of all weight."""
    reach: Floats
    """b's share of all distinct pairs."""
    partners: Floats
    """How many a have had b."""
    population: int
    """How many distinct a there are."""
    choices: int
    """How many b there are, and one for the unknown."""
    information: float
    """The mutual information of the two fields."""

    @property
    def novelty(self) -> Floats:
        return novelty_of(self.weight)


def novelty_of(weight: Floats) -> Floats:
    """Return from 0 for a usual pair to 1 for one that never occurred. This is the detector's definition of "usual"."""
    return np.clip(1 - weight / FAMILIAR, 0, 1)


@dataclass(frozen=True)
class PairCounts:
    """The weight of each pair of names that has occurred. A key is the two names' 32-bit hashes, side by side."""

    keys: Keys = field(default_factory=lambda: np.empty(0, np.uint64))
    weights: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))

    def added(self, keys: Keys, weights: Floats, decay: float, lightest: float = FORGOTTEN) -> Self:
        """Return the counts faded by `decay`, with these weights added."""
        merged, position = np.unique(np.concatenate([self.keys, keys]), return_inverse=True)
        total = np.bincount(position, np.concatenate([self.weights * decay, weights]), len(merged))
        kept = total >= lightest
        return type(self)(merged[kept], total[kept].astype(np.float32))

    def weight(self, keys: Keys) -> Floats:
        """Return each pair's weight, or 0."""
        if not len(self.keys):
            return np.zeros(len(keys))
        place = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[place] == keys, self.weights[place], 0).astype(np.float64)

    def stats(self, keys: Keys) -> PairStats:
        weights = self.weights.astype(np.float64)
        (first, firsts), (second, seconds) = map(pd.factorize, halves(self.keys))
        a, b = map(positions, (firsts, seconds), halves(keys))
        totals, masses, everything = _sums(first, weights), _sums(second, weights), weights.sum()
        presence, choices = weights.clip(max=1), len(seconds) + 1
        lift = weights * everything / (totals[first] * masses[second])
        return PairStats(
            weight=self.weight(keys),
            total=totals[a],
            one_offs=_sums(first, np.minimum(weights, np.exp2(1 - weights)))[a],
            kinds=_sums(first, presence)[a],
            mass=masses[b],
            popularity=(masses[b] + PSEUDO_COUNT) / (everything + PSEUDO_COUNT * choices),
            reach=(_sums(second, presence)[b] + PSEUDO_COUNT) / (presence.sum() + PSEUDO_COUNT * choices),
            partners=_sums(second, presence)[b],
            population=len(firsts),
            choices=choices,
            information=float(np.sum(weights * np.log(lift)) / max(everything, FORGOTTEN)),
        )


AllCounts = Mapping[str, PairCounts]


@dataclass(frozen=True)
class EntityTable:
    """A row of numbers for each entity, by the hash of its name. An entity whose first number fades away is dropped."""

    keys: Keys = field(default_factory=lambda: np.empty(0, np.uint64))
    values: NDArray[np.float32] = field(default_factory=lambda: np.empty((0, 0), np.float32))

    @property
    def most_days(self) -> float:
        """The highest first number, in a table where that counts an entity's active days."""
        return float(self.values[:, :1].max(initial=0))

    def lookup(self, keys: Keys, columns: int) -> Floats:
        """Return the entities' rows, with zeros for an unknown one."""
        values = np.vstack([self.values.reshape(-1, columns), np.zeros(columns)])
        return values[positions(self.keys, keys)]

    def updated(self, keys: Keys, values: Floats, decay: Floats | float) -> Self:
        """Return the table in which these distinct entities have these rows, and the others have faded."""
        idle = ~np.isin(self.keys, keys)
        keys = np.concatenate([self.keys[idle], keys])
        values = np.vstack([self.values.reshape(-1, values.shape[1])[idle] * decay, values])
        kept = values[:, 0] >= FORGOTTEN
        order = np.argsort(keys[kept])
        return type(self)(keys[kept][order], values[kept][order].astype(np.float32))


def account_origin_key(kind: EventType) -> str:
    """Return the key of an event type's (account, origin) pairs. Nothing is stored there if the origin comes first."""
    fields = list(kind.fields)
    return f"{kind.name}:{fields.index(kind.account)}:{fields.index(kind.origin or kind.account)}"


def positions(known: Keys, keys: Keys) -> NDArray[np.intp]:
    """Return each key's position among the distinct `known` ones, or -1."""
    return pd.Index(known).get_indexer(pd.Index(keys))


def _sums(groups: NDArray[np.intp], values: Floats) -> Floats:
    """Sum the values by group. A final 0 serves the group -1, of unknown names."""
    return np.append(np.bincount(groups, values), 0.0)
