"""Estimates equation 1 at a cost that does not grow with the candidates, from the likeliest and a sample."""

import numpy as np
import torch
from torch import Tensor

from decades.model.arrays import Floats, Indices, distinct_rows
from decades.model.embedding import softmax
from decades.model.embedding.network import Conditional, Network

EXACT_UP_TO = 2048
"""With no more candidates than this, the exact sum costs little more than the estimate."""
LIKELIEST, SAMPLED = 512, 512
"""How many candidates are summed exactly, and how many stand for the rest. docs/results.md has the error."""
CHUNK = 1024
"""The predictions that a shard takes in a row."""


@torch.no_grad()
def log_probabilities(network: Network, link: Conditional, rows: Indices, shard: int = 0, shards: int = 1) -> Floats:
    """Return log P of one field of each tuple. A shard leaves 0 outside its share, so shards add up to the whole."""
    candidates = len(network.vocabulary.names[link.entity_type])
    if candidates <= EXACT_UP_TO:
        return softmax.log_probabilities(network, link, rows, shard, shards)
    chosen = _stand_ins(network, link)
    stand_ins, weight = network.embeddings[chosen], (candidates - LIKELIEST) / SAMPLED
    predictions, prediction_of = distinct_rows(rows[:, : link.position + 1])
    log_p = stand_ins.new_zeros(len(predictions))
    for start in range(shard * CHUNK, len(predictions), shards * CHUNK):
        entities = torch.as_tensor(predictions[start : start + CHUNK], device=network.device)
        context = network.context(link, network.embeddings[entities[:, :-1].T])
        observed, affinity = (context * network.embeddings[entities[:, -1]]).sum(dim=1), context @ stand_ins.T
        for excluded in link.excluded(entities).T:
            among = torch.nonzero(torch.isin(excluded, chosen)).flatten()
            affinity[among] = affinity[among].masked_fill(excluded[among, None] == chosen, -torch.inf)
        total = _log_sum(observed, affinity[:, :LIKELIEST], affinity[:, LIKELIEST:], weight)
        log_p[start : start + CHUNK] = observed - total
    return log_p.cpu().numpy().astype(np.float64)[prediction_of]


def _stand_ins(network: Network, link: Conditional) -> Tensor:
    """Choose the likeliest candidates in an average context, and evenly spaced others, from the model alone."""
    earlier, candidates = link.kind.entity_types[: link.position], network.vocabulary.rows(link.entity_type)
    average = torch.stack([network.embeddings[network.vocabulary.rows(one)].mean(dim=0) for one in earlier])
    order = (network.embeddings[candidates] @ network.context(link, average)).argsort(descending=True, stable=True)
    spaced = torch.linspace(LIKELIEST, len(order) - 1, SAMPLED, device=order.device).long()
    return torch.cat([order[:LIKELIEST], order[spaced]]) + int(candidates.start)


def _log_sum(observed: Tensor, likeliest: Tensor, sampled: Tensor, weight: float) -> Tensor:
    """Estimate the log of the sum. The sample's best may be the account's own desk, so it stands only for itself."""
    best = sampled.amax(dim=1)
    top = torch.maximum(likeliest.amax(dim=1), best)
    once = (best - top).exp()
    others = (sampled.sub_(top[:, None]).exp_().sum(dim=1) - once).clamp_min(0)
    log_total = top + (likeliest.sub_(top[:, None]).exp_().sum(dim=1) + once + weight * others).log()
    # Training scales the affinities of a context to sum to one or more. Less means that the sample missed its habits.
    return torch.maximum(log_total.clamp_min(0), observed)
