"""A baseline after Bowman and others (2020): link prediction in the graph of users and hosts.

A US patent (11,856,013) is reported to cover the method, so the daily workflow cannot use it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from torch import Tensor
from torch.nn.functional import embedding, logsigmoid

from decades.evaluation.baselines import logons
from decades.events import Tuples, merge
from decades.model.detector import Scores
from decades.model.embedding.training import descend
from decades.settings import Settings

BATCH = 1024
NEGATIVES = 5


@dataclass(frozen=True)
class GraphAI:
    name: ClassVar[str] = "graphai"
    tuning: ClassVar[dict[str, int]] = {"dimension": 128, "window": 2, "walks_a_node": 300}
    nodes: "pd.Index[str]"
    embeddings: NDArray[np.float32]
    """The last row, the mean of the others, stands for an unknown node."""
    classifier: LogisticRegression

    @classmethod
    def train(cls, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        random = np.random.default_rng(seed)
        users, *hosts = _node_names(logons.to_train_on(merge(days, settings.schema)))
        nodes = pd.Index(pd.concat([users, *hosts]).unique())
        pairs = [np.stack([nodes.get_indexer(pd.Index(users)), nodes.get_indexer(pd.Index(ends))], 1) for ends in hosts]
        edges = np.unique(np.concatenate(pairs), axis=0)
        vectors = _cbow(edges, len(nodes), random, **cls.tuning)
        others = np.stack([random.choice(np.unique(side), len(edges)) for side in edges.T], axis=1)
        absent = others[~np.isin(others @ [len(nodes), 1], edges @ [len(nodes), 1])]
        # A complete graph has no absent edges, so random pairs stand in for them.
        examples = np.concatenate([edges, absent if len(absent) else others])
        classifier = LogisticRegression(max_iter=500)
        classifier.fit(vectors[examples[:, 0]] * vectors[examples[:, 1]], np.arange(len(examples)) < len(edges))
        return cls(nodes, np.vstack([vectors, vectors.mean(axis=0)]), classifier)

    def score(self, day: Tuples) -> Scores:
        """Score a logon by the log odds against the less likely of its user's two links."""
        if not len(table := logons.joined(day)):
            return {}
        user, *hosts = (self.embeddings[self.nodes.get_indexer(pd.Index(names))] for names in _node_names(table))
        odds = [self.classifier.decision_function(user * host) for host in hosts]
        return logons.split(day, -np.min(odds, axis=0).astype(np.float64))

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self:
        return self


def _node_names(table: pd.DataFrame) -> list["pd.Series[str]"]:
    return ["user " + table.user, "host " + table.source, "host " + table.destination]


def _cbow(
    edges: NDArray[np.int64], nodes: int, random: np.random.Generator, dimension: int, window: int, walks_a_node: int
) -> NDArray[np.float32]:
    """Predict the middle of each short random walk from the rest of it, with negative sampling."""
    starts, neighbours = np.unique(np.concatenate([edges, edges[:, ::-1]]), axis=0).T
    degree = np.bincount(starts)
    first, noise = degree.cumsum() - degree, (degree**0.75).cumsum()
    inputs = torch.tensor(random.normal(0, 0.1, (nodes, dimension)), dtype=torch.float32, requires_grad=True)
    outputs = torch.zeros(nodes, dimension, requires_grad=True)

    def loss() -> Tensor:
        walk = [random.integers(nodes, size=BATCH)]
        for _ in range(2 * window):
            walk.append(neighbours[first[walk[-1]] + random.integers(degree[walk[-1]])])
        middle = walk.pop(window)
        negatives = np.searchsorted(noise, random.uniform(0, noise[-1], (NEGATIVES, BATCH)))
        context = embedding(torch.as_tensor(np.stack(walk)), inputs).mean(0)
        odds = (embedding(torch.as_tensor(np.vstack([middle, negatives])), outputs) * context).sum(-1)
        return -(logsigmoid(odds[0]) + logsigmoid(-odds[1:]).sum(0)).mean()

    steps = max(100, math.ceil(nodes * walks_a_node / BATCH))
    descend(torch.optim.Adam([inputs, outputs], fused=True), loss, steps, 0.02)
    return inputs.detach().numpy()
