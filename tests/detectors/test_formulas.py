"""The fast code against a plain transcription of the paper, on random models."""

import numpy as np
import pytest
import torch

from decades.events import BUILT_IN, EventType
from decades.model.embedding import softmax
from decades.model.embedding.loss import add_drift_gradient, multi_task_loss
from decades.model.embedding.network import Network, chain
from decades.model.embedding.paper import Paper
from decades.model.embedding.sampling import Batch, Sampler
from decades.model.embedding.vocabulary import Vocabulary
from decades.settings import Settings
from tests.support import formulas, tables

RELAY = EventType("relay", {"first": "computer", "user": "user", "second": "computer", "third": "computer"})
SCHEMA = {name: kind for name, kind in BUILT_IN.items() if kind.is_success} | {"relay": RELAY}
K = 7
seeds = pytest.mark.parametrize("seed", range(4))


def random_case(seed, scale=1.0):
    """Few names, so that events repeat entities; and some equal embeddings, so that candidates tie."""
    random = np.random.default_rng(seed)
    rows = {
        (name, *(f"{entity_type}{random.integers(6)}" for entity_type in kind.entity_types))
        for name, kind in SCHEMA.items()
        for _ in range(7)
    } | {
        ("relay", "computer0", "user0", "computer0", "computer1"),
        ("relay", *["computer2", "user0"], *["computer2"] * 2),
    }
    day = tables.tuples(*((*row, int(random.integers(1, 4))) for row in sorted(rows)), schema=SCHEMA)
    vocabulary = Vocabulary({}).extended(day, SCHEMA)
    torch.manual_seed(seed)
    network = Network(SCHEMA, vocabulary, torch.zeros(len(vocabulary), 5)).double()
    with torch.no_grad():
        for parameter in network.parameters():
            parameter.normal_(std=0.7)
        network.embeddings *= scale
        first = vocabulary.rows("computer").start
        network.embeddings[[first + 1, first + 3]] = network.embeddings[first].clone()
    encoded = {
        name: (vocabulary.encode(day[name], kind), day[name]["count"].to_numpy(float)) for name, kind in SCHEMA.items()
    }
    events = {name: np.repeat(rows, counts.astype(int), 0).tolist() for name, (rows, counts) in encoded.items()}
    return network, day, encoded, events


def gradients(loss, network):
    return torch.cat([part.flatten() for part in torch.autograd.grad(loss, list(network.parameters()))])


@seeds
def test_loss_and_gradients(seed):
    network, _, encoded, events = random_case(seed)
    batches = []
    for drawn in Sampler(network, encoded, seed).draw(1):
        rows, counts = (torch.as_tensor(part) for part in encoded[drawn.link.kind.name])
        # A group for each noise entity, weighted by its chance: the expectation, with no sampling error.
        for v in drawn.noise.nonzero().flatten():
            entities = rows[None, :, : drawn.link.position + 1]
            batches.append(Batch(drawn.link, entities, counts[None] * drawn.noise[v], v.view(1, 1), drawn.noise))
    fast, slow = multi_task_loss(network, batches, K), formulas.multi_task_loss(network, events, K)
    assert fast.item() == pytest.approx(slow.item(), rel=1e-9)
    torch.testing.assert_close(gradients(fast, network), gradients(slow, network))


def test_sampled_batches_average_to_the_loss_over_all_events():
    network, _, encoded, events = random_case(0)
    sampler = Sampler(network, encoded, 0)
    sampled = sum(multi_task_loss(network, sampler.draw(100), K) for _ in range(150)) / 150
    slow = formulas.multi_task_loss(network, events, K)
    assert sampled.item() == pytest.approx(slow.item(), rel=0.01)
    assert torch.cosine_similarity(gradients(sampled, network), gradients(slow, network), 0) > 0.999


def test_retraining_penalty():
    torch.manual_seed(0)
    now, before, is_new = torch.randn(9, 4), torch.randn(9, 4), torch.rand(9) < 0.5
    [slow] = torch.autograd.grad(formulas.penalty(now.requires_grad_(), before, is_new, 0.01, 2.0), now)
    now.grad = torch.ones_like(now)
    add_drift_gradient(now, before, torch.where(is_new, 0.01, 2.0))
    torch.testing.assert_close(now.grad, 1 + slow)


@seeds
@pytest.mark.parametrize("precision, tolerance", [(torch.float64, 1e-9), (torch.float32, 1e-4)])
def test_p_values(seed, precision, tolerance):
    network, _, encoded, _ = random_case(seed)
    slow = {
        link.key: np.log([formulas.p_value(network, link.kind, row, link.position) for row in rows.tolist()])
        for name, (rows, _) in encoded.items()
        for link in chain(SCHEMA[name])
    }
    for link in (link for kind in network.to(precision).schema.values() for link in chain(kind)):
        fast = softmax.log_p_values(network, link, encoded[link.kind.name][0])
        np.testing.assert_allclose(fast, slow[link.key], atol=tolerance)


def test_p_values_far_below_the_range_of_float32_do_not_tie():
    network, _, encoded, _ = random_case(1, scale=12)
    rows = encoded["remote_logon"][0]
    links = chain(SCHEMA["remote_logon"])
    slow = np.log([[formulas.p_value(network, one.kind, row, one.position) for row in rows.tolist()] for one in links])
    fast = [softmax.log_p_values(network.float(), link, rows) for link in links]
    assert slow.min() < -110
    np.testing.assert_allclose(fast, slow, atol=1e-3)


def test_shards_add_up_to_exactly_the_whole(monkeypatch):
    monkeypatch.setattr(softmax, "TURN", 20)
    day = tables.tuples(*tables.office(60))
    paper = Paper.train([day], Settings(model=tables.QUICK_MODEL | {"min_steps": 5}), 0)
    parts = [paper.surprises(day, shard, 3) for shard in range(3)]
    assert all(part["remote_logon"].any() for part in parts)
    for name, whole in paper.surprises(day).items():
        assert np.array_equal(sum(part[name] for part in parts), whole)

    monkeypatch.setattr(softmax, "_chunk_cells", lambda device: 1)  # A worker with another device.
    parts[1] = paper.surprises(day, 1, 3)
    for name, whole in paper.surprises(day).items():
        assert np.allclose(sum(part[name] for part in parts), whole, atol=1e-4)


@seeds
def test_scores_are_standardised_by_the_training_events_of_their_type(seed):
    _, day, _, _ = random_case(seed)
    model = tables.QUICK_MODEL | {"min_steps": 10, "rare_below": {}}
    paper = Paper.train([day], Settings(model=model, event_types={"relay": {"fields": RELAY.fields}}), seed)
    # Two new hosts, which share the mean embedding and so tie.
    new = [("remote_logon", "user0", day["remote_logon"].auth_type[0], "computer0", f"new{n}", 1) for n in range(2)]
    today = day | tables.tuples(*new)
    network = paper.prepare(today)[0].network
    for name, fast in paper.score(today).items():
        kind = SCHEMA[name]
        trained_on = np.repeat(paper.network.vocabulary.encode(day[name], kind), day[name]["count"], 0)
        past = [formulas.raw_score(paper.network, kind, event) for event in trained_on.tolist()]
        raw = [formulas.raw_score(network, kind, row) for row in network.vocabulary.encode(today[name], kind).tolist()]
        np.testing.assert_allclose(fast, (raw - np.mean(past)) / np.std(past), atol=1e-3)
    assert len(set(paper.score(today)["remote_logon"])) == 1
