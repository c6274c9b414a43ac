"""Noise-contrastive estimation, weighted by uncertainty (sections 3.3, 3.4 and 4.2)."""

import torch
from torch import Tensor
from torch.nn.functional import softplus

from decades.model.embedding.network import Network
from decades.model.embedding.sampling import Batch


def multi_task_loss(network: Network, batches: list[Batch], negatives: int) -> Tensor:
    """Return equation 3, summed over the events that the batches stand for."""
    terms = []
    for batch, loss in zip(batches, contrastive_losses(network, batches, negatives), strict=True):
        log_sigma = network.log_uncertainty[batch.link.key]
        terms.append(loss * torch.exp(-2 * log_sigma) + batch.events.sum() * log_sigma)
    return torch.stack(terms).sum()


def contrastive_losses(network: Network, batches: list[Batch], negatives: int) -> list[Tensor]:
    """Return the terms of equation 2: one NCE loss for each conditional, summed over its events."""
    # One look-up for all: the gradient of each look-up is as large as the embedding table.
    wanted = []
    for batch in batches:
        wanted += [batch.entities[..., :-1].movedim(-1, 0), batch.entities[..., -1], batch.negatives]
    flat = network.embeddings.index_select(0, torch.cat([rows.flatten() for rows in wanted]))
    parts = flat.split([rows.numel() for rows in wanted])
    vectors = (part.unflatten(0, rows.shape) for part, rows in zip(parts, wanted, strict=True))
    return [
        _contrastive_loss(batch, network.context(batch.link, next(vectors)), next(vectors), next(vectors), negatives)
        for batch in batches
    ]


def _contrastive_loss(batch: Batch, context: Tensor, true: Tensor, false: Tensor, negatives: int) -> Tensor:
    # P[v is data] = κ / (κ + K·Q(v)) is the sigmoid of log κ - log K·Q(v).
    excluded = batch.link.excluded(batch.entities)
    # Without the excluded entities, Q must be scaled up to sum to one again.
    scale = negatives / (1 - batch.noise[excluded].sum(-1)).clamp_min(1e-6)
    true_odds = (context * true).sum(-1) - torch.log(scale * batch.noise[batch.entities[..., -1]])
    false_odds = torch.baddbmm(-torch.log(batch.noise[batch.negatives])[:, None], context, false.mT)
    if excluded.numel():
        drawn_but_excluded = (excluded[..., None] == batch.negatives[:, None, None]).any(-2)
        false_odds = false_odds.masked_fill(drawn_but_excluded, -1e4)
    # The mean over the draws, times K, estimates the paper's sum over K negatives for any K.
    false_loss = scale * softplus(false_odds - torch.log(scale)[..., None]).mean(-1)
    return (batch.events * (softplus(-true_odds) + false_loss)).sum()


def add_drift_gradient(embeddings: Tensor, anchors: Tensor, pull: Tensor) -> None:
    """Add the gradient of λ0·R_new + λ1·R_old in equation 4, where `pull` holds each entity's λ.

    Autograd would make several copies of the embedding table for it, in each step.
    """
    assert embeddings.grad is not None
    embeddings.grad.addcmul_(embeddings.detach(), pull[:, None], value=2).addcmul_(anchors, pull[:, None], value=-2)
