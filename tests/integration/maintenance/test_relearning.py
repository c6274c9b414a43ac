"""Late verdicts, rollback, refusal, a fresh training, and retention."""

import random

import pytest

from decades.errors import DecadesError
from decades.store.db import blobs
from decades.store.maintenance import retention
from decades.store.state import models
from decades.workflow import retraining
from decades.workflow.training import first_model
from tests.support.site import cli


def visit(host):
    return "remote_logon", "U1", "NTLM/Network", "C5", host, 2


def finish(site, *numbers):
    for number in numbers:
        site.drop(number, visit(f"H{number}"))
        site.finish(number)


def current(site):
    return site.value("SELECT checksum FROM models JOIN reporting.model_lineage USING (id) WHERE state = 'current'")


def test_relearning_gives_the_model_that_a_timely_verdict_would_have(site, twin):
    finish(site, 4, 5, 6)
    site.mark(4, visit("H4"), "malicious")
    assert "learned by model 2 and all that followed, first on 2025-01-04" in cli("status").output
    history = site.sql("TABLE verdict_history")
    assert cli("relearn").exit_code == 0
    assert "Late verdicts" not in cli("status").output and site.sql("TABLE verdict_history") == history
    assert not site.knows("H4") and site.knows("H6") and site.state(6) == "done"

    twin.drop(4, visit("H4"))
    twin.run(4)
    twin.mark(4, visit("H4"), "malicious")
    finish(twin, 4, 5, 6)
    assert current(site) == current(twin)


def test_a_late_verdict_on_a_training_day_starts_the_chain_again(site):
    finish(site, 4)
    site.sql("SELECT add_to_review(day, key) FROM tuples WHERE day = '2025-01-02' AND 'S2' = ANY(entities)")
    site.sql("UPDATE review SET verdict = 'malicious' WHERE day = '2025-01-02'")
    cli("relearn")
    assert not site.knows("S2") and site.knows("H4") and not site.sql("TABLE reporting.late_verdicts")


def test_a_rollback_forgets_the_days_since_and_the_chain_goes_on(site):
    finish(site, 4, 5, 6)
    assert "a copy of model 2" in cli("models", "rollback", 2).output
    finish(site, 7)
    assert [site.knows(f"H{number}") for number in (4, 5, 6, 7)] == [True, False, False, True]
    assert cli("models", "list").output.count("replaced") == 2
    site.mark(4, visit("H4"), "malicious")
    cli("relearn")
    assert [site.knows(f"H{number}") for number in (4, 5, 6, 7)] == [False, False, False, True]
    assert "There is no model 99" in cli("models", "rollback", 99).output


def test_a_fresh_training_replaces_the_chain_and_keeps_the_reviews(site):
    finish(site, 4, 5)
    site.mark(4, visit("H4"), "malicious")
    rows = site.sql("TABLE review")
    cli("train", "--from", site.day(2), "--to", site.day(5))
    assert site.sql("TABLE review") == rows and site.value("SELECT count(*) FROM ancestry") == 1
    finish(site, 6)
    assert not site.knows("H4") and site.knows("H6")


@pytest.mark.parametrize("rate, cause", [(1e30, "not finite"), (50, "loss on held-out events rose")])
def test_a_broken_retraining_does_not_become_current(site, rate, cause):
    site.configure(model={"retrain_learning_rate": rate})
    finish(site, 4)
    assert cause in cli("status").output
    site.configure(model={"retrain_learning_rate": 0.005})
    finish(site, 5)
    assert site.rows(5)[0].model_id == 1 and site.knows("H5") and not site.knows("H4")


def test_retention_keeps_verdicts_recent_pairs_and_what_the_model_needs(site):
    site.configure(retention_days=2)
    finish(site, 4, 5)
    site.mark(4, visit("H4"), "benign")
    finish(site, 6, 7)
    site.run(7)
    assert site.sql("SELECT DISTINCT day FROM events ORDER BY 1") == [(site.day(6),), (site.day(7),)]
    assert site.sql("SELECT id FROM models WHERE data IS NOT NULL ORDER BY 1") == [(3,), (4,), (5,)]
    assert site.value("SELECT count(*) FROM verdict_history") == 1 and len(site.rows(4)) == len(site.rows(7))
    assert "retention_days" in cli("run", site.day(5)).output
    assert "retention_days" in cli("relearn", "--from", site.day(5)).output
    assert cli("relearn", "--from", site.day(6)).exit_code == 0
    site.drop(8, ("remote_logon", "U2", "NTLM/Network", "C5", "H4", 1))
    site.run(8)
    assert {"fields": ["source", "destination"], "last_seen": "2025-01-04"} in site.rows(8)[0].evidence["pairs"]


