from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from sqlalchemy.exc import IntegrityError

from decades.errors import DecadesError
from decades.workflow import publishing, retraining, scoring
from decades.workflow.schedule import waits
from tests.support.site import ATTACK, BUDGET, cli

STRANGER = ("remote_logon", "U1", "NTLM/Network", "C5", "STRANGER", 2)


def ranking(site, number):
    return site.sql("SELECT key, score, rank FROM scores WHERE day = %(day)s ORDER BY key", day=site.day(number))


def test_a_day_from_logs_to_retraining_on_the_command_line(site):
    site.drop(4, ATTACK)
    assert f"{BUDGET} rows without a verdict" in cli("run", site.day(4)).output
    top = site.rows(4)[0]
    assert (top.rank, top.account, top.source, top.destination, top.count) == (1, "U1", "C5", "S2", 2)
    assert "U1 NTLM/Network C5 S2" in cli("review", "list").output
    cli("review", "mark", "malicious", top.id, "--note", "not her desk")
    cli("review", "sign-off", site.day(4))
    assert "is done" in cli("run", site.day(4)).output
    assert site.sql("SELECT verdict, note FROM verdict_history") == [("malicious", "not her desk")]


@pytest.mark.parametrize("verdict, learned", [("malicious", False), ("unsure", False), ("benign", True)])
def test_verdicts_decide_what_is_learned(site, verdict, learned):
    site.drop(4, STRANGER)
    site.run(4)
    site.mark(4, STRANGER, verdict)
    with pytest.raises(DecadesError, match="has to wait"):
        site.step(retraining.retrain, 4)
    site.sql("UPDATE review SET verdict = 'benign' WHERE verdict IS NULL")
    site.step(retraining.retrain, 4)
    assert site.knows("STRANGER") == learned


def test_later_days_change_nothing_in_an_earlier_days_ranking(site):
    site.drop(4, ATTACK)
    site.run(4)
    before = ranking(site, 4)
    site.mark(4, ATTACK, "malicious")
    site.drop(5, STRANGER)
    site.finish(4)
    site.finish(5)
    site.run(4)
    assert ranking(site, 4) == before and site.rows(4)[0].verdict == "malicious"


def test_the_database_refuses_a_model_that_has_seen_the_day(site):
    with pytest.raises(IntegrityError, match="no_look_ahead"):
        site.sql("UPDATE days SET (model_id, model_learned_through) = (1, '2025-01-03') WHERE day = '2025-01-03'")
    assert "No model learned only from days before" in cli("run", site.day(3)).output


def test_a_missing_model_is_one_sentence(empty):
    result = cli("run", empty.day(1))
    assert result.exit_code == 1 and result.output.startswith("There is no model yet.")


def test_two_shards_rank_exactly_as_one(site):
    site.drop(4, ATTACK)
    site.run(4)
    whole = ranking(site, 4)
    for shard in range(2):
        site.step(scoring.score, 4, shard, 2)
    site.step(publishing.publish, 4, 2)
    assert ranking(site, 4) == whole


def test_an_open_review_delays_a_live_day_for_the_grace_period_and_a_backfill_for_good(site):
    site.drop(4)
    site.drop(5)
    site.run(4)
    now = datetime.now(UTC)
    long_ago = now - timedelta(hours=5)

    def wait(since, strict):
        return waits.for_model(site.store, site.settings, site.day(5), since, strict=strict)

    assert "2025-01-04 has 5 rows without a verdict" in wait(now, strict=False)
    assert wait(long_ago, strict=False) is None
    assert "2025-01-04 has 5 rows" in wait(long_ago, strict=True)


def test_a_policy_can_release_an_unreviewed_day(site):
    site.configure(review={"release_after_hours": 0})
    site.drop(4)
    assert site.run(4) is None
    assert site.value("SELECT signed_by FROM sign_offs") == "policy"


def test_a_day_that_late_events_reopen_gets_the_policys_hours_again(site):
    site.configure(review={"release_after_hours": 24})
    site.drop(4)
    site.run(4)
    with time_machine.travel(datetime.now(UTC) + timedelta(hours=30)) as clock:
        site.drop(4, ATTACK, usual=False, name="late")
        assert "without a verdict" in site.run(4) and not site.sql("TABLE sign_offs")
        clock.shift(timedelta(hours=24))
        assert site.run(4) is None and site.state(4) == "done"


def test_late_events_are_shown_and_ranked_by_a_rerun_that_keeps_verdicts(site):
    site.drop(4)
    site.run(4)
    site.sql("UPDATE review SET verdict = 'benign'")
    site.drop(4, ATTACK, usual=False, name="late")
    site.ingest()
    assert "2 events arrived after scoring" in cli("status").output
    site.run(4)
    assert site.rows(4)[0].entities == list(ATTACK[1:-1])
    assert [row.verdict for row in site.rows(4)].count("benign") == BUDGET
    assert site.state(4) == "in review" and "arrived after" not in cli("status").output
