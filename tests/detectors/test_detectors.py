"""The contract that every detector keeps."""

import numpy as np
import pytest

from decades.evaluation.protocol import DETECTORS
from decades.events import LOGONS
from decades.settings import Settings
from tests.support.tables import QUICK_MODEL, office, tuples

SETTINGS = Settings(model=QUICK_MODEL | {"retrain_epochs": 1})
WEEK = [tuples(*office(), day=day) for day in range(1, 5)]
TODAY = tuples(*office(), ("remote_logon", "U1", "Kerberos/Network", "C5", "S2", 1), day=5)


@pytest.fixture(scope="module", params=DETECTORS)
def detector(request):
    return DETECTORS[request.param].train(iter(WEEK), SETTINGS, 0)


def same(one, other):
    return one.keys() == other.keys() and all(np.array_equal(one[name], other[name]) for name in one)


def test_a_stolen_account_outranks_every_habit(detector):
    *habits, stolen = detector.score(TODAY)["remote_logon"]
    assert stolen > max(habits)


def test_every_logon_gets_a_finite_score_even_of_strangers(detector):
    day = tuples(("remote_logon", "who", "what", "from", "to", 1), ("local_logon", "U1", "what", "to", 10**9))
    for one in (detector, detector.retrained(day, SETTINGS, 0)):
        scores = one.score(day)
        assert all(scores[name].shape == (1,) and np.isfinite(scores[name]).all() for name in LOGONS)


def test_the_same_seed_gives_the_same_detector(detector):
    twin = type(detector).train(WEEK, SETTINGS, 0)
    assert same(*(one.retrained(TODAY, SETTINGS, 1).score(TODAY) for one in (detector, twin)))


def test_scoring_and_retraining_change_neither_the_detector_nor_the_day(detector):
    before, tables = detector.score(TODAY), {name: table.copy() for name, table in TODAY.items()}
    detector.retrained(TODAY, SETTINGS, 0)
    assert same(before, detector.score(TODAY))
    assert all(table.equals(TODAY[name]) for name, table in tables.items())


def test_neither_the_order_of_rows_nor_their_labels_matter(detector):
    backwards = {name: table[::-1].assign(malicious=1) for name, table in TODAY.items()}
    for name, scores in detector.score(TODAY).items():
        np.testing.assert_allclose(detector.score(backwards)[name][::-1], scores, atol=1e-3)


def test_an_empty_day_is_scored_and_learned(detector):
    assert detector.score({}) == {}
    assert detector.retrained({}, SETTINGS, 0).score(TODAY).keys() == detector.score(TODAY).keys()
