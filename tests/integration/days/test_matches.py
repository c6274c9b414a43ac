"""What a match is worth: levels, habit, verdicts and allow rules, with and without a model. The lines are only text."""

import json

import pytest
import yaml

from decades.workflow import whole_day
from decades.workflow.training import first_model
from tests.support import claims, pages
from tests.support.site import Site, cli
from tests.support.sysmon import DESKS, TRAINING, USUAL, drop, row_of, start

SHADOWS = "vssadmin.exe delete shadows /for=D: /oldest"
AGENT = "C:\\Backup\\agent.exe"
NIGHTLY = start(SHADOWS, ParentImage=AGENT)
LAST = "2030-01-01"
ROLLCALL = "whoami.exe /priv"
SAVE = "reg.exe save HKLM\\SAM C:\\Users\\Public\\s"
READ = {"EventID": 10, "Computer": "ws2", "SourceImage": "C:\\t.exe", "TargetImage": "C:\\Windows\\System32\\lsass.exe"}


TASKS = ["audit", "backup", "clean", "deploy", "export", "flush", "gather"]


def job(task, desk, **fields):
    """One of a deployment tool's jobs, of which no two are alike."""
    return start(f"cscript.exe //job:{task}", desk, **{"User": "CORP\\deploy", "ParentImage": AGENT} | fields)


def visit(desk):
    return start(ROLLCALL, desk, User="CORP\\helper")


def rule(title, level, category="process_creation", **selection):
    detection = {"one": {f"{field}|contains": value for field, value in selection.items()}, "condition": "one"}
    logsource = {"product": "windows", "category": category}
    return {"title": title, "author": "A. Writer", "level": level, "logsource": logsource, "detection": detection}


RULES = [
    rule("Shadow copies deleted", "high", CommandLine="delete shadows"),
    rule("SAM saved", "critical", CommandLine="save HKLM\\SAM"),
    rule("Privileges listed", "medium", CommandLine="/priv"),
    rule("Script host job", "medium", CommandLine="//job:"),
    rule("LSASS read", "high", "process_access", TargetImage="lsass.exe"),
]


def with_rules(site, *more):
    (site.home / "rules.yml").write_text(yaml.safe_dump_all([*RULES, *more]))
    site.configure(sigma={"rules": ["rules.yml"], "starter": False}, review={"budget": 100})
    return site


@pytest.fixture(scope="module")
def template(tmp_path_factory, new_database, migrated):
    site = with_rules(Site(tmp_path_factory.mktemp("matches"), new_database(migrated)))
    for number in range(1, TRAINING + 1):
        drop(site, number, NIGHTLY, start(ROLLCALL, 3), job(TASKS[number], number), visit(number))
    site.ingest()
    first_model.train(site.store, site.settings, site.day(1), site.day(TRAINING))
    return site.database


@pytest.fixture
def site(home, new_database, template):
    return with_rules(Site(home, new_database(template)))


def run(site, number, *extra):
    drop(site, number, *extra)
    return site.run(number)


def judge(site, row, verdict):
    site.sql("UPDATE review SET verdict = %(verdict)s WHERE id = %(id)s", verdict=verdict, id=row.id)


def told(site, number):
    statement = "SELECT title FROM incidents WHERE day = %(day)s AND severity <> 'low' ORDER BY title"
    return [title for (title,) in site.sql(statement, day=site.day(number))]


def worth(row):
    return row.evidence["matches"][0]["worth"]


def test_habit_quiets_a_match_only_where_and_how_it_is_usual(site):
    with_rules(site, rule("Inventory run", "medium", CommandLine="inventory.ps1"))
    run(site, 6, NIGHTLY, start(ROLLCALL, 3))
    nightly = row_of(site, 6, "vssadmin.exe")
    assert not told(site, 6) and nightly.score < 1
    assert nightly.explanation == (
        'It matches "Shadow copies deleted" by A. Writer (high), and did the same on 5 earlier days, '
        "which has quieted the match."
    )
    # This rule is new, and the commands that it matches are not.
    assert worth(row_of(site, 6)) < 0.5

    elsewhere, by_hand = start(SHADOWS, 2, ParentImage=AGENT), start(SHADOWS)
    run(site, 7, NIGHTLY, by_hand, elsewhere, start(ROLLCALL, 3, ParentImage="C:\\w3wp.exe"), READ)
    rows = [row_of(site, 7, "vssadmin.exe", host) for host in ("ws1", "ws2")]
    assert [row.severity for row in rows] == ["high", "high"]
    assert '"Shadow copies deleted" by A. Writer' in rows[0].title and worth(row_of(site, 7, "whoami.exe", "ws3")) == 1
    [read] = site.sql("SELECT * FROM review WHERE event_type = 'match'")
    assert read.explanation == 'It matches "LSASS read" by A. Writer (high).' and read.score > 7
    assert all(sum(row.evidence["signals"].values()) == pytest.approx(row.score, abs=0.05) for row in site.rows(7))
    checked = claims.check_all(site)
    assert checked["habitual_match"] and checked["match"] and checked["titled_match"]


