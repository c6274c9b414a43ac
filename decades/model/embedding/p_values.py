"""Exact discrete p-values (section 3.5)."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from decades.model.embedding.network import Conditional, Network
from decades.model.embedding.softmax import Softmax

SAFE_LOG_P = -60.0
"""Below this, the terms of a float32 sum of probabilities start to underflow."""


def log_p_values(
    network: Network, link: Conditional, rows: NDArray[np.int64], shard: int = 0, shards: int = 1
) -> NDArray[np.float64]:
    """Return log p for one field of each tuple: the mass of all candidates no likelier than the observed one.

    A shard leaves 0 outside its share, so shards add up to exactly the whole.
    """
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


def _mass_up_to(probability: Tensor, rows: Tensor, columns: Tensor, chunk: int) -> Tensor:
    masses = []
    for row, column in zip(rows.split(chunk), columns.split(chunk), strict=True):
        each = probability.index_select(0, row)
        no_likelier = torch.le(each, each.gather(1, column[:, None]), out=torch.empty_like(each))
        masses.append(no_likelier.mul_(each).sum(dim=1))
    return torch.cat(masses)
