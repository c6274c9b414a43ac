"""Batches of predictions and noise, drawn from distinct tuples with counts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from decades.events import Tuples
from decades.model.arrays import Floats, Indices, distinct_rows
from decades.model.embedding.network import Conditional, Network, chain

GROUP, DRAWS = 64, 32
"""This many predictions share this many noise draws, so that their affinities are one matrix product."""

Encoded = Mapping[str, tuple[Indices, Floats]]
"""By event type: each tuple's rows in the embedding table, and its count."""
Noise = Callable[[NDArray[Any]], NDArray[Any]]
"""Maps how often each entity occurs in a field to its weight in the noise distribution."""


@dataclass(frozen=True)
class Batch:
    link: Conditional
    entities: Tensor
    """(groups, predictions, fields): the context, then the entity to predict."""
    events: Tensor
    """(groups, predictions): how many events each prediction stands for."""
    negatives: Tensor
    """(groups, draws): draws from the noise distribution."""
    noise: Tensor
    """Q, by row of the embedding table, and a final 0 for row -1."""


def encode(network: Network, tuples: Tuples, weight: str = "count") -> Encoded:
    return {
        name: (network.vocabulary.encode(tuples[name], kind), tuples[name][weight].to_numpy(np.float64))
        for name, kind in network.schema.items()
        if len(tuples.get(name, ()))
    }


class Sampler:
    """Draws batches whose weighted loss is, on average, the loss summed over all events."""

    def __init__(self, network: Network, encoded: Encoded, seed: int, noise: Noise = np.log1p) -> None:
        self._generator = torch.Generator(network.device).manual_seed(seed)
        order = np.random.default_rng(seed)
        self._pools = [
            _Pool(network, link, rows, counts, order.permutation(np.flatnonzero(counts)), noise)
            for name, (rows, counts) in encoded.items()
            if counts.any()
            for link in chain(network.schema[name])
        ]
        self.predictions = sum(len(pool.entities) for pool in self._pools)
        self.events = sum(float(counts.sum()) for _, counts in encoded.values())

    def draw(self, size: int) -> list[Batch]:
        share = min(1, size / self.predictions)
        return [pool.draw(math.ceil(share * len(pool.entities) / GROUP), self._generator) for pool in self._pools]


class _Pool:
    """The distinct predictions of one conditional: tuples that agree up to its field are one."""

    def __init__(
        self, network: Network, link: Conditional, rows: Indices, counts: Floats, shuffled: Indices, noise_of: Noise
    ) -> None:
        entities, numbers = distinct_rows(rows[shuffled, : link.position + 1])
        events = np.bincount(numbers, counts[shuffled])
        noise = noise_of(np.bincount(entities[:, -1], events, minlength=len(network.embeddings) + 1))
        # Drawing by count would hardly ever visit a rare tuple, and drawing evenly would let a few
        # huge counts swing each step. The square root lies between; the weights undo it.
        chance = np.sqrt(events) / np.sqrt(events).sum()

        self.link = link
        self.entities = torch.as_tensor(entities, device=network.device)
        self._weights = torch.as_tensor(events / chance).to(network.embeddings)
        self._noise = torch.as_tensor(noise / noise.sum()).to(network.embeddings)
        self._chance_so_far = torch.as_tensor(chance.cumsum(), device=network.device)
        self._noise_so_far = torch.as_tensor(noise.cumsum(), device=network.device)

    def draw(self, groups: int, generator: torch.Generator) -> Batch:
        chosen = _stratified(self._chance_so_far, groups, GROUP, generator)
        negatives = _stratified(self._noise_so_far, groups, DRAWS, generator)
        events = self._weights[chosen] / chosen.numel()
        return Batch(self.link, self.entities[chosen], events, negatives, self._noise)


def _stratified(cumulative: Tensor, groups: int, size: int, generator: torch.Generator) -> Tensor:
    """Draw, for each group, once from each of `size` equally likely stretches of the distribution."""
    offsets = torch.rand(groups, size, generator=generator, dtype=cumulative.dtype, device=cumulative.device)
    points = (torch.arange(size, device=cumulative.device) + offsets) * (cumulative[-1] / size)
    return torch.searchsorted(cumulative, points.minimum(cumulative[-1]))