def test_a_mild_rule_fades_for_an_account_that_keeps_matching_it_in_new_ways_or_places(site):
    others = [job(TASKS[6], 8, ParentImage="C:\\w3wp.exe"), job(TASKS[6], 9, User="CORP\\user9")]
    run(site, 6, job(TASKS[6], 7), *others, start("whoami.exe /priv /fo csv", 3), visit(10))
    usual, *new = (row_of(site, 6, "cscript.exe", host) for host in ("ws7", "ws8", "ws9"))
    assert "its account matched it in a new way or place on 5 earlier days, which has quieted" in usual.explanation
    assert worth(row_of(site, 6, "whoami.exe", "ws10")) < 0.5
    # One command that is run every day is no such variety.
    assert [worth(row) for row in (*new, row_of(site, 6, "whoami.exe", "ws3"))] == [1, 1, 1]
    assert claims.check_all(site)["varied_match"]


def test_a_verdict_speaks_for_its_command_and_parent(site):
    run(site, 6, start(SAVE), start(SHADOWS, 2, ParentImage=AGENT), NIGHTLY)
    judge(site, row_of(site, 6, "reg.exe"), "benign")
    judge(site, row_of(site, 6, "vssadmin.exe", "ws2"), "malicious")

    run(site, 7, start(SAVE), start(SAVE, 4), NIGHTLY)
    assert row_of(site, 7, "reg.exe").carried == "benign"
    assert row_of(site, 7, "reg.exe", "ws4").severity == "high"
    # What has turned out to be an attack on one host is no longer taken for a habit on another.
    assert row_of(site, 7, "vssadmin.exe").severity == "high"

    run(site, 8, start(SAVE), start(SAVE, ParentImage="C:\\w3wp.exe"))
    assert (row_of(site, 8, "reg.exe").carried, row_of(site, 8, "reg.exe").severity) == (None, "high")
    claims.check_all(site)


def test_what_nobody_has_reviewed_becomes_no_habit(site):
    for number in range(6, 11):
        drop(site, number, start(SAVE))
    site.ingest()
    site.step(whole_day.rank, 10)
    assert worth(row_of(site, 10, "reg.exe")) == 1


def test_an_allow_rule_hides_a_severe_match_only_by_its_command(site):
    def allow(**patterns):
        columns = "event_type, patterns, reason, last_day"
        site.sql(f"INSERT INTO rules ({columns}) VALUES %(row)s", row=("process", json.dumps(patterns), "x", LAST))

    allow(user="user1@corp")
    allow(user="user2@corp", command_line="(withheld)")
    site.sql("INSERT INTO rule_command_lines SELECT max(id), 'reg.exe save *' FROM rules")
    run(site, 6, start(SAVE), start(SAVE, 2))
    assert (row_of(site, 6).carried, row_of(site, 6, "reg.exe").severity) == ("rule", "high")
    assert row_of(site, 6, "reg.exe", "ws2").carried == "rule"


def test_a_match_on_every_desk_is_told_once_and_hides_no_other(site):
    site.configure(review={"budget": 5})
    pushed = [start(SHADOWS, desk, ParentImage="C:\\ccmexec.exe") for desk in range(2, DESKS)]
    strange = [start(f"zq{desk}.exe -x http://203.0.113.{desk}/{USUAL}", desk) for desk in range(6, DESKS)]
    wiped = start("vssadmin.exe delete shadows /all /quiet", 0, ParentImage="C:\\ccmexec.exe")
    run(site, 6, *pushed, *strange, READ, wiped)
    shared, alone = [title for title in told(site, 6) if "Shadow" in title]
    assert 'on ws0 (matches "Shadow' in alone
    assert shared.startswith('10 rows match "Shadow copies deleted" by A. Writer, such as: user')
    assert any("LSASS read" in title for title in told(site, 6))


def test_a_severe_match_is_told_before_there_is_a_model(home, new_database, migrated):
    site = with_rules(Site(home, new_database(migrated)))
    site.configure(outputs={"siem": {"path": "findings"}})
    assert "no model yet" in run(site, 1, start(SAVE), start(ROLLCALL, 3))
    assert told(site, 1) == ['user1@corp ran c:\\windows\\system32\\reg.exe on ws1 (matches "SAM saved" by A. Writer)']
    assert len(site.rows(1)) == 2 and site.state(1) == "in review"
    assert "A. Writer" in "".join(path.read_text() for path in (home / "findings").iterdir())
    assert "SAM saved" in pages.client(site, "ann").get(f"/days/{site.day(1)}").text

    drop(site, 2)
    assert "no model yet" in cli("run", site.day(2)).output and site.state(2) == "ingested"
    drop(site, 3, READ)
    assert '"LSASS read" by A. Writer' in cli("start", site.inbox).output

    # A day that the rules ranked is scored again by the first model, and is learned only then.
    run(site, 4, start(SAVE, 2))
    judge(site, row_of(site, 4, "reg.exe", "ws2"), "malicious")
    assert site.state(4) == "released"
    first_model.train(site.store, site.settings, site.day(1), site.day(3))
    assert whole_day.rank_backlog(site.store, site.settings) == [site.day(4)]
    assert site.state(4) == "in review" and len(site.rows(4)) > DESKS
    assert site.value("SELECT verdict FROM review WHERE verdict IS NOT NULL") == "malicious"
    assert "match" not in site.model().network.schema
