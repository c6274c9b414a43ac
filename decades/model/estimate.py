"""Equation 1 at a cost that does not grow with the candidates: its sum is taken over the likeliest and a sample."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from decades.model import softmax
from decades.model.distinct import distinct_rows
from decades.model.network import Conditional, Network

EXACT_UP_TO = 2048
LIKELIEST = 512
SAMPLED = 512
CHUNK = 1024


@torch.no_grad()
def log_probabilities(
    network: Network, link: Conditional, rows: NDArray[np.int64], shard: int = 0, shards: int = 1
) -> NDArray[np.float64]:
    """log P of one field of each tuple. A shard leaves 0 outside its share, so shards add up to the whole."""
    candidates = network.embeddings[network.vocabulary.rows(link.entity_type)]
    if len(candidates) <= EXACT_UP_TO:
        return softmax.log_probabilities(network, link, rows, shard, shards)
    likeliest, sampled = _stand_ins(network, link, candidates)
    weight = (len(candidates) - len(likeliest)) / len(sampled)
    predictions, prediction_of = distinct_rows(rows[:, : link.position + 1])
    log_p = candidates.new_zeros(len(predictions))
    for start in range(shard * CHUNK, len(predictions), shards * CHUNK):
        entities = network.embeddings[torch.as_tensor(predictions[start : start + CHUNK].T, device=network.device)]
        context = network.context(link, entities[:-1])
        observed = (context * entities[-1]).sum(dim=1)
        log_p[start : start + CHUNK] = observed - _log_sum(observed, context @ likeliest.T, context @ sampled.T, weight)
    return log_p.cpu().numpy().astype(np.float64)[prediction_of]


def _stand_ins(network: Network, link: Conditional, candidates: Tensor) -> tuple[Tensor, Tensor]:
    """The likeliest candidates in an average context, and every so-manyth of the others. They depend on no day."""
    earlier = link.kind.entity_types[: link.position]
    average = torch.stack([network.embeddings[network.vocabulary.rows(one)].mean(dim=0) for one in earlier])
    order = (candidates @ network.context(link, average)).argsort(descending=True, stable=True)
    spaced = torch.linspace(LIKELIEST, len(order) - 1, SAMPLED, device=order.device).long()
    return candidates[order[:LIKELIEST]], candidates[order[spaced]]


def _log_sum(observed: Tensor, likeliest: Tensor, sampled: Tensor, weight: float) -> Tensor:
    """The sample's best may be the account's own desk, which stands for no other, so it counts only once."""
    best = sampled.amax(dim=1)
    top = torch.maximum(likeliest.amax(dim=1), best)
    once = (best - top).exp()
    others = (sampled.sub_(top[:, None]).exp_().sum(dim=1) - once).clamp_min(0)
    found = top + (likeliest.sub_(top[:, None]).exp_().sum(dim=1) + once + weight * others).log()
    # Training scales the affinities of a context to sum to one or more. Less means that the sample missed its habits.
    return torch.maximum(found.clamp_min(0), observed)
