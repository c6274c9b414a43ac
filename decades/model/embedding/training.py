"""The initial training (section 3.4) and the daily retraining (section 4.2), both with Adam."""

import logging
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from decades.errors import DecadesError
from decades.events import Schema, Tuples
from decades.model.embedding.loss import add_drift_gradient, contrastive_losses, multi_task_loss
from decades.model.embedding.network import Network, choose_device
from decades.model.embedding.sampling import Batch, Encoded, Noise, Sampler, encode
from decades.model.embedding.vocabulary import Vocabulary
from decades.settings import ModelSettings, Settings

log = logging.getLogger(__name__)

USUAL_ENTITIES = 30_000
"""Beyond this many entities, the batches grow with the network."""
FEW_ENTITIES = 2_500
"""Beyond this many entities, the L2 penalty shrinks as the network grows."""
LEAST_GAIN = 0.03
"""Training ends with the first round that lowers the held-out loss by less than this share."""
FIRST_ROUNDS = 1000
"""The steps of the first two rounds together, unless model.min_steps is less."""
COOLING = 0.7
"""Each round starts at this share of the step size of the one before."""
SHARED_PACE = 0.1
"""The parameters that every prediction depends on move at this share of the step size."""
BETAS = 0.9, 0.9
"""With Adam's usual long memory, one large gradient holds a rare entity still for a thousand steps."""
MIN_EPOCH_STEPS = 40
"""A small day would otherwise get too few steps to move an embedding."""
HELD_OUT_PREDICTIONS = 20_000
"""The held-out loss is computed on at most this many predictions, which bounds its cost."""
MIN_HELD_OUT_EVENTS = 100
"""Fewer would give too noisy a loss, so the learned events stand in for them."""


def untrained(tuples: Tuples, schema: Schema, settings: Settings, seed: int) -> Network:
    """Make a network with random embeddings, for the entities and the event types in `tuples`."""
    schema = {name: kind for name, kind in schema.items() if len(tuples.get(name, ()))}
    if not schema:
        raise DecadesError("There are no events to train on.")
    vocabulary = Vocabulary(settings.model.rare_below).extended(tuples, schema)
    start = torch.randn(len(vocabulary), settings.model.dimension, generator=torch.Generator().manual_seed(seed))
    return Network(schema, vocabulary, start * settings.model.initial_scale).to(choose_device(settings.device))


def train(network: Network, encoded: Encoded, settings: ModelSettings, seed: int, noise: Noise = np.log1p) -> int:
    """Fit the parameters of `network` in place, in ever longer rounds, while they help. Returns the steps taken."""
    sampler, check = _samplers(network, encoded, settings.held_out, seed, noise)
    size = _batch_size(network, settings.batch_size)
    shared = [part for part in network.parameters() if part is not network.embeddings]
    groups: list[dict[str, Any]] = [{"params": [network.embeddings]}, {"params": shared, "pace": SHARED_PACE}]
    # An entity's part in the mean loss shrinks as the network grows, and a fixed penalty would drown it.
    decay = settings.weight_decay * min(1, FEW_ENTITIES / len(network.embeddings))
    optimiser = torch.optim.Adam(groups, betas=BETAS, weight_decay=decay, fused=True)

    def mean_loss() -> Tensor:
        return multi_task_loss(network, sampler.draw(size), settings.negatives) / sampler.events

    most = max(settings.min_steps, math.ceil(settings.epochs * sampler.predictions / size))
    taken, before = 0, math.inf
    for number, steps in enumerate(_rounds(min(settings.min_steps, FIRST_ROUNDS), most)):
        descend(optimiser, mean_loss, steps, settings.learning_rate * COOLING**number)
        taken += steps
        with torch.no_grad():
            after = float(torch.stack(contrastive_losses(network, check, settings.negatives)).sum())
        if taken >= settings.min_steps and not after < before * (1 - LEAST_GAIN):
            return taken
        before = after
    log.info("Training ends at model.epochs = %d. Its held-out loss was still falling.", settings.epochs)
    return taken


