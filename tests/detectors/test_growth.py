"""What keeps the cost in step with the network: sampled sums, a small retraining, and knowing when to stop."""

import copy

import numpy as np
import pytest
import torch

from decades.events import REMOTE_LOGON, merge
from decades.model.behavior.detector import BehaviorDetector
from decades.model.embedding import estimate, softmax, training
from decades.model.embedding.network import chain
from decades.model.embedding.sampling import encode
from decades.settings import Settings
from tests.support.tables import QUICK_MODEL, office, tuples

SETTINGS = Settings(model=QUICK_MODEL)
USERS = 300
STOLEN = [("remote_logon", f"U{n}", "Kerberos/Network", f"C{n + 100}", f"C{n + 50}", 1) for n in range(3)]
TODAY = tuples(*office(USERS), *STOLEN, day=5)


@pytest.fixture(scope="module")
def ratio():
    return BehaviorDetector.train([tuples(*office(USERS), day=day) for day in range(1, 5)], SETTINGS, 0)


@pytest.fixture
def sampled(monkeypatch):
    for name, value in {"EXACT_UP_TO": 0, "LIKELIEST": 32, "SAMPLED": 32, "CHUNK": 64}.items():
        monkeypatch.setattr(estimate, name, value)
    exact = estimate.log_probabilities

    def where_they_are_many(network, link, *more):
        return (exact if link.entity_type in ("user", "computer") else softmax.log_probabilities)(network, link, *more)

    monkeypatch.setattr("decades.model.behavior.detector.log_probabilities", where_they_are_many)


def test_sampled_sums_keep_the_probabilities_and_the_ranking(ratio, sampled):
    rows = encode(ratio.network, TODAY)["remote_logon"][0]
    for link in chain(REMOTE_LOGON)[1:]:
        error = estimate.log_probabilities(ratio.network, link, rows) - softmax.log_probabilities(
            ratio.network, link, rows
        )
        assert 0 < np.median(np.abs(error)) < 1
    scores = ratio.score(TODAY)["remote_logon"]
    assert scores[-3:].min() > scores[:-3].max()


def test_a_source_is_no_destination_in_a_sampled_sum_either(ratio, monkeypatch):
    """With every host as a stand-in, the sum is the exact one."""
    hosts, link = len(ratio.network.vocabulary.names["computer"]), chain(REMOTE_LOGON)[-1]
    for name, value in {"EXACT_UP_TO": 0, "LIKELIEST": hosts - 32, "SAMPLED": 32}.items():
        monkeypatch.setattr(estimate, name, value)
    network, rows = copy.deepcopy(ratio.network), encode(ratio.network, TODAY)["remote_logon"][0]
    torch.nn.init.normal_(network.embeddings, generator=torch.Generator().manual_seed(0))
    exact = softmax.log_probabilities(network, link, rows)
    np.testing.assert_allclose(estimate.log_probabilities(network, link, rows), exact, atol=1e-3)


def test_shards_of_sampled_sums_add_up_to_exactly_the_whole(ratio, sampled):
    parts = [ratio.surprises(TODAY, shard, 3) for shard in range(3)]
    assert all(part["remote_logon"][:, -1].any() for part in parts)
    for name, whole in ratio.surprises(TODAY).items():
        assert np.array_equal(sum(part[name] for part in parts), whole)


def test_retraining_holds_and_moves_only_the_days_entities(ratio, monkeypatch):
    day, held, descend = (
        tuples(("remote_logon", "U1", "Kerberos/Network", "C1", "S0", 50), day=5),
        set(),
        training.descend,
    )

    def watched(optimiser, *more):
        held.add(len(optimiser.param_groups[0]["params"][0]))
        descend(optimiser, *more)

    monkeypatch.setattr(training, "descend", watched)
    moved = (ratio.retrained(day, SETTINGS, 0).network.embeddings != ratio.network.embeddings).any(dim=1)
    assert held == {4}
    assert set(torch.nonzero(moved).flatten().tolist()) == set(encode(ratio.network, day)["remote_logon"][0][0])


def trained(**model):
    day, settings = merge([tuples(*office(60))], SETTINGS.schema), SETTINGS.with_model(batch_size=64, **model)
    network = training.untrained(day, settings.schema, settings, 0)
    return training.train(network, encode(network, day), settings.model, 0)


def test_training_goes_on_while_the_loss_falls_and_keeps_within_its_settings(caplog):
    caplog.set_level("INFO")
    enough = trained(min_steps=12, learning_rate=0.2)
    assert 12 * 4 < enough < 1500 and "still falling" not in caplog.text
    assert trained(min_steps=12, learning_rate=1e-9) == 12
    assert trained(min_steps=12, learning_rate=0.2, epochs=4) < enough and "still falling" in caplog.text


@pytest.mark.parametrize("first_two", [1, 2, 5, 150, 1000])
@pytest.mark.parametrize("more", [0, 1, 7, 999, 40_000])
def test_the_rounds_grow_and_take_all_the_steps(first_two, more):
    rounds = list(training._rounds(first_two, first_two + more))
    assert sum(rounds) == first_two + more and rounds == sorted(rounds) and rounds[0] > 0
