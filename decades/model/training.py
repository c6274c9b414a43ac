"""The initial training (section 3.4) and the daily retraining (section 4.2), both with Adam."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from decades.errors import DecadesError
from decades.events import Schema, Tuples
from decades.model.loss import contrastive_losses, drift_penalty, multi_task_loss
from decades.model.network import Network, choose_device
from decades.model.sampling import Batch, Encoded, Noise, Sampler, encode
from decades.model.vocabulary import Vocabulary
from decades.settings import ModelSettings, Settings

USUAL_ENTITIES = 30_000
MIN_EPOCH_STEPS = 40
HELD_OUT_PREDICTIONS = 20_000
MIN_HELD_OUT_EVENTS = 100
"""Fewer would give too noisy a loss, so the learned events stand in for them."""


def untrained(tuples: Tuples, schema: Schema, settings: Settings, seed: int) -> Network:
    """Random embeddings for the entities in `tuples`, for those event types that occur there."""
    schema = {name: kind for name, kind in schema.items() if len(tuples.get(name, ()))}
    if not schema:
        raise DecadesError("There are no events to train on.")
    vocabulary = Vocabulary(settings.model.rare_below).extended(tuples, schema)
    start = torch.randn(len(vocabulary), settings.model.dimension, generator=torch.Generator().manual_seed(seed))
    return Network(schema, vocabulary, start * settings.model.initial_scale).to(choose_device(settings.device))


def train(network: Network, encoded: Encoded, settings: ModelSettings, seed: int, noise: Noise = np.log1p) -> None:
    """Fit the parameters of `network`, in place."""
    sampler = Sampler(network, encoded, seed, noise)
    size = _batch_size(network, settings.batch_size)
    steps = max(settings.min_steps, math.ceil(settings.epochs * sampler.predictions / size))
    optimiser = torch.optim.Adam(network.parameters(), weight_decay=settings.weight_decay, fused=True)

    def mean_loss() -> Tensor:
        return multi_task_loss(network, sampler.draw(size), settings.negatives) / sampler.events

    descend(optimiser, mean_loss, steps, settings.learning_rate)


def with_new_types(network: Network, tuples: Tuples, weight: str, settings: Settings, seed: int) -> Network:
    """A copy that has learned these event types too. Only their own parameters and their new entities are fitted."""
    schema = {**network.schema, **{name: kind for name, kind in settings.schema.items() if name in tuples}}
    vocabulary, old = network.vocabulary.extended(tuples, schema), network.state_dict()
    start = torch.randn(len(vocabulary), network.embeddings.shape[1], generator=torch.Generator().manual_seed(seed))
    start, is_new = start.to(network.embeddings) * settings.model.initial_scale, torch.ones(len(vocabulary), 1)
    for entity_type, names in network.vocabulary.names.items():
        known, first = old["embeddings"][network.vocabulary.rows(entity_type)], vocabulary.rows(entity_type).start
        start[vocabulary.rows(entity_type)] += known.mean(dim=0)
        start[first : first + len(names)], is_new[first : first + len(names)] = known, 0
    grown = Network(schema, vocabulary, start)
    factors = torch.cat([old["latent_factors"], grown.latent_factors.detach()[len(network.schema) :]])
    grown.load_state_dict(old | {"embeddings": start, "latent_factors": factors}, strict=False)
    # Without a gradient or a penalty, Adam leaves a parameter where it is.
    with grown.embeddings.register_hook(lambda gradient: gradient * is_new.to(gradient)):
        train(grown, encode(grown, tuples, weight), settings.model.model_copy(update={"weight_decay": 0}), seed)
    return grown


def retrain(
    network: Network, encoded: Encoded, pull: Tensor, settings: ModelSettings, seed: int
) -> tuple[float, float]:
    """Minimise equation 4 over the embeddings alone, in place, while the held-out loss keeps falling.

    Returns that loss at the start and at the end.
    """
    learned, held_out = _split(encoded, settings.held_out, seed)
    sampler = Sampler(network, learned, seed)
    if not sampler.predictions:
        return 0, 0
    # The same draws each time, so that the loss changes only when the model does.
    check = Sampler(network, held_out, seed)
    check_batches = (check if check.events >= MIN_HELD_OUT_EVENTS else sampler).draw(HELD_OUT_PREDICTIONS)
    size = _batch_size(network, settings.retrain_batch_size)
    steps = max(MIN_EPOCH_STEPS, math.ceil(sampler.predictions / size))
    anchors = network.embeddings.detach().clone()
    network.requires_grad_(False).embeddings.requires_grad_(True)
    optimiser = torch.optim.Adam([network.embeddings], fused=True)

    def day_loss() -> Tensor:
        data = multi_task_loss(network, sampler.draw(size), settings.negatives)
        return data + drift_penalty(network.embeddings, anchors, pull)

    start = before = after = _weighted_loss(network, check_batches, settings.negatives)
    for _ in range(settings.retrain_epochs):
        descend(optimiser, day_loss, steps, settings.retrain_learning_rate)
        after = _weighted_loss(network, check_batches, settings.negatives)
        if not after < before * (1 - settings.tolerance):
            break
        before = after
    return start, after


def descend(optimiser: torch.optim.Optimizer, loss: Callable[[], Tensor], steps: int, rate: float) -> None:
    """The step size falls from `rate` to zero."""
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = rate * (1 - step / steps)
        optimiser.zero_grad()
        loss().backward()
        optimiser.step()
    optimiser.zero_grad()


def _batch_size(network: Network, usual: int) -> int:
    """Each step touches every embedding, so with a fixed size the time would grow as the network's square."""
    return max(usual, usual * len(network.embeddings) // USUAL_ENTITIES)


@torch.no_grad()
def _weighted_loss(network: Network, batches: list[Batch], negatives: int) -> float:
    """Equation 3 without log σ, a constant that could bring it near zero and spoil a relative test."""
    losses = contrastive_losses(network, batches, negatives)
    weights = [torch.exp(-2 * network.log_uncertainty[batch.link.key]) for batch in batches]
    return float(torch.stack(losses) @ torch.stack(weights))


def _split(encoded: Encoded, share: float, seed: int) -> tuple[Encoded, Encoded]:
    """Hold out a share of the events, not of the tuples."""
    random = np.random.default_rng(seed)
    learned, held_out = {}, {}
    for name, (rows, counts) in encoded.items():
        taken = random.binomial(counts.astype(np.int64), share).astype(np.float64)
        learned[name], held_out[name] = (rows, counts - taken), (rows, taken)
    return learned, held_out
