"""The paper's detector: train, give new entities an embedding, score, retrain (algorithm 1)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import torch

from decades.events import Tuples, merge
from decades.model.arrays import Floats, Indices
from decades.model.assessment import Assessment
from decades.model.causes import peaks
from decades.model.detector import Scores
from decades.model.embedding import training
from decades.model.embedding.base import EmbeddingDetector
from decades.model.embedding.network import Network, chain
from decades.model.embedding.sampling import encode
from decades.model.embedding.softmax import log_p_values
from decades.settings import Settings

MOMENT_SAMPLE = 20_000
"""The mean and deviation come from at most this many tuples, since exact p-values are costly."""
MIN_DEVIATION = 0.05
"""Keeps a type whose training events were all alike from scoring without bound."""


@dataclass(frozen=True)
class Paper(EmbeddingDetector):
    name: ClassVar[str] = "paper"
    moments: Mapping[str, tuple[float, float]]
    """By event type, the mean and standard deviation of the training events' scores."""

    @classmethod
    def train(cls, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        tuples: Tuples = {}
        for number, day in enumerate(days):
            tuples, latest = merge([tuples, day], settings.schema), (number, day)
        network = training.untrained(tuples, settings.schema, settings, seed)
        training.train(network, encode(network, tuples), settings.model, seed)
        trained = cls.around(network, tuples, seed)
        # The first scored day needs an earlier one to be rated against.
        number, day = latest
        last_peaks = peaks(day, trained.assess(day, trained.surprises(day)), settings.schema)
        return replace(trained, training_peaks={number: last_peaks})

    @classmethod
    def around(cls, network: Network, tuples: Tuples, seed: int) -> Self:
        """Make the detector of a network that has been trained on these tuples."""
        moments = {name: _moments(network, name, *rows, seed) for name, rows in encode(network, tuples).items()}
        return cls(network, moments)

    def with_new_types(self, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        tuples = merge(days, settings.schema)
        grown = self.around(training.with_new_types(self.network, tuples, "count", settings, seed), tuples, seed)
        return replace(self, network=grown.network, moments={**self.moments, **grown.moments})

    def surprises(self, folded: Tuples, shard: int = 0, shards: int = 1) -> Scores:
        """Return -log p of each tuple's predicted fields."""
        encoded = encode(self.network, folded)
        return {name: _surprises(self.network, name, rows, shard, shards) for name, (rows, _) in encoded.items()}

    def assess(self, folded: Tuples, surprises: Scores) -> dict[str, Assessment]:
        """Score the mean surprise, in standard deviations above the training events of the same type."""
        result = {}
        for name, fields in surprises.items():
            mean, deviation = self.moments[name]
            result[name] = Assessment((fields.mean(axis=1) - mean) / deviation, fields, np.zeros(len(fields)))
        return result

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self:
        network, is_new = self.network.extended(day)
        pull = torch.where(is_new, settings.model.lambda_new, settings.model.lambda_old).to(network.embeddings)
        losses = training.retrain(network, encode(network, day), pull, settings.model, seed)
        return replace(self, network=network, held_out_losses=losses)


def _surprises(network: Network, name: str, rows: Indices, shard: int = 0, shards: int = 1) -> Floats:
    return -np.stack([log_p_values(network, link, rows, shard, shards) for link in chain(network.schema[name])], axis=1)


def _moments(network: Network, name: str, rows: Indices, counts: Floats, seed: int) -> tuple[float, float]:
    """Return the scores' mean and deviation over all events or, with many tuples, over a weighted sample."""
    if len(rows) > MOMENT_SAMPLE:
        root = np.sqrt(counts)
        chosen = np.random.default_rng(seed).choice(len(rows), MOMENT_SAMPLE, p=root / root.sum())
        rows, counts = rows[chosen], root[chosen]
    scores = _surprises(network, name, rows).mean(axis=1)
    mean = np.average(scores, weights=counts)
    deviation = np.sqrt(np.average((scores - mean) ** 2, weights=counts))
    return float(mean), max(float(deviation), MIN_DEVIATION)
