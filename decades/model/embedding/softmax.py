"""Computes equation 1 and the p-values of section 3.5 exactly, a chunk at a time.

One softmax row serves every tuple with the same context. A shard leaves 0 outside its share, so shards add up exactly.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from decades.model.arrays import Floats, Indices, distinct_rows
from decades.model.embedding.network import Conditional, Network

TURN = 1024
"""The contexts that a shard takes in a row. Unlike a chunk, it is the same on every device, so that shards add up."""
SAFE_LOG_P = -60.0
"""Below this, the terms of a float32 sum of probabilities start to underflow."""


class Softmax:
    """One conditional on a table of tuples. Tuples that agree up to its field are one prediction."""

    def __init__(self, network: Network, link: Conditional, rows: Indices) -> None:
        prefixes, prefix_of = distinct_rows(rows[:, : link.position + 1])
        excluded = link.excluded(torch.as_tensor(prefixes)).numpy()
        contexts, context_of = distinct_rows(np.hstack([prefixes[:, :-1], excluded]))
        order = np.argsort(context_of, kind="stable")
        candidates = network.vocabulary.rows(link.entity_type)
        device = network.device

        self._candidates = network.embeddings.detach()[candidates]
        self._twins, self._originals = _twins(self._candidates)
        self._network, self._link = network, link
        self._contexts = torch.as_tensor(contexts[:, : link.position].T.copy(), device=device)
        self._excluded = torch.as_tensor(contexts[:, link.position :] - candidates.start, device=device)
        self._sorted = context_of[order]
        self._prediction_of = np.argsort(order)[prefix_of]
        self.chunk = max(16, _chunk_cells(device) // len(self._candidates))
        self.context_of = torch.as_tensor(self._sorted, device=device)
        """By prediction, in ascending order."""
        self.observed = torch.as_tensor(prefixes[order, -1] - candidates.start, device=device)
        """By prediction, the column of its entity."""

    def chunks(self, shard: int = 0, shards: int = 1) -> Iterator[tuple[Tensor, slice, Tensor]]:
        """Yield log affinities, the predictions that they serve, and each one's row. Shards take turns."""
        for turn in range(shard * TURN, len(self._excluded), shards * TURN):
            last = min(turn + TURN, len(self._excluded))
            for start in range(turn, last, self.chunk):
                end = min(start + self.chunk, last)
                served = slice(*np.searchsorted(self._sorted, [start, end]))
                yield self.log_affinity(slice(start, end)), served, self.context_of[served] - start

    @torch.no_grad()
    def log_affinity(self, contexts: slice | Tensor) -> Tensor:
        """Return a matrix of (contexts, candidates), with -∞ where a context excludes a candidate."""
        context = self._network.context(self._link, self._network.embeddings[self._contexts[:, contexts]])
        affinity = context @ self._candidates.T
        # Equal embeddings must tie, but a matrix product may round their columns differently.
        affinity.index_copy_(1, self._twins, affinity.index_select(1, self._originals))
        excluded = self._excluded[contexts]
        return affinity.scatter_add_(1, excluded.clamp_min(0), torch.where(excluded < 0, 0, -torch.inf).to(affinity))

    def by_tuple(self, by_prediction: Tensor) -> Floats:
        return by_prediction.cpu().numpy().astype(np.float64)[self._prediction_of]


def log_probabilities(network: Network, link: Conditional, rows: Indices, shard: int = 0, shards: int = 1) -> Floats:
    """Return log P of one field of each tuple."""
    softmax = Softmax(network, link, rows)
    log_p = network.embeddings.new_zeros(len(softmax.observed))
    for affinity, served, row in softmax.chunks(shard, shards):
        log_p[served] = torch.log_softmax(affinity, dim=1)[row, softmax.observed[served]]
    return softmax.by_tuple(log_p)


def log_p_values(network: Network, link: Conditional, rows: Indices, shard: int = 0, shards: int = 1) -> Floats:
    """Return log p for one field of each tuple: the mass of all candidates no likelier than the observed one."""
    softmax = Softmax(network, link, rows)
    log_p = network.embeddings.new_zeros(len(softmax.observed))
    for affinity, served, row in softmax.chunks(shard, shards):
        probability = torch.softmax(affinity, dim=1)
        log_p[served] = _mass_up_to(probability, row, softmax.observed[served], softmax.chunk).log()

    for deep in torch.nonzero(log_p < SAFE_LOG_P).flatten().split(softmax.chunk):
        affinity = softmax.log_affinity(softmax.context_of[deep])
        likelier = affinity > affinity.gather(1, softmax.observed[deep, None])
        log_p[deep] = affinity.masked_fill(likelier, -torch.inf).logsumexp(1) - affinity.logsumexp(1)
    return softmax.by_tuple(log_p.clamp_max(0))


def likeliest(network: Network, link: Conditional, rows: Indices, count: int) -> tuple[Indices, Floats]:
    """Return each tuple's likeliest entities in one field, by their number in their type, and their probabilities."""
    softmax = Softmax(network, link, rows)
    # Filled in place: small results kept between large chunks would stop the allocator from reusing those.
    shape = len(softmax.observed), min(count, len(network.vocabulary.names[link.entity_type]))
    columns, chances = softmax.observed.new_empty(shape), network.embeddings.new_empty(shape)
    for affinity, served, row in softmax.chunks():
        top = torch.softmax(affinity, dim=1).topk(shape[1])
        columns[served], chances[served] = top.indices[row], top.values[row]
    return softmax.by_tuple(columns).astype(np.int64), softmax.by_tuple(chances)


def _mass_up_to(probability: Tensor, rows: Tensor, columns: Tensor, chunk: int) -> Tensor:
    masses = []
    for row, column in zip(rows.split(chunk), columns.split(chunk), strict=True):
        each = probability.index_select(0, row)
        no_likelier = torch.le(each, each.gather(1, column[:, None]), out=torch.empty_like(each))
        masses.append(no_likelier.mul_(each).sum(dim=1))
    return torch.cat(masses)


def _twins(embeddings: Tensor) -> tuple[Tensor, Tensor]:
    """Return the rows that repeat an earlier row, and those earlier rows."""
    numbers = pd.factorize(np.array([row.tobytes() for row in embeddings.cpu().numpy()], dtype=object))[0]
    originals = np.unique(numbers, return_index=True)[1][numbers]
    twins = np.flatnonzero(originals != np.arange(len(numbers)))
    return torch.as_tensor(twins).to(embeddings.device), torch.as_tensor(originals[twins]).to(embeddings.device)


def _chunk_cells(device: torch.device) -> int:
    """Return how many affinities to hold at once: a share of a GPU's memory, or what fits a CPU's cache."""
    if device.type == "cuda":
        return int(torch.cuda.get_device_properties(device).total_memory) // 128
    return 1 << 20
