"""What people are told, as it comes to a real mail server."""

import re

import pytest

from decades.workflow.health import health_checks
from decades.workflow.notify import sending
from tests.support.site import STOLEN, cli, stopped_at_scoring
from tests.support.tables import office


@pytest.fixture
def site(site, mailbox):
    site.configure(outputs={"mail": {"notify": mailbox.url()}}, airflow={"url": "https://airflow.example.com"})
    return site


def watch(site):
    sending.send(site.store, site.settings, backs_off=True)


def test_a_digest_has_the_incidents_and_the_logs_and_a_second_only_what_is_new(site, mailbox, clock):
    site.configure(review={"budget": 8})
    site.drop(4, *STOLEN)
    site.run(4)
    text, first = mailbox.text(), site.value("SELECT id FROM incidents WHERE number = 1")
    assert mailbox.subjects == ["decades 2025-01-04: 1 high incident"]
    assert "High: 3 accounts were used from C9" in text and "459 events came for this day. Validation passed." in text
    assert f"https://airflow.example.com/decades/incidents/{first}" in text
    site.mark(4, STOLEN[0], "malicious")
    site.drop(4, *(("remote_logon", "U7", "NTLM/Network", "C2", host, 1) for host in ("S0", "S2", "C4")), name="late")
    site.run(4)
    assert len(mailbox.mails) == 2 and "ranked again" in mailbox.subjects[1]
    assert "U7" in mailbox.text() and "C9" not in mailbox.text()


def test_a_quiet_day_has_a_digest_too_and_a_neglected_review_is_told_once(site, mailbox, clock):
    for number in range(4, 8):
        site.drop(number)
        site.run(number)
        clock.advance(days=1)
    assert mailbox.subjects == [f"decades 2025-01-0{n}: no incident of high or medium severity" for n in range(4, 8)]
    assert "Retraining waits for an earlier review. 2025-01-04 has 5 rows" in mailbox.text()
    for _ in range(2):
        clock.advance(hours=1)
        watch(site)
    assert mailbox.subjects[4:] == ["decades: 1 problem needs a person"]
    assert "A review is holding up retraining. 2025-01-04" in mailbox.text()


def test_a_failed_check_is_in_the_days_digest_and_is_told_once(site, mailbox, clock):
    site.drop(4, *STOLEN)
    for number in (30, 40):
        (site.inbox / f"auth-bad{number}.txt").write_text((site.inbox / "auth-4.txt").read_text() + "bad\n" * number)
        assert cli("run", site.day(4)).exit_code == 0
    [subject], text = mailbox.subjects, mailbox.text()
    assert subject == "decades 2025-01-04: 1 high incident; 1 problem needs a person"
    assert "2025-01-04 failed validation, and is not learned" in text and text.count("Rejected lines: 30") == 1


def test_a_day_that_stops_is_told_once_unless_it_is_of_a_silent_backfill(site, mailbox, clock):
    site.drop(4)
    for _ in range(2):
        with stopped_at_scoring():
            site.run(4)
    assert len(mailbox.mails) == 1 and "2025-01-04 has stopped." in mailbox.text()
    site.sql("DELETE FROM told; UPDATE days SET in_backfill = true")
    site.step(sending.mute, 4)
    with site.store.read_only() as db:
        assert not health_checks.unsent_alerts(db, site.settings)


def test_a_day_that_is_mended_and_stops_again_is_told_again(site, mailbox, clock):
    site.drop(4)
    site.run(4)
    for number in (1, 2):
        site.drop(4, (*next(office())[:-1], 3 + number), usual=False, name=f"late{number}")
        for _ in range(2):
            with stopped_at_scoring():
                site.run(4)
        assert len(mailbox.mails) == 1 + number and "2025-01-04 has stopped." in mailbox.text()
        site.run(4)


def test_an_alert_that_was_over_and_comes_back_is_told_again(site, mailbox, clock):
    for number in (4, 5):
        site.drop(number)
        (site.inbox / "export.json.gz").write_bytes(b"\x1f\x8b is no archive" * number)
        site.ingest()
        watch(site)
        assert mailbox.subjects[-1] == "decades: 1 problem needs a person" and "Not ingested" in mailbox.text()
        (site.inbox / "export.json.gz").unlink()
        site.run(number)
        assert "Not ingested" not in mailbox.text()
    assert len(mailbox.mails) == 4


def test_silence_is_told_in_the_digest_or_by_itself_but_not_twice(site, mailbox, clock):
    site.drop(4, *(row for row in office() if "DC" not in row), usual=False)
    site.finish(4)
    watch(site)
    assert len(mailbox.mails) == 1 and "1 problem needs a person" in mailbox.subjects[0]
    assert mailbox.text().count("DC") == 1 and "quality.ignore_silent" in mailbox.text()
    for _ in range(2):
        clock.advance(days=1, hours=12)
        watch(site)
    assert len(mailbox.mails) == 2 and "No logs have arrived for any day after 2025-01-04" in mailbox.text()
    assert "DC" not in mailbox.text()


@pytest.mark.parametrize("others", [",b@example.com,c@example.com", "&cc=b@example.com&bcc=c@example.com"])
def test_a_recipient_that_has_it_is_spared_while_another_is_tried_again_or_refused(site, mailbox, clock, others):
    site.configure(outputs={"mail": {"notify": mailbox.url("a@example.com") + others}})
    mailbox.refusals = {"b@example.com": "451 Try later", "c@example.com": "550 No such user"}
    site.drop(4)
    site.run(4)
    assert "The mail server answered 451." in cli("status").output
    del mailbox.refusals["b@example.com"]
    clock.advance(minutes=1)
    watch(site)
    assert [mail["To"] for mail in mailbox.mails] == ["a@example.com", "b@example.com"]
    assert "has refused 1 message. The mail server answered 550." in cli("status").output


def test_a_chat_that_may_have_taken_it_is_not_sent_it_again(site, hook, clock):
    site.configure(outputs={"chat": {"notify": f"mmost://{hook.address}/key"}})
    hook.usual = 202
    site.drop(4)
    site.run(4)
    clock.advance(hours=2)
    watch(site)
    assert len(hook.requests) == 1 and "It answered 202, but not as Mattermost" in cli("status").output


def test_a_name_adds_no_header_link_or_markup(site, mailbox, clock):
    name = "<a href=//evil.example>x</a> http://evil.example =?utf-8?q?=0ABcc:x?= @channel"
    site.drop(4, *((*row[:3], name, *row[4:]) for row in STOLEN))
    site.run(4)
    [mail], html = mailbox.mails, mailbox.text(kind="html")
    assert "evil" in html and "evil" not in str(mail.items()) and "Bcc" not in mail
    assert {link.partition("/decades")[0] for link in re.findall(r'<a href="(.*?)"', html)} == {
        site.settings.airflow.url
    }
    assert not re.search(r"evil\.example|http://| @channel", html + mailbox.text())
