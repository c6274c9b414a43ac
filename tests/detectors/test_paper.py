import numpy as np
import pytest
import torch

from decades.errors import DecadesError
from decades.model import saving
from decades.model.embedding.paper import Paper
from decades.model.embedding.vocabulary import RARE
from decades.settings import Settings
from tests.support.tables import QUICK_MODEL, office, tuples

SETTINGS = Settings(model=QUICK_MODEL)


@pytest.fixture(scope="module")
def paper():
    return Paper.train([tuples(*office())] * 4, SETTINGS, 0)


def visit(user, server, count=1):
    return "remote_logon", f"U{user}", "Kerberos/Network", f"C{user}", server, count


def score(detector, row):
    return detector.score(tuples(row))[row[0]][0]


def embedding(detector, entity_type, name):
    vocabulary = detector.network.vocabulary
    return detector.network.embeddings[vocabulary.rows(entity_type)][vocabulary.names[entity_type].get_loc(name)]


def test_a_new_entity_starts_at_the_mean_of_its_type(paper):
    grown, _ = paper.prepare(tuples(visit(99, "S0")))
    users = paper.network.embeddings[paper.network.vocabulary.rows("user")]
    assert torch.equal(embedding(grown, "user", "U99"), users.mean(0))
    assert torch.equal(embedding(grown, "computer", "S0"), embedding(paper, "computer", "S0"))
    assert "U99" not in paper.network.vocabulary.names["user"]


def test_retraining_learns_a_changed_habit_and_forgets_no_idle_user(paper):
    day = tuples(*(row for row in office() if "U5" not in row), visit(0, "S1", 30))
    later = paper
    for seed in range(3):
        later = later.retrained(day, SETTINGS, seed)
    assert score(later, visit(0, "S1")) < score(paper, visit(0, "S1")) / 2
    assert torch.equal(embedding(later, "user", "U5"), embedding(paper, "user", "U5"))
    assert score(later, visit(5, "S2")) < score(later, visit(5, "S0"))


def test_retraining_moves_embeddings_only(paper):
    before, after = (one.network.state_dict() for one in (paper, paper.retrained(tuples(*office()), SETTINGS, 0)))
    assert [name for name in before if not torch.equal(before[name], after[name])] == ["embeddings"]


def test_a_stronger_pull_keeps_embeddings_closer(paper):
    def drift(pull):
        settings = Settings(model=QUICK_MODEL | {"lambda_old": pull})
        later = paper.retrained(tuples(*office(), visit(0, "S1", 30)), settings, 0)
        return (later.network.embeddings - paper.network.embeddings).norm()

    assert drift(1000) < drift(0.01) / 5


def test_a_process_gets_its_own_embedding_once_it_is_no_longer_rare(paper):
    day = tuples(("process", "C0", "U0", "tool", 2))
    once = paper.retrained(day, SETTINGS, 0)
    assert RARE in once.network.vocabulary.names["process"]
    assert "tool" not in once.network.vocabulary.names["process"]
    assert "tool" in once.retrained(day, SETTINGS, 0).network.vocabulary.names["process"]


def test_a_missing_device_is_named():
    with pytest.raises(DecadesError, match="device = 'cuda:7'"):
        Paper.train([tuples(*office())], Settings(device="cuda:7"), 0)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_a_model_moves_between_cpu_and_gpu(paper):
    day = tuples(*office(), visit(0, "S1"))
    on_gpu = saving.load(saving.dump(paper), "cuda").retrained(day, SETTINGS, 0)
    on_cpu = saving.load(saving.dump(on_gpu), "cpu")
    np.testing.assert_allclose(on_gpu.score(day)["remote_logon"], on_cpu.score(day)["remote_logon"], atol=1e-2)
