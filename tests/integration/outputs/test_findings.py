"""Which findings go out, and what they say."""

import json

import pytest
from standardwebhooks import Webhook

from decades.workflow import whole_day
from decades.workflow.notify import sending
from tests.support.pages import client
from tests.support.receivers import validate
from tests.support.site import HOSTILE, STOLEN, cli
from tests.support.writers import forms, logs

SIGNING = "whsec_MDEyMzQ1Njc4OWFiY2RlZmdoaWprbG1u"
LATE = [("remote_logon", "U7", "NTLM/Network", "C2", host, 1) for host in ("S0", "S2", "C4")]


def send(site):
    sending.send(site.store, site.settings)


def story(findings):
    return [(one["activity_name"], one["status"], one.get("verdict")) for one in findings]


@pytest.fixture
def hooked(site, hook):
    site.configure(outputs={"soar": {"webhook": hook.url}})
    site.drop(4, *STOLEN)
    return site


def test_a_day_run_three_times_is_sent_once_to_each_output(site, hook, mailbox):
    webhook = {"webhook": hook.url, "secret": SIGNING, "headers": {"Authorization": "Splunk 123"}}
    outputs = {
        "soar": webhook,
        "siem": {"path": "out", "severity": "low", "command_lines": True},
        "mail": {"notify": mailbox.url()},
    }
    site.configure(outputs=outputs, airflow={"url": "https://airflow.example.com/"})
    site.drop(4, *STOLEN)
    (site.inbox / "start.xml").write_text(logs.xml(forms.start(time="2025-01-04T10:00:00Z")))
    assert [cli("run", site.day(4)).exit_code for _ in range(3)] == [0] * 3

    incidents = site.sql("SELECT * FROM incidents ORDER BY number")
    severe = [one for one in incidents if one.severity != "low"]
    assert [one["finding_info"]["title"] for one in hook.taken] == [one.title for one in severe]
    lines = [json.loads(path.read_text()) for path in sorted((site.home / "out").iterdir())]
    assert len(lines) == len(incidents) > len(severe) and len(mailbox.mails) == 1
    for finding in hook.taken + lines:
        validate(finding)
    assert lines[0]["finding_info"] == hook.taken[0]["finding_info"]
    assert any("command_line" in str(one["evidences"][0]["data"]["details"]) for one in lines)

    request, finding = hook.requests[0], hook.taken[0]
    assert Webhook(SIGNING).verify(request.body, dict(request.headers)) == finding
    assert (request.headers["Authorization"], request.headers["webhook-id"]) == (
        "Splunk 123",
        finding["metadata"]["uid"],
    )
    about = finding["finding_info"]
    assert about["attacks"] == [
        {
            "technique": {"uid": "T1078", "name": "Valid Accounts"},
            "tactic": {"uid": "TA0001", "name": "Initial Access"},
            "version": "19",
        }
    ]
    assert {one["value"] for one in finding["observables"]} == {"U0", "U1", "U3", "C9", "S2"}
    assert {one["user"]["name"] for one in finding["evidences"]} == {"U0", "U1", "U3"}
    page = client(site, "ann").get(about["src_url"].removeprefix("https://airflow.example.com/decades"))
    assert about["title"] in page.text
    assert "Output soar (webhook): last sent" in cli("status").output
    assert site.sql("SELECT DISTINCT state, body FROM outbox") == [("sent", None)]


def test_each_verdict_is_an_update_of_its_finding_and_other_incidents_stay_unsent(hooked, hook):
    hooked.run(4)
    for change in (
        "verdict = 'benign' WHERE incident > 1",
        "verdict = 'benign' WHERE rank = 1",
        "verdict = 'unsure' WHERE rank = 2",
        "(verdict, note) = ('malicious', 'stolen') WHERE incident = 1",
        "verdict = 'benign'",
        "verdict = NULL",
    ):
        hooked.sql(f"UPDATE review SET {change}")
        send(hooked)
        send(hooked)
    assert story(hook.taken) == [
        ("Create", "New", "Unknown"),
        ("Update", "In Progress", "Unknown"),
        ("Update", "In Progress", "Suspicious"),
        ("Update", "In Progress", "True Positive"),
        ("Update", "Resolved", "Benign"),
        ("Update", "New", "Unknown"),
    ]
    assert len({one["finding_info"]["uid"] for one in hook.taken}) == 1 and hook.taken[3]["comment"] == "stolen"
    assert [one["metadata"]["sequence"] for one in hook.taken] == [1, 2, 3, 4, 5, 6]
    validate(hook.taken[3])


def test_late_events_add_a_finding_and_forgetting_them_closes_it(hooked, hook):
    hooked.configure(review={"budget": 8})
    hooked.run(4)
    hooked.drop(4, *LATE, usual=False, name="late")
    hooked.ingest()
    whole_day.rank_backlog(hooked.store, hooked.settings)
    send(hooked)
    (hooked.inbox / "auth-4late.txt").unlink()
    cli("forget", hooked.inbox / "auth-4late.txt", "--yes")
    hooked.run(4)
    late = [one for one in hook.taken if "U7" in one["message"]]
    assert story(late) == [("Create", "New", "Unknown"), ("Close", "Archived", None)]
    assert late[0]["finding_info"]["uid"] == late[1]["finding_info"]["uid"]
    validate(late[1])


def test_a_missed_night_is_sent_but_neither_history_nor_what_came_before_the_output(site, hook, clock):
    site.drop(4, *STOLEN)
    site.finish(4)
    site.configure(outputs={"soar": {"webhook": hook.url, "severity": "low"}})
    site.mark(4, STOLEN[0], "malicious")
    for number, days in ((5, 30), (35, 1)):
        clock.advance(days=days)
        site.drop(number, *LATE)
        site.ingest()
        assert whole_day.rank_backlog(site.store, site.settings) == [site.day(number)]
        site.sign_off(number)
        send(site)
    assert {one["unmapped"]["day"] for one in hook.taken} == {str(site.day(35))}


def test_a_silent_backfill_over_a_day_that_was_sent_sends_only_verdicts(hooked, hook):
    hooked.configure(review={"budget": 8})
    hooked.run(4)
    hooked.drop(4, *LATE, usual=False, name="late")
    hooked.ingest()
    hooked.step(sending.mute, 4)
    hooked.step(whole_day.rank, 4)
    send(hooked)
    hooked.mark(4, STOLEN[0], "malicious")
    send(hooked)
    assert [one["activity_name"] for one in hook.taken] == ["Create", "Update"]
    hooked.run(4)
    assert "U7" in hook.taken[-1]["message"]


def test_hostile_names_stay_exact_and_on_one_line(site):
    site.configure(outputs={"siem": {"path": "out", "severity": "low"}})
    names = [*HOSTILE, "Zoë\u00a0山田"]
    site.drop(4, *(("remote_logon", f"U{n}", "NTLM/Network", "10.0.0.7", name, 1) for n, name in enumerate(names)))
    site.run(4)
    text = min((site.home / "out").iterdir()).read_text()
    assert text.isascii() and len(text.splitlines()) == 1
    validate(finding := json.loads(text))
    types = {one["value"]: one["type"] for one in finding["observables"]}
    assert types.keys() >= set(names) and types["10.0.0.7"] == "IP Address"
