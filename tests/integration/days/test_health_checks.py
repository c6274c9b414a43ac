"""A quiet list must never mean a broken one, and one record must never stop a day."""

import random
from datetime import timedelta

import pytest
import time_machine

from decades.errors import DecadesError
from decades.workflow import validation
from tests.support.pages import client
from tests.support.site import cli
from tests.support.tables import office
from tests.support.writers import logs


def morning_after(site, number, hours=9):
    return time_machine.travel(site.settings.end_of(site.day(number)) + timedelta(hours=hours))


def check():
    result = cli("status", "--check")
    assert result.exit_code == (result.output != "Nothing needs a person.\n")
    return result.output if result.exit_code else None


def test_silent_hosts_are_named_in_status_on_the_first_page_and_in_a_report(site):
    def logs_itself(row):
        return row[1 if row[0] == "process" else -2] not in ("DC", "C0", "C1", "C2", "C3")

    for number in (4, 5):
        site.drop(number, *filter(logs_itself, office()), usual=False)
        with morning_after(site, number):
            site.finish(number)
            for text in (check(), cli("status").output, client(site, "ann").get("/").text):
                assert f"silent on {site.day(number)}: C0, C1, C2, C3, DC." in text
    assert site.sql("TABLE reporting.silences")[0] == (site.day(5), "host", "C0", site.day(3))
    site.configure(quality={"ignore_silent": ["c?", "DC"]})
    with morning_after(site, 5):
        assert not check()


def test_a_warning_of_silence_goes_when_the_logs_come(site):
    site.drop(4)
    held_back = (file := site.inbox / "proc-4.txt").read_text()
    file.unlink()
    with morning_after(site, 4):
        site.run(4)
        assert "Sources that usually log were or fell silent on 2025-01-04: proc-*.txt." in check()
        file.write_text(held_back)
        site.run(4)
        assert not check()


@pytest.mark.parametrize("oddity", ["a stray event of 2019", "a stray event last week", "an accepted outage"])
def test_one_odd_day_does_not_lower_the_floor(empty, oddity):
    two_events = (*next(office())[:-1], 2)
    for number in range(11, 19):
        empty.drop(number)
    if "stray" in oddity:
        time = "2019-03-03T10:00:00Z" if "2019" in oddity else "2025-01-04T10:00:00Z"
        (empty.inbox / "stray.xml").write_text(logs.xml(logs.logon(time=time)))
    for number in (19, 20):
        empty.drop(number, two_events, usual=False)
    empty.ingest()
    with pytest.raises(DecadesError, match="Only 2 events, where the quietest recent day had 456"):
        empty.step(validation.ensure_valid, 19)
    if "outage" in oddity:
        cli("accept", empty.day(19), "--reason", "the collector was down")
        with pytest.raises(DecadesError, match="Only 2 events"):
            empty.step(validation.ensure_valid, 20)


def test_a_site_that_has_shrunk_is_accepted_three_times_and_no_more(empty):
    for number in range(1, 13):
        empty.drop(number, *office(40 if number < 9 else 1), usual=False)
    empty.ingest()
    for number in (9, 10, 11):
        with pytest.raises(DecadesError, match="Only 38 events"):
            empty.step(validation.ensure_valid, number)
        cli("accept", empty.day(number), "--reason", "the branch was sold")
    empty.step(validation.ensure_valid, 12)


def test_an_event_from_the_future_does_not_hide_that_logs_have_stopped(site):
    with morning_after(site, 3):
        site.drop(6, next(office()), usual=False)
        site.ingest()
        assert not check() and "Is a clock or a time zone wrong?" in cli("status").output
    for number in (4, 7):
        with morning_after(site, number, hours=13):
            assert "No logs have arrived for any day after 2025-01-03. They usually come from auth-*.txt" in check()


def test_a_file_of_nothing_but_skipped_records_is_named(site):
    (site.inbox / "logoffs.xml").write_text(logs.xml(logs.logon(id=4634)))
    site.ingest()
    with morning_after(site, 3):
        assert "logoffs.xml: every record was skipped (another kind of event)" in check()


def test_the_check_fails_for_a_night_that_nothing_ran_and_for_a_long_review_but_not_for_a_new_one(site):
    site.drop(4)
    with morning_after(site, 4, hours=14):
        site.ingest()
        assert "Not scored yet: 2025-01-04" in check()
        site.run(4)
        assert not check()
    with morning_after(site, 9):
        assert "A review is holding up retraining. 2025-01-04 has" in check()


def test_no_name_stops_a_day_or_a_training(site):
    choices = random.Random(0).choices
    names = [
        "".join(choices([chr(code) for code in codes], k=length))
        for codes, length in [
            (range(0x4E00, 0x9FFF), 1000),
            (range(0x4E00, 0x9FFF), 1000),
            (range(0x1F300, 0x1F5FF), 1000),
            (range(0x80, 0x85), 1000),
            (b"\\\"'%{},.()", 1000),
        ]
    ]
    line = "2025-01-04T09:00:{:02}Z DC sshd[1]: {} password for {} from 10.0.0.7 port 50000 ssh2\n"
    lines = [line.format(n, outcome, name) for n, name in enumerate(names) for outcome in ("Failed", "Accepted")]
    lines += [line.format(n, "Failed", f"{n}{'x' * 5000}") for n in range(50)]
    site.drop(4)
    (site.inbox / "auth.log").write_text("".join(lines))
    site.finish(4)
    assert site.value("SELECT count(*) FROM tuples WHERE entities[2] = 'ssh/password'") == len(lines)
    assert cli("train", "--from", site.day(1), "--to", site.day(4)).exit_code == 0


def test_one_of_postgres_limits_is_not_taken_for_an_outage(empty):
    endless = "(SELECT string_agg(md5(n::text), '') FROM generate_series(1, 200) AS n)"
    with pytest.raises(DecadesError, match="cannot store this") as refusal:
        empty.sql(f"INSERT INTO entities VALUES ('user', {endless}, now())")
    assert refusal.type is DecadesError
