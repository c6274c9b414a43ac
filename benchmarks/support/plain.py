"""The baseline: the paper's procedure done the plain way, in batched torch over every event."""

import copy
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding, softplus

from decades.events import Tuples
from decades.model.embedding.network import Conditional, Network, chain
from decades.model.embedding.sampling import encode

NEGATIVES, EPOCHS, BATCH, RATE = 10, 30, 5000, 1e-3
RETRAIN_EPOCHS, RETRAIN_BATCH, RETRAIN_RATE = 25, 256, 1e-4
LAMBDA_NEW, LAMBDA_OLD, HELD_OUT, TOLERANCE = 1e-4, 1.0, 0.01, 0.01


class Events:
    """Every event, as a row of its own."""

    def __init__(self, network: Network, tuples: Tuples, seed: int = 0) -> None:
        torch.manual_seed(seed)
        encoded = encode(network, tuples)
        self.rows = {
            name: torch.as_tensor(rows.repeat(counts.astype(int), 0)) for name, (rows, counts) in encoded.items()
        }
        self.noise = {
            link.key: weights / weights.sum()
            for name, rows in self.rows.items()
            for link in chain(network.schema[name])
            for weights in [torch.bincount(rows[:, link.position], minlength=len(network.embeddings)).log1p()]
        }

    def __len__(self) -> int:
        return sum(map(len, self.rows.values()))

    def batches(self, size: int) -> list[tuple[str, Tensor]]:
        """One epoch, in random order."""
        parts = [
            (name, part) for name, rows in self.rows.items() for part in rows[torch.randperm(len(rows))].split(size)
        ]
        return [parts[number] for number in torch.randperm(len(parts))]

    def loss(self, network: Network, name: str, rows: Tensor) -> Tensor:
        """Equation 3, as the mean over a batch."""
        terms = []
        for link in chain(network.schema[name]):
            noise, log_sigma = self.noise[link.key], network.log_uncertainty[link.key]
            drawn = torch.multinomial(noise, len(rows) * NEGATIVES, replacement=True).view(len(rows), -1)
            candidates = torch.cat([rows[:, link.position, None], drawn], dim=1)
            affinity = (embedding(candidates, network.embeddings) * _context(network, link, rows)[:, None]).sum(-1)
            odds = affinity - torch.log(NEGATIVES * noise[candidates])
            contrastive = softplus(-odds[:, 0]).mean() + softplus(odds[:, 1:]).sum(1).mean()
            terms.append(contrastive * torch.exp(-2 * log_sigma) + log_sigma)
        return torch.stack(terms).sum()


def training_steps(network: Network, events: Events) -> Iterator[None]:
    """From the paper's N(0, 1) start. It yields after each step, so that a few can be timed."""
    torch.nn.init.normal_(network.embeddings)
    optimiser = torch.optim.Adam(network.parameters(), RATE)
    for _ in range(EPOCHS):
        for name, rows in events.batches(BATCH):
            optimiser.zero_grad()
            events.loss(network, name, rows).backward()
            yield optimiser.step()


def retraining_steps(network: Network, is_new: Tensor, events: Events) -> Iterator[int]:
    """Yields the epoch after each step."""
    anchors, pull = network.embeddings.detach().clone(), torch.where(is_new, LAMBDA_NEW, LAMBDA_OLD)
    held_out, learned = copy.copy(events), copy.copy(events)
    taken = {name: torch.rand(len(rows)) < HELD_OUT for name, rows in events.rows.items()}
    held_out.rows = {name: rows[taken[name]] for name, rows in events.rows.items() if taken[name].any()}
    learned.rows = {name: rows[~taken[name]] for name, rows in events.rows.items()}

    def check() -> float:
        with torch.no_grad(), torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            return sum(float(events.loss(network, name, rows)) * len(rows) for name, rows in held_out.rows.items())

    network.requires_grad_(False).embeddings.requires_grad_(True)
    optimiser, before = torch.optim.Adam([network.embeddings], RETRAIN_RATE), check()
    for epoch in range(1, RETRAIN_EPOCHS + 1):
        for name, rows in learned.batches(RETRAIN_BATCH):
            optimiser.zero_grad()
            penalty = pull @ (network.embeddings - anchors).square().sum(-1)
            (events.loss(network, name, rows) + penalty / len(learned)).backward()
            optimiser.step()
            yield epoch
        if abs((after := check()) - before) < TOLERANCE * abs(before):
            return
        before = after


@torch.no_grad()
def scores(network: Network, name: str, rows: Tensor) -> np.ndarray:
    """The mean of -log p over each event's fields."""
    surprises = []
    for link in chain(network.schema[name]):
        candidates = network.vocabulary.rows(link.entity_type)
        probability = torch.softmax(_context(network, link, rows) @ network.embeddings[candidates].T, dim=1)
        observed = probability.gather(1, rows[:, link.position, None] - candidates.start)
        surprises.append(-(probability * (probability <= observed)).sum(1).log())
    return torch.stack(surprises).mean(0).numpy()


def _context(network: Network, link: Conditional, rows: Tensor) -> Tensor:
    return network.context(link, embedding(rows[:, : link.position].T, network.embeddings))
