"""Rules for a network, a parent and a command line, and rules that are too wide."""

import html
import re

import pytest

from tests.support.pages import client
from tests.support.site import cli, connect_as
from tests.support.writers import forms, logs

DAY = "2025-01-04"
SHELL = {"path": r"C:\Windows\powershell.exe", "parent": r"C:\Windows\svchost.exe"}
SCRIPT = r"powershell -File C:\jobs\nightly.ps1 --password Hunter2x C:\tmp\*"
HIDDEN = "SELECT entities FROM scores JOIN tuples USING (day, key) WHERE carried = 'rule'"


def allow(*patterns):
    return cli("review", "allow", *patterns, "--reason", "known", "--until", "2030-01-01").output


def hidden(site):
    site.run(4)
    return sorted(next(name for name in row.entities if "@" in name).partition("@")[0] for row in site.sql(HIDDEN))


@pytest.fixture
def scripted(site):
    routine = [SCRIPT] * 9
    starts = [
        forms.starts(DAY, routine, "job", **SHELL),
        forms.starts(DAY, [*routine, "powershell -enc AAAA", *routine], "abused", **SHELL),
        forms.starts(DAY, [SCRIPT, ""], "unlogged", **SHELL),
        forms.starts(DAY, [f"{SCRIPT} & evil"], "appended", **SHELL),
        forms.starts(DAY, routine, "clicked", path=SHELL["path"]),
    ]
    (site.inbox / "starts.json").write_text("".join(starts))
    site.drop(4)
    site.configure(review={"budget": 20})
    site.run(4)
    return site


def test_one_scheduled_script_is_allowed_and_its_interpreter_is_not(scripted):
    assert "it matches 9 events in 1 row" in allow(f"command_line={SCRIPT[:-1]}[*]", "parent=SVCHOST.EXE")
    assert hidden(scripted) == ["job"]
    allow(r"command_line=*\nightly.ps1 --password ******** C:\tmp\[*]")
    assert hidden(scripted) == ["clicked", "job"]
    _, reporter = connect_as(scripted, "decades_reporter")
    reporter.execute("SELECT * FROM rules, reporting.allow_rules")
    viewer, ann = (client(scripted, name).get("/rules").text for name in ("viewer", "ann"))
    assert "nightly" in ann and "Hunter2x" not in ann and "nightly" not in str([reporter.fetchall(), viewer])


def test_a_rows_page_offers_the_narrowest_rule(scripted):
    ann = client(scripted, "ann")
    page = ann.get(f"/rows/{scripted.value('SELECT id FROM review WHERE account = %(name)s', name='job@corp')}").text
    form = {
        name: list(map(html.unescape, re.findall(f'name="{name}" value="(.*?)"', page)))
        for name in ("field", "pattern")
    }
    assert form["field"][-2:] == ["parent", "command_line"] and all(form["pattern"])
    ann.post("/rules", data=form | {"event_type": "process", "reason": "a job", "last_day": "2030-01-01"})
    assert hidden(scripted) == ["job"]
    (scripted.inbox / "more.json").write_text(
        forms.starts(DAY, [SCRIPT] * 9 + [f"{SCRIPT[:-1]}x & evil"], "job", **SHELL)
    )
    assert hidden(scripted) == []


def test_a_network_matches_addresses_and_the_names_that_only_came_from_there(site):
    places = [("in", "-", "10.9.0.5"), ("out", "-", "10.9.1.5"), ("named", "SCAN", "10.9.0.6")]
    places += [("forged", "SCAN", "10.9.0.6"), ("forged", "SCAN", "10.7.0.1")]
    times = (f"{DAY}T09:00:0{n}Z" for n in range(9))
    logons = [logs.logon(user, name, time=next(times), IpAddress=address) for user, name, address in places]
    (site.inbox / "logons.json").write_text(logs.json_lines(list(map(logs.ecs, logons))))
    site.drop(4)
    site.run(4)
    assert "in 2 rows" in allow("source=10.9.0.77/24") and hidden(site) == ["in", "named"]
    assert "is no network" in allow("source=10.9.0.0/40")


def test_a_rule_that_matches_nearly_everything_is_refused_and_a_busy_name_is_not(site):
    site.drop(4, *(("remote_logon", "scanner", "NTLM/Network", "scan1", f"X{n}", 1) for n in range(9)))
    site.run(4)
    ann = client(site, "ann")
    for rule in ("user=*@*", "user=*.*", "source=0.0.0.0/0", "user=U*", "process=P*", "auth_type=Kerberos/Network"):
        field, pattern = rule.split("=")
        form = {"field": field, "pattern": pattern, "reason": "x", "last_day": "2030-01-01"}
        answers = allow(rule), ann.get("/rules/preview", params=form).text, ann.post("/rules", data=form).text
        assert all("nearly everything" in answer for answer in answers), rule
    failures = [
        logs.logon(f"p{n}", "-", time=f"{DAY}T09:00:00Z", id=4625, IpAddress=f"10.9.0.{n}") for n in range(1, 11)
    ]
    (site.inbox / "failures.json").write_text(logs.json_lines(list(map(logs.ecs, failures))))
    site.ingest()
    for rule in (["user=*@corp", "destination=*"], ["user=*@corp", "source=*.*"], ["source=0.0.0.0/1"]):
        assert "nearly everything" in allow(*rule), rule
    assert not site.sql("TABLE rules")
    assert all(
        "Added rule" in allow(rule)
        for rule in ("user=scanner", "source=scan*", "destination=DC", "user=U1*", "source=10.9.0.0/24")
    )
