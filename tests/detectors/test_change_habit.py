"""A change that is new or rare scores high, and the everyday ones do not, however many new targets they have."""

import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from decades.entities.naming import SYSTEM
from decades.model import saving
from decades.model.assessment import SHARED_CHANGE
from decades.model.behavior import update
from decades.model.behavior.detector import BehaviorDetector
from decades.model.behavior.shared.acts import NEW_LOG
from decades.settings import Settings
from tests.support.tables import QUICK_MODEL, office, tuples

SETTINGS = Settings(model=QUICK_MODEL | {"min_steps": 20, "epochs": 1})
PEOPLE, DAYS, HELP_DESK, OFFICE = 30, 10, ("U0", "U1", "U2"), "81.2.69.1"
TOLD, QUIET = 5, 2
DCSYNC = ("U7", "DC", "replicate directory", "?", "get changes all")


def everyday(day):
    chance = random.Random(day)
    for n in range(4):
        someone, group = f"U{chance.randrange(PEOPLE)}", f"team {chance.randrange(5)}"
        yield chance.choice(HELP_DESK), "DC", "reset password", someone, "?"
        yield HELP_DESK[n % 3], "DC", "add to group", someone, group
    yield chance.choice(HELP_DESK), "DC", "create account", f"hire{day}", "?"
    yield HELP_DESK[day % 3], "DC", "add to group", f"U{day}", f"project-{day}"
    yield "dc2$", "DC", *DCSYNC[2:]
    yield (one := f"U{3 + day}"), OFFICE, "create inbox rule", one, "?"
    if day % 3 == 0:
        yield one, OFFICE, "forward mail", one, "corp.example"
    for n in range(0, PEOPLE, 3):
        yield f"c{n}$", f"c{n}", "install service", "?", "cdpusersvc_*"


def a_day(day, *changes, logons=(), usual=everyday):
    rows = (("change", *names, 1) for names in dict.fromkeys([*changes, *usual(day)]))
    return tuples(*rows, *logons, *office(PEOPLE), day=day)


def nothing(day):
    return ()


@pytest.fixture(scope="module")
def settled():
    return BehaviorDetector.train([a_day(day) for day in range(1, DAYS + 1)], SETTINGS, 0)


@pytest.fixture(scope="module")
def without_changes():
    return BehaviorDetector.train([a_day(day, usual=nothing) for day in range(1, 5)], SETTINGS, 0)


def assessed(detector, *changes, day=DAYS + 1, **more):
    found = detector.assessed(a_day(day, *changes, **more))["change"]
    np.testing.assert_allclose(found.signals.sum(axis=1), found.score)
    return pd.concat([found.signals, found.folded], axis=1).assign(score=found.score, cause=found.causes[:, 2])


def learned(detector, day):
    """Retrained but for the embeddings, which take time and have no part in a change's score."""
    ready, folded = detector.prepare(day)
    return replace(ready, state=update.learn(ready._day(folded, ready.surprises(folded)), None, 0)[0])


def test_everyday_changes_stay_quiet(settled):
    assert max(assessed(settled, day=day).score.max() for day in range(DAYS + 1, DAYS + 7)) < QUIET


@pytest.mark.parametrize(
    "change",
    [
        DCSYNC,
        ("c7$", *DCSYNC[1:]),
        ("U0", "DC", "add to group", "U9", "owners"),
        ("U0", "DC", "add to group", "U0", "owners"),
        ("U20", "DC", "add to group", "U9", "team 1"),
        ("U20", "DC", "reset password", "U9", "?"),
        ("U20", "DC", "create account", "helper", "?"),
        ("U0", "DC", "clear log", "?", "security"),
        ("U20", OFFICE, "forward mail", "U20", "elsewhere.example"),
        ("U3", OFFICE, "forward mail", "U3", "elsewhere.example"),
        ("c6$", "c6", "install service", "?", "remote shell"),
    ],
    ids=" ".join,
)
def test_a_new_action_object_or_account_stands_out_alone(settled, change):
    rows = assessed(settled, change)
    assert rows.score[0] > TOLD and rows.score[1:].max() < QUIET and not rows[SHARED_CHANGE][0]


def test_a_known_family_hides_no_new_name_where_those_are_seldom(settled):
    assert assessed(settled, ("c6$", "c6", "install service", "?", "cdpusersvc helper")).score[0] > TOLD


def test_an_object_that_is_rare_still_counts_but_not_for_who_had_it(settled):
    once = learned(settled, a_day(DAYS + 1, ("U1", "DC", "add to group", "U8", "owners")))
    again, other = (assessed(once, (who, "DC", "add to group", "U9", "owners")).score[0] for who in ("U1", "U0"))
    assert again < 1 < other < assessed(settled, ("U0", "DC", "add to group", "U9", "owners")).score[0]


def test_a_change_raises_no_logon_at_its_controller(settled):
    attacks = [(f"U{n}", "DC", f"action {n}", "?", "?") for n in range(10, 14)]
    plain, attacked = (settled.score(a_day(DAYS + 1, *more)) for more in ((), attacks))
    assert all(np.array_equal(plain[name], attacked[name]) for name in plain.keys() - {"change"})


def test_an_everyday_change_rises_after_an_odd_logon(settled):
    reset = ("U0", "DC", "reset password", "U9", "?")
    day = a_day(DAYS + 1, reset, logons=[("remote_logon", "U0", "NTLM/Network", "C20", "DC", 1)])
    day["remote_logon"].loc[1:, "first_at"] -= pd.Timedelta(hours=3)
    assert settled.score(day)["change"][0] > assessed(settled, reset).score[0] + 3


@pytest.mark.parametrize("name", ["patch", "patch-{n}x"])
def test_what_every_host_installs_is_one_shared_change(settled, name):
    acts = [("install service", name), ("create task", "patch task")]
    patch = [(SYSTEM, f"C{n}", action, "?", one.format(n=n)) for action, one in acts for n in range(PEOPLE)]
    rows = assessed(settled, DCSYNC, *patch)
    assert rows.cause[1 : len(patch) + 1].nunique() <= 2 and not rows[SHARED_CHANGE][0]


def test_one_forward_does_not_hide_among_many_to_another_domain(settled):
    many = [(f"U{n}", OFFICE, "forward mail", f"U{n}", "corp.example") for n in range(15, 29)]
    rows = assessed(settled, ("U29", OFFICE, "forward mail", "U29", "elsewhere.example"), *many)
    assert rows.score[0] > TOLD and not rows[SHARED_CHANGE][0]


def test_a_model_that_never_saw_a_change_scores_the_first(without_changes):
    rows = assessed(saving.load(saving.dump(without_changes), "cpu"), DCSYNC, usual=nothing)
    assert rows.score[0] > TOLD and not rows[SHARED_CHANGE][0]


def test_the_first_day_of_changes_is_one_cause_and_the_next_days_settle(without_changes):
    detector, rows = without_changes, assessed(without_changes, day=6)
    assert set(rows[SHARED_CHANGE]) == {NEW_LOG} and rows.cause.nunique() == 1
    for day in (6, 7, 8):
        detector = learned(detector, a_day(day))
        assert assessed(detector, day=day + 1).score.max() < TOLD
    assert assessed(detector, DCSYNC, day=9).score.idxmax() == 0


def test_a_site_with_nothing_but_changes_can_be_trained():
    days = [{"change": a_day(day)["change"]} for day in range(1, 7)]
    scores = BehaviorDetector.train(days, SETTINGS, 0).score({"change": a_day(7, DCSYNC)["change"]})
    assert scores["change"].argmax() == 0
