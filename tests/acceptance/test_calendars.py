"""What real calendars and real operators do to the daily DAG. Nothing may hang silently."""

from datetime import UTC, datetime, timedelta

import pytest

from decades.local import deployment
from decades.local.api import CATCH_UP, DAILY, RELEARN
from tests.support.site import ATTACK, cli, until

UNREVIEWED = {"release_after_hours": 0}


@pytest.fixture(autouse=True)
def trained(site):
    site.train()


def trigger(site, number):
    return site.api.trigger(DAILY, {"day": str(site.day(number))})


def scored_by(site):
    """By day number: the last day that its model had learned."""
    rows = site.sql("SELECT day, model_learned_through FROM days WHERE published_at IS NOT NULL")
    return {(day - site.day(0)).days: (learned - site.day(0)).days for day, learned in rows}


def test_a_weekend_without_review_is_scored_and_outlasts_a_restart_and_then_learning_catches_up(site):
    site.configure(review={"grace_hours": 0})
    for number in (4, 5):
        site.drop(number, ATTACK)
    runs = [trigger(site, number) for number in (4, 5)]
    for run in runs:
        site.await_task(run, "wait_for_analysts", "deferred")
    assert scored_by(site) == {4: 3, 5: 3}
    site.sign_off(5)
    assert f"The retraining on {site.day(4)}" in cli("status").output

    site.airflow.stop()
    deployment.up(site.settings)
    site.api = site.airflow.api()
    assert f"{site.day(4)} has 5 rows without a verdict" in site.logs(runs[1], "wait_for_analysts")
    site.mark(4, ATTACK, "malicious")
    site.sign_off(4)
    assert [site.ending(run) for run in runs] == ["success"] * 2
    assert site.sql("SELECT learned_through FROM models ORDER BY id") == [(site.day(n),) for n in (3, 4, 5)]


def test_a_day_triggered_twice_then_cleared_then_relearned(site):
    site.configure(review=UNREVIEWED)
    site.drop(4, ATTACK)
    runs = [trigger(site, 4), trigger(site, 4)]
    assert [site.ending(run) for run in runs] == ["success"] * 2
    site.mark(4, ATTACK, "malicious")
    outcome = site.outcome()
    assert site.value("SELECT count(*) FROM models") == 2
    site.clear(runs[0], "score")
    assert site.ending(runs[0]) == "success" and site.task(runs[0], "publish")["try_number"] == 2
    assert site.outcome() == outcome and "Late verdicts" in cli("status").output
    assert site.ending(site.api.trigger(RELEARN, {}), RELEARN) == "success"
    assert "Late verdicts" not in cli("status").output


def test_a_run_with_no_date_takes_yesterday_and_shows_it_as_a_gap(site):
    site.configure(logs={"wait_hours": 0})
    now = {"logical_date": datetime.now(UTC).isoformat()}
    runs = site.api.trigger(DAILY, {}), site.api.call("POST", f"dags/{DAILY}/dagRuns", now)["dag_run_id"]
    complaint = f"There are no logs for {datetime.now(UTC).date() - timedelta(1)}"
    assert all(site.ending(run) == "success" and complaint in site.logs(run, "validate") for run in runs)
    assert "it is a gap" in cli("status").output


def test_an_empty_day_holds_up_no_backfill_and_a_failed_one_is_ranked_but_does_until_the_operator_decides(site):
    site.configure(review=UNREVIEWED)
    site.drop(5)
    with (site.inbox / "auth-5.txt").open("a") as log:
        log.write("garbage\n" * 200)
    site.drop(6)
    site.backfill(4, 6)
    runs = {number: site.run_id(number) for number in (4, 5, 6)}
    assert site.ending(runs[4]) == "success"
    site.await_task(runs[5], "wait_for_analysts", "deferred")
    site.await_task(runs[6], "wait_for_model", "deferred")
    until(lambda: f"decades skip {site.day(5)}" in site.logs(runs[6], "wait_for_model"))
    assert f"decades accept {site.day(5)}" in cli("status").output and scored_by(site) == {5: 3}
    second = cli("backfill", "--from", site.day(7), "--to", site.day(8))
    assert second.exit_code == 1 and f"The backfill of {site.day(4)} to {site.day(6)} is still active" in second.output
    cli("accept", site.day(5), "--reason", "known noise")
    assert site.ending(runs[6]) == "success" and scored_by(site) == {5: 3, 6: 5}


@pytest.mark.parametrize("options", [{"backwards": True}, {"at_once": 1}], ids=["backwards", "on one slot"])
def test_a_backfill_keeps_the_order_of_days(site, options):
    site.configure(review=UNREVIEWED)
    site.drop(4)
    site.drop(5)
    site.backfill(4, 5, **options)
    assert site.ending(site.run_id(5)) == "success" and scored_by(site) == {4: 3, 5: 4}


def test_backwards_on_one_slot_fails_early_and_frees_the_slot(site):
    # If day 4 were caught up first, day 5 would have its model, and no reason to fail.
    with site.paused(CATCH_UP):
        site.configure(review=UNREVIEWED, airflow={"patience_seconds": 1})
        site.drop(4)
        site.drop(5)
        site.backfill(4, 5, at_once=1, backwards=True)
        assert site.ending(site.run_id(5)) == "failed"
        assert "Backfill forwards" in site.logs(site.run_id(5)) and "Backfill forwards" in cli("status").output
    assert site.task(site.run_id(5), "wait_for_model")["try_number"] == 1, "A short wait must cost no retry."
    site.await_task(site.run_id(4), "wait_for_logs", "success")
