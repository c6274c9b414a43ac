"""Whatever a receiver or a crash does, nothing is lost, and nothing that was acknowledged is sent again."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from decades.workflow import whole_day
from decades.workflow.notify import sending
from decades.workflow.schedule import due_messages
from tests.support.pages import client
from tests.support.receivers import HANG, KEY
from tests.support.site import DECADES, STOLEN, Site, cli, until


@pytest.fixture(scope="module")
def ranked_template(tmp_path_factory, new_database, trained_template):
    site = Site(tmp_path_factory.mktemp("ranked"), new_database(trained_template))
    site.drop(4, *STOLEN)
    site.run(4)
    return site.url.rpartition("/")[2]


@pytest.fixture
def site(home, new_database, ranked_template, hook):
    """Day 4 has three incidents, which are yet to be sent."""
    site = Site(home, new_database(ranked_template))
    site.configure(outputs={"soar": {"webhook": hook.url, "severity": "low"}})
    site.step(sending.announce, 4)
    assert site.value("SELECT count(*) FROM incidents") == 3
    return site


def watch(site):
    """What decades_outbox does."""
    sending.send(site.store, site.settings, backs_off=True)


def due(site):
    with site.store.read_only() as db:
        return due_messages.due(db, site.settings)


def ids(requests):
    return [one.headers["webhook-id"] for one in requests]


def test_a_blip_is_waited_out(site, hook, clock):
    hook.answers = [200, 503, 503]
    watch(site)
    assert len(hook.taken) == 3 and clock.slept == [2, 8] and len(set(ids(hook.requests[1:4]))) == 1


def test_a_receiver_that_is_down_holds_up_nothing_is_tried_ever_more_slowly_and_shows(site, hook, mailbox, clock):
    site.configure(outputs={"mail": {"notify": mailbox.url()}})
    hook.usual = 503
    site.sign_off(4)
    assert cli("run", site.day(4)).exit_code == 0 and site.state(4) == "done" and len(mailbox.mails) == 1
    for text in (cli("status").output, client(site, "ann").get("/").text):
        assert "soar has 3 messages waiting" in text and "503 Service Unavailable" in text and KEY not in text
    assert cli("status", "--check").exit_code == 0
    for pause in (32, 128, 512, 2048, 3600, 3600):
        tries = len(hook.requests)
        clock.advance(seconds=pause - 20)
        assert not due(site)
        clock.advance(seconds=20)
        assert due(site) == ["soar"]
        watch(site)
        assert len(hook.requests) == tries + 1
    assert "soar has 3 messages" in cli("status", "--check").output
    assert len(mailbox.mails) == 2 and "soar has 3 messages" in mailbox.text()
    hook.usual = 200
    assert cli("outputs", "send").exit_code == 0 and len(hook.taken) == 3 and cli("status", "--check").exit_code == 0


@pytest.mark.parametrize("as_a_date", [False, True])
def test_retry_after_holds_for_every_message_and_every_sender(site, hook, clock, as_a_date):
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=600), usegmt=True)
    hook.answers = [(429, {"Retry-After": later if as_a_date else "600"})]
    watch(site)
    clock.advance(seconds=500)
    assert cli("outputs", "send").exit_code == 1 and len(hook.requests) == 1 and not due(site)
    clock.advance(seconds=101)
    watch(site)
    assert len(hook.taken) == 3


def test_after_a_time_out_the_same_message_comes_again_under_the_same_id(site, hook, clock):
    site.configure(outputs={"soar": {"webhook": hook.url, "severity": "low", "timeout_seconds": 2}})
    hook.answers = [HANG, 409]
    watch(site)
    first, again, *others = hook.requests
    assert (first.body, ids([first])) == (again.body, ids([again])) and len(others) == 2
    assert site.sql("SELECT DISTINCT state FROM reporting.outbox") == [("sent",)]


def killed_when(condition):
    with subprocess.Popen([*DECADES, "outputs", "send"]) as sender:
        try:
            until(condition)
        finally:
            sender.kill()


def test_a_kill_in_mid_send_repeats_only_the_message_on_its_way(site, hook):
    hook.answers = [200, HANG]
    killed_when(lambda: len(hook.requests) == 2)
    site.sql("UPDATE review SET verdict = 'malicious' WHERE incident = 2")
    assert cli("outputs", "send").exit_code == 0
    first, second, again, third, update = ids(hook.requests)
    assert second == again and len({first, second, third, update}) == 4 and hook.taken[-1]["activity_name"] == "Update"


def test_a_kill_between_two_recipients_spares_the_first(site, mailbox):
    site.configure(outputs={"mail": {"notify": mailbox.url("a@example.com", "b@example.com")}})
    site.step(sending.announce, 4)
    mailbox.hangs = {2}
    killed_when(lambda: len(mailbox.mails) == 2)
    assert cli("outputs", "send").exit_code == 0
    first, second, again = (mail["To"] for mail in mailbox.mails)
    assert first != second == again


def test_a_crash_right_after_publishing_loses_nothing(site, hook):
    site.drop(5, *STOLEN)
    site.ingest()
    site.step(sending.announce, 5)
    watch(site)
    site.step(whole_day.rank, 5)
    watch(site)
    assert len(hook.taken) == site.value("SELECT count(*) FROM incidents") > 3


def test_a_silent_backfill_swallows_nothing_that_was_due_before_it(site, hook):
    site.step(sending.mute, 4)
    watch(site)
    assert len(hook.taken) == 3


def test_senders_at_once_send_each_message_once(site, hook):
    with ThreadPoolExecutor() as pool:
        list(pool.map(watch, [site] * 4))
    assert len(hook.requests) == 3


def test_a_refusal_is_kept_until_a_person_acts_and_never_overtakes_its_update(site, hook, clock):
    hook.usual = 401
    watch(site)
    clock.advance(hours=2)
    watch(site)
    assert len(hook.requests) == 3 and "has refused 3 messages. It answered 401" in cli("status", "--check").output
    hook.usual = 200
    for incident, answers in ((1, [200, 200]), (2, [400, 200])):
        hook.answers = answers
        site.sql("UPDATE review SET verdict = 'benign' WHERE incident = %(number)s", number=incident)
        watch(site)
    hook.answers = [400]
    assert cli("outputs", "send").exit_code == 1
    assert [one["activity_name"] for one in hook.taken] == ["Create", "Update", "Update"]
    assert "Dropped 1 message." in cli("outputs", "drop", "soar").output and cli("status", "--check").exit_code == 0


def test_a_message_that_breaks_its_receiver_lets_the_others_pass(site, hook, clock):
    hook.answers = [500, 500, 500, 200, 200, 500]
    watch(site)
    clock.advance(minutes=1)
    watch(site)
    assert len(hook.taken) == 2 and site.sql("SELECT id FROM outbox WHERE state = 'waiting'") == [(1,)]


def test_a_file_that_was_written_just_before_a_crash_is_not_written_again(site, monkeypatch):
    site.configure(outputs={"soar": {"path": "out", "severity": "low"}})
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(sending.outbox, "note_sent", lambda *_: 1 / 0)
        watch(site)
    [first] = (site.home / "out").iterdir()
    inode = first.stat().st_ino
    assert cli("outputs", "send").exit_code == 0
    assert len(list((site.home / "out").iterdir())) == 3 and first.stat().st_ino == inode