@pytest.mark.parametrize("marked", ["before", "after"])
def test_retention_does_not_erase_that_the_model_learned_something_malicious(site, marked):
    usual = ("remote_logon", "U1", "Kerberos/Network", "C1", "S1", 0)
    finish(site, 4, 5)
    site.configure(retention_days=1 if marked == "after" else 99)
    site.drop(6)
    site.run(6)
    site.sql("SELECT add_to_review(day, key) FROM tuples WHERE day = '2025-01-06'")
    site.mark(6, usual, "malicious")
    site.configure(retention_days=1)
    site.finish(6)
    finish(site, 7)
    site.run(7)
    cli("relearn")
    assert site.value("SELECT min(day) FROM events") == site.day(7)
    assert site.value("SELECT min(day) FROM reporting.late_verdicts") == site.day(1)
    assert "use `decades train` on recent days" in cli("status", "--check").output
    cli("train", "--from", site.day(7), "--to", site.day(7))
    assert "Late verdicts" not in cli("status").output


def test_after_a_rollback_and_a_roll_forward_the_days_are_learned_and_a_skipped_one_is_not_relearned(site):
    finish(site, 4, 5, 6)
    cli("models", "rollback", 2)
    assert cli("skip", site.day(5), "--reason", "an intruder").exit_code == 0
    cli("models", "rollback", 4)
    said = cli("status").output
    assert "has not learned" not in said and "has learned from 2025-01-05, which is skipped" in said
    assert "already learned" in cli("skip", site.day(6), "--reason", "a slip").output
    assert cli("relearn").exit_code == 0 and "relearn" not in cli("status").output
    assert [site.knows(f"H{number}") for number in (4, 5, 6)] == [True, False, True]


@pytest.mark.parametrize("came_after", ["scoring", "learning"])
def test_a_verdict_on_a_tuple_that_came_too_late_to_be_learned_is_not_late(site, came_after):
    site.drop(4)
    (site.run if came_after == "scoring" else site.finish)(4)
    site.drop(4, visit("LATE"), usual=False, name="late")
    site.ingest()
    site.sign_off(4)
    site.step(retraining.retrain, 4)
    site.run(4)
    site.mark(4, visit("LATE"), "malicious")
    assert not site.knows("LATE") and not site.sql("TABLE reporting.late_verdicts")


def test_a_model_too_large_for_one_statement_is_stored_copied_and_dropped(site):
    blob = random.Random(0).randbytes(1 << 20) * 270
    about = models.NewModel("retrained", "decades", [], 1, site.day(4), site.day(4), [], "{}", None)
    with site.store.transaction() as db:
        large = models.add(db, about, blob)
        copy = models.get(db, models.restore(db, models.get(db, large), site.day(5)))
        assert models.data(db, copy) == blob
        assert db.value("SELECT max(bytes) FROM reporting.model_lineage") == len(blob)
        retention.drop_models(db, site.day(5))
        assert db.column("SELECT DISTINCT model_id FROM overflow") == [copy.id]


def test_a_day_whose_model_comes_in_many_parts_ranks_and_learns_the_same(site, twin, monkeypatch):
    finish(twin, 4, 5)
    monkeypatch.setattr(blobs, "PART", 1000)
    finish(site, 4, 5)
    assert site.outcome() == twin.outcome() and site.sql("TABLE overflow")


def test_a_corrupt_model_is_refused(site):
    site.sql("UPDATE models SET data = set_byte(data, 900, get_byte(data, 900) # 1)")
    site.drop(4)
    with pytest.raises(DecadesError, match="Model 1 is corrupt"):
        site.run(4)
    assert "is corrupt" in cli("status").output
    first_model.train(site.store, site.settings, site.day(1), site.day(3))
    site.run(4)
    assert site.state(4) == "in review"