def with_new_types(network: Network, tuples: Tuples, weight: str, settings: Settings, seed: int) -> Network:
    """Return a copy that has learned these event types too. Only their parameters and new entities are fitted."""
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
    if not any(counts.any() for _, counts in encoded.values()):
        return 0, 0
    # An entity that the day does not have is neither predicted nor drawn as noise, so it would not move.
    touched = np.flatnonzero(np.bincount(np.concatenate([rows.ravel() for rows, _ in encoded.values()])))
    part, chosen = network.of_rows(touched), torch.as_tensor(touched, device=network.device)
    renumbered = {name: (np.searchsorted(touched, rows), counts) for name, (rows, counts) in encoded.items()}

    sampler, check = _samplers(part, renumbered, settings.held_out, seed)
    size = _batch_size(part, settings.retrain_batch_size)
    steps = max(MIN_EPOCH_STEPS, math.ceil(sampler.predictions / size))
    anchors, pull = part.embeddings.detach().clone(), pull[chosen]
    part.requires_grad_(False).embeddings.requires_grad_(True)
    optimiser = torch.optim.Adam([part.embeddings], fused=True)
    optimiser.register_step_pre_hook(lambda *_: add_drift_gradient(part.embeddings, anchors, pull))

    def day_loss() -> Tensor:
        return multi_task_loss(part, sampler.draw(size), settings.negatives)

    start = before = after = _weighted_loss(part, check, settings.negatives)
    for _ in range(settings.retrain_epochs):
        descend(optimiser, day_loss, steps, settings.retrain_learning_rate)
        after = _weighted_loss(part, check, settings.negatives)
        if not after < before * (1 - settings.tolerance):
            break
        before = after
    network.embeddings.data[chosen] = part.embeddings.data
    return start, after


def descend(optimiser: torch.optim.Optimizer, loss: Callable[[], Tensor], steps: int, rate: float) -> None:
    """Take `steps` steps, with a step size that falls from `rate` to zero."""
    for step in range(steps):
        for group in optimiser.param_groups:
            group["lr"] = rate * group.get("pace", 1) * (1 - step / steps)
        optimiser.zero_grad()
        loss().backward()
        optimiser.step()
    optimiser.zero_grad()


def _rounds(first_two: int, most: int) -> Iterator[int]:
    """Yield each round's steps, twice those before. The last takes all that are left, since a short one would harm."""
    steps = math.ceil(first_two / 3)
    while 3 * steps <= most + 2 and steps < most:
        yield steps
        steps, most = 2 * steps, most - steps
    yield most


def _samplers(
    network: Network, encoded: Encoded, share: float, seed: int, noise: Noise = np.log1p
) -> tuple[Sampler, list[Batch]]:
    """Return the sampler to learn from, and fixed held-out batches, whose loss changes only with the model."""
    random, learned, held_out = np.random.default_rng(seed), {}, {}
    for name, (rows, counts) in encoded.items():
        # A share of the events is held out, not of the tuples.
        taken = random.binomial(counts.astype(np.int64), share).astype(np.float64)
        learned[name], held_out[name] = (rows, counts - taken), (rows, taken)
    if sum(counts.sum() for _, counts in held_out.values()) < MIN_HELD_OUT_EVENTS:
        learned = held_out = dict(encoded)
    sampler = Sampler(network, learned, seed, noise)
    return sampler, Sampler(network, held_out, seed + 1, noise).draw(HELD_OUT_PREDICTIONS)


def _batch_size(network: Network, usual: int) -> int:
    """Scale the batch with the network. Each step touches every embedding, so the time would grow as the square."""
    return max(usual, usual * len(network.embeddings) // USUAL_ENTITIES)


@torch.no_grad()
def _weighted_loss(network: Network, batches: list[Batch], negatives: int) -> float:
    """Return equation 3 without log σ, a constant that could bring it near zero and spoil a relative test."""
    losses = contrastive_losses(network, batches, negatives)
    weights = [torch.exp(-2 * network.log_uncertainty[batch.link.key]) for batch in batches]
    return float(torch.stack(losses) @ torch.stack(weights))
