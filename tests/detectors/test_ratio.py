"""What the default detector adds to the paper's."""

from dataclasses import replace

import numpy as np
import pytest

from decades.model import saving
from decades.model.behavior import pair_ratios
from decades.model.behavior.classifier.logistic import FEATURES, Classifier
from decades.model.behavior.detector import BehaviorDetector
from decades.settings import Settings
from tests.support.tables import QUICK_MODEL, office, tuples

SETTINGS = Settings(model=QUICK_MODEL)
USUAL = list(office(30))


def visit(user, host, count=1):
    return "remote_logon", f"U{user}", "Kerberos/Network", f"C{user}", host, count


@pytest.fixture(scope="module")
def ratio():
    """U0 roams: it visits two other desks each day."""
    days = [tuples(*USUAL, visit(0, f"C{10 + day}"), visit(0, f"C{20 + day}")) for day in range(6)]
    return BehaviorDetector.train(days, SETTINGS, 0)


def scores(detector, *rows):
    return detector.score(tuples(*rows, *USUAL))[rows[0][0]][: len(rows)]


def test_usual_fields_do_not_dilute_a_surprising_one():
    alone, among_usual = pair_ratios.total(np.array([[8.0]])), pair_ratios.total(np.array([[8.0, -9, -9]]))
    assert alone == pytest.approx(8) and among_usual == pytest.approx(8, abs=0.01)


def test_a_new_pair_costs_a_roamer_less(ratio):
    roamer, clerk = scores(ratio, visit(0, "C7"), visit(3, "C8"))
    assert roamer < clerk - 1


def test_the_pairs_judge_routine_whatever_the_classifiers_have_learned(ratio):
    def with_classifiers_that_say(constant):
        weights = constant * np.array([name == "constant" for name in FEATURES], np.float64)
        classifiers = dict.fromkeys(ratio.state.classifiers, Classifier(weights))
        detector = replace(ratio, state=replace(ratio.state, classifiers=classifiers))
        return scores(detector, visit(3, "DC", 20), visit(3, "S0", 10), visit(5, "C8"))

    low, lower = with_classifiers_that_say(-20), with_classifiers_that_say(-30)
    everyones, the_teams, _ = low
    assert everyones > the_teams and lower[:2] == pytest.approx(low[:2], abs=0.01)
    assert lower[2] < low[2] - 5


def test_surprises_around_one_account_support_each_other(ratio):
    assert scores(ratio, visit(3, "C8"), visit(3, "C7"), visit(3, "C4"))[0] > scores(ratio, visit(3, "C8"))[0]


def test_a_foothold_lifts_its_guests_and_not_its_owners_routine(ratio):
    stolen = [("remote_logon", f"U{n}", "NTLM/Network", "C1", f"C{n + 1}", 1) for n in (3, 5, 7)]
    rows = ("remote_logon", "U4", "Kerberos/Network", "C1", "S1", 1), visit(1, "DC", 20)
    guest, owner = scores(ratio, *rows, *stolen)[:2] - scores(ratio, *rows)
    assert guest > 3 and owner < 0.2


def test_a_new_hire_ranks_below_a_known_account_in_a_new_place(ratio):
    hire, known = scores(ratio, ("process", "C5", "HIRE", "P2", 5), ("process", "C8", "U2", "P2", 5))
    assert hire < known
    assert scores(ratio, visit(99, "S1"))[0] < scores(ratio, visit(3, "C8"))[0] - 2


def test_volume_does_not_make_an_action_normal_but_weeks_of_it_do(ratio):
    def after(days, count):
        detector = ratio
        for day in range(days):
            detector = detector.retrained(
                tuples(*USUAL, visit(3, "C8", count)), SETTINGS.with_model(retrain_epochs=0), day
            )
        return scores(detector, visit(3, "C8"))[0]

    assert after(1, 5000) > after(1, 1) - 0.1
    assert after(1, 5000) > after(0, 0) - 1.5 and after(14, 5) < 1


def test_the_pull_on_an_embedding_follows_the_weight_of_its_pairs(ratio):
    ready, _ = ratio.prepare(tuples(visit(99, "S1")))
    hosts = ready.network.vocabulary
    weights = dict(zip(hosts.names["computer"], ready.entity_weights()[hosts.rows("computer")].tolist(), strict=True))
    assert weights["C99"] == 0 < weights["C3"] < weights["DC"]


def test_a_saved_detector_scores_the_same(ratio):
    assert scores(saving.load(saving.dump(ratio), "cpu"), visit(3, "C8")) == scores(ratio, visit(3, "C8"))
