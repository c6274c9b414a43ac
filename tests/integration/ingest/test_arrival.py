"""When a day goes on, and what is taken up without being asked. tests/services has the same under the scheduler."""

import os
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from decades.workflow import validation, whole_day
from decades.workflow.schedule import backlog, waits
from decades.workflow.training import first_model
from tests.support.site import ATTACK, cli, lanl_lines, stopped_at_scoring
from tests.support.tables import office


def at(site, number, **after_its_end):
    return time_machine.travel(site.settings.end_of(site.day(number)) + timedelta(**after_its_end))


def deliver(site, number, name, rows, **after_its_end):
    with at(site, number, **after_its_end) as clock:
        (file := site.inbox / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(lanl_lines(number, rows)[0])
        os.utime(file, (datetime.now(UTC).timestamp(),) * 2)
        clock.shift(60)
        site.ingest()


def wait(site, number, **after_its_end):
    with at(site, number, **after_its_end):
        return waits.for_logs(site.store, site.settings, site.day(number), site.settings.end_of(site.day(number)))


FIRST, SECOND = list(office())[:24], list(office())[24:]


@pytest.mark.parametrize(
    "naming, awaited",
    [
        ("dc{source}-{number}.txt", "dc2-*.txt"),
        ("{day:%Y/%m/%d}/10.0.0.{source}.log", "*/10.0.0.2.log"),
        ("site {source}/logons_{day:%d.%m.%Y}_{number}7.txt", "site 2/logons_*_*.txt"),
    ],
)
def test_a_day_waits_for_each_usual_source_and_no_longer(empty, naming, awaited):
    def send(number, source, **when):
        name = naming.format(source=source, number=number, day=empty.day(number))
        deliver(empty, number, name, FIRST if source == 1 else SECOND, **when)

    for number in (1, 2, 3):
        send(number, 1, minutes=5)
        send(number, 2, hours=2)
    send(4, 1, minutes=5)
    for old in list(empty.inbox.rglob("*.*")):
        old.touch()
    empty.ingest()
    assert f"has not come from {awaited}. Waiting until 2025-01-05 12:00 UTC" in wait(empty, 4, hours=1)
    assert wait(empty, 4, hours=12) is None
    send(4, 2, minutes=70)
    assert wait(empty, 4, minutes=72) is None


def test_a_file_that_ends_with_its_day_is_complete_and_one_from_the_afternoon_is_not(empty):
    deliver(empty, 1, "early.txt", FIRST, hours=-8)
    assert "has not come from any file in" in wait(empty, 1, minutes=20)
    deliver(empty, 1, "auth.txt", SECOND, seconds=-2)
    assert "not over yet" in wait(empty, 1, seconds=-1) and wait(empty, 1, minutes=1) is None


def test_a_source_that_always_writes_in_the_evening_is_not_awaited_until_noon(empty):
    for number in (1, 2, 3, 4):
        deliver(empty, number, f"auth-{number}.txt", FIRST, hours=-5)
    assert wait(empty, 4, minutes=1) is None


def test_neither_an_export_of_the_past_nor_a_source_under_its_old_name_is_awaited(empty):
    (empty.inbox / "history.txt").write_text("".join(lanl_lines(number, SECOND)[0] for number in (1, 2, 3)))
    for number in (1, 2, 3):
        deliver(empty, number, f"old-{number}.txt", FIRST, minutes=5)
    for number in (4, 5, 6):
        deliver(empty, number, f"new-{number}.txt", FIRST, minutes=5)
        assert wait(empty, number, minutes=20) is None


def test_a_source_that_rests_at_weekends_is_awaited_on_weekdays_only(empty):
    for number in range(1, 14):
        deliver(empty, number, f"servers-{number}.txt", FIRST, minutes=5)
        if empty.day(number).weekday() < 5 and number < 13:
            deliver(empty, number, f"desks-{number}.txt", SECOND, minutes=5)
        if number >= 11:
            assert bool(wait(empty, number, hours=1)) == (number == 13)


def test_a_source_that_stops_in_mid_day_is_named_at_the_deadline(empty):
    for number in (1, 2, 3, 4):
        deliver(empty, number, f"dca-{number}.txt", FIRST, minutes=5)
        deliver(empty, number, f"dcb-{number}.txt", SECOND, hours=2 if number < 4 else -14)
    with at(empty, 4, hours=12):
        empty.step(validation.validate, 4)
    assert empty.sql("TABLE reporting.silences") == [(empty.day(4), "source", "dcb-*.txt", empty.day(4))]


def test_the_folders_of_nights_that_were_missed_long_ago_are_read_before_the_model_passes_them(site):
    site.configure(logs={"pattern": f"{site.inbox.name}/{{day}}/*"})
    for number in (4, 5, 30):
        (folder := site.inbox / str(site.day(number))).mkdir()
        (folder / "auth.txt").write_text(lanl_lines(number, office())[0])
    with at(site, 30, hours=9):
        assert "2025-01-04 has not been scored" in site.run(30) and site.state(5) == "ingested"


def test_polled_checks_write_nothing(site):
    site.configure(review={"release_after_hours": 1})
    site.drop(4)
    site.run(4)
    site.drop(5)
    site.sql("UPDATE days SET problem = 'as it was' WHERE day = '2025-01-04'")
    with time_machine.travel(site.value("SELECT now() + interval '2 hours'")):
        before, now = site.value("SELECT txid_current()"), site.settings.start_of(site.day(9))
        for day in map(site.day, (4, 5)):
            waits.for_logs(site.store, site.settings, day, now)
            waits.for_model(site.store, site.settings, day, now, strict=False)
            assert waits.for_analysts(site.store, site.settings, day) is None
        with site.store.read_only() as db:
            assert backlog.files(db, site.settings) and backlog.to_learn(db, site.settings)
    changed = f"SELECT count(*) FROM days WHERE xmin::text::bigint > {before}"
    assert not site.value(changed) and not site.sql("TABLE sign_offs")


def test_without_airflow_a_run_first_catches_up_in_order_and_learns_what_is_released(site):
    site.drop(4)
    with at(site, 4, hours=9):
        site.run(4)
    site.sign_off(4)
    for number in (5, 7, 8):
        site.drop(number)
    with at(site, 8, hours=9):
        assert "Retraining waits. 2025-01-05 has" in cli("run", site.day(8)).output
    scored = site.sql("SELECT day, model_learned_through FROM days WHERE model_id > 0 ORDER BY published_at")
    assert scored == [(site.day(n), site.day(3 if n == 4 else 4)) for n in (4, 5, 7, 8)]


def test_an_empty_day_is_a_gap_that_holds_nothing_up(site):
    gap = cli("run", site.day(4))
    assert gap.exit_code == 0 and "it is a gap. Nothing came from auth-*.txt, proc-*.txt." in gap.output
    site.drop(5)
    site.ingest()
    with at(site, 5, minutes=1):
        for strict in (True, False):
            assert not waits.for_model(site.store, site.settings, site.day(5), datetime.now(UTC), strict=strict)
    site.finish(5)
    assert (site.state(4), site.state(5)) == ("no logs", "done") and "it is a gap" in cli("status").output
    assert site.sql("TABLE reporting.gaps") == [(site.day(4), site.day(4))]


def test_late_events_are_ranked_by_the_next_days_run_and_verdicts_stay(site):
    site.drop(4)
    site.run(4)
    site.sql("UPDATE review SET verdict = 'benign'")
    site.drop(4, ATTACK, usual=False, name="late")
    site.drop(5)
    site.run(5)
    assert site.rows(4)[0].entities == list(ATTACK[1:-1]) and site.state(4) == "in review"
    assert [row.verdict for row in site.rows(4)].count("benign") == 5


def test_a_day_that_arrives_after_a_later_one_was_learned_is_ranked_noticed_and_relearned(site):
    site.drop(5)
    site.finish(5)
    site.drop(4, ("remote_logon", "U1", "NTLM/Network", "C5", "LATE", 2))
    site.ingest()
    assert "has gone on to later days without 2025-01-04" in cli("status").output
    whole_day.rank_backlog(site.store, site.settings)
    assert site.rows(4)[0].destination == "LATE" and cli("relearn").exit_code == 0 and not site.knows("LATE")
    site.sign_off(4)
    assert "has not learned from 2025-01-04, which was released after a later day" in cli("status", "--check").output
    cli("relearn")
    assert site.knows("LATE") and "relearn" not in cli("status").output


def test_late_events_on_a_training_day_are_noticed_and_only_a_training_learns_them(site):
    trained = site.value("SELECT checksum FROM models")
    site.drop(
        2,
        ("remote_logon", "U1", "Kerberos/Network", "C1", "DC", 1),
        ("remote_logon", "U1", "X/Y", "C5", "LATE", 2),
        usual=False,
        name="late",
    )
    site.ingest()
    assert "3 events arrived after the training" in cli("status").output
    assert cli("relearn", "--from", site.day(1)).exit_code == 0
    assert site.sql("SELECT checksum FROM models") == [(trained,)] * 2 and "after the training" in cli("status").output
    first_model.train(site.store, site.settings, site.day(1), site.day(3))
    assert site.knows("LATE") and "after the training" not in cli("status").output


def test_a_failed_day_is_left_alone_until_something_changes_or_an_hour_has_passed(site):
    def due():
        with site.store.read_only() as db:
            return [state.day for state in backlog.to_rank(db, site.settings)]

    site.drop(4)
    with stopped_at_scoring():
        site.run(4)
    assert not due()
    with time_machine.travel(site.value("SELECT now() + interval '61 minutes'")):
        assert due() == [site.day(4)]
    site.drop(4, ATTACK, name="late")
    site.ingest()
    whole_day.rank_backlog(site.store, site.settings)
    assert site.state(4) == "in review"
