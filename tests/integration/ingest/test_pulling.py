"""A deployment whose logs come from a SIEM."""

from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from decades.errors import Unreachable
from decades.sources.connectors import session
from decades.workflow import ingestion, whole_day
from decades.workflow.schedule import backlog, fetches, waits
from tests.support.siem import SECRET, office_records, source, standing_in
from tests.support.site import cli


@pytest.fixture
def siem(empty, monkeypatch):
    monkeypatch.setattr(session, "PAUSES", (0, 0))
    monkeypatch.setenv("DECADES_SOURCES__SIEM__SECRET", SECRET)
    with standing_in(office_records(map(empty.day, range(1, 8)))) as server:
        empty.configure(sources={"siem": source(server)})
        with at(empty, 4, hours=2):
            assert cli("train", "--from", empty.day(1), "--to", empty.day(3)).exit_code == 0
        yield server


def at(site, number, **later):
    return time_machine.travel(site.settings.start_of(site.day(number)) + timedelta(**later))


def events(site, number):
    return site.value("SELECT count(*) FROM events WHERE day = %(day)s", day=site.day(number))


def test_each_night_fetches_its_day_and_the_late_records_of_the_day_before(empty, siem):
    with at(empty, 5, minutes=10):
        assert "The SIEM has until 2025-01-05 00:30" in waits.for_logs(
            empty.store, empty.settings, empty.day(4), datetime.now(UTC)
        )
    with at(empty, 5, minutes=31):
        assert not waits.for_logs(empty.store, empty.settings, empty.day(4), datetime.now(UTC))
        empty.run(4)
        empty.run(4)
    assert events(empty, 4) == 36 and empty.state(4) == "in review"
    siem.records += office_records([empty.day(4)], users=["late"])
    with at(empty, 6, minutes=31):
        empty.run(5)
    assert [events(empty, number) for number in range(1, 7)] == [36, 36, 36, 39, 36, 0]
    assert empty.value("SELECT scored_events FROM days WHERE day = '2025-01-04'") == 39
    with at(empty, 7, minutes=31):
        siem.asked.clear()
        empty.step(ingestion.pull, 6)
        assert siem.asked.count("/logs/_search") == 2 * 24 and not empty.sql("SELECT * FROM silences")
    assert SECRET not in str(empty.sql("SELECT * FROM files, pulls"))


def test_a_day_that_lacks_its_source_is_no_gap_and_is_ranked_but_not_learned_until_it_is_fetched(empty, siem):
    siem.faults = [None, *["a failed shard"] * 3]
    with at(empty, 5, hours=1):
        with pytest.raises(Unreachable, match="shards failed"):
            empty.run(4)
        assert not events(empty, 4) and "Not fetched: 2025-01-04" in cli("status", "--check").output
        empty.drop(4)
        empty.ingest()
        empty.step(whole_day.rank, 4)
        assert empty.rows(4) and "shards failed" in empty.value("SELECT failed_checks FROM day_states WHERE is_held")
    with at(empty, 5, hours=20), empty.store.read_only() as db:
        assert not backlog.to_rank(db, empty.settings) and (empty.day(4), "siem") in fetches.due(db, empty.settings)
        ingestion.pull_due(empty.store, empty.settings)
        whole_day.rank_backlog(empty.store, empty.settings)
        assert "Not fetched" not in cli("status").output and "shards failed" not in cli("status").output


def test_an_accepted_day_is_learned_without_its_source(empty, siem):
    siem.faults = [500] * 100
    empty.configure(quality={"max_new_share": 1})
    empty.drop(4)
    with at(empty, 5, hours=1):
        assert cli("run", empty.day(4)).exit_code == 0 and empty.rows(4)
        empty.sign_off(4)
        assert empty.state(4) == "failed validation"
        cli("accept", empty.day(4), "--reason", "the SIEM is down")
        assert cli("run", empty.day(4)).exit_code == 0 and empty.state(4) == "done"


def test_missed_nights_are_fetched_and_ranked_in_order(empty, siem):
    with at(empty, 7, hours=13):
        ingestion.pull_due(empty.store, empty.settings)
        whole_day.rank_backlog(empty.store, empty.settings)
        with empty.store.read_only() as db:
            assert not fetches.due(db, empty.settings)
    assert [bool(empty.rows(number)) for number in range(4, 8)] == [True, True, True, False]


def test_a_bad_day_keeps_no_other_from_being_fetched_but_a_wrong_secret_is_tried_once(empty, siem, monkeypatch):
    with at(empty, 7, hours=13):
        empty.step(ingestion.pull, 3)
        siem.faults = ["a failed shard"] * 3
        ingestion.pull_due(empty.store, empty.settings)
    assert [events(empty, number) for number in (4, 5, 6)] == [0, 36, 36]
    monkeypatch.setenv("DECADES_SOURCES__SIEM__SECRET", "expired")
    empty.configure()
    siem.asked.clear()
    with at(empty, 9, hours=13):
        ingestion.pull_due(empty.store, empty.settings)
    assert len(siem.asked) == 1


def test_a_backfilled_day_waits_for_the_one_before_it_to_be_fetched(empty, siem):
    empty.step(ingestion.pull, 5)
    reason = waits.for_model(empty.store, empty.settings, empty.day(5), datetime.now(UTC), strict=True)
    assert reason == "The logs of 2025-01-04 have not been read yet."


def test_what_was_fetched_can_be_forgotten_and_fetched_again(empty, siem):
    assert cli("forget", "pull://siem/2025-01-02", "--yes").exit_code == 0 and not events(empty, 2)
    assert cli("train", "--from", empty.day(1), "--to", empty.day(3)).exit_code == 0 and events(empty, 2) == 36
