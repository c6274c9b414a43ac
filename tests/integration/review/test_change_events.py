"""Changes, from their scores to incidents, cases, sentences and pages."""

import csv
import json
import random

import pytest

from decades.outputs import findings
from decades.store.review import verdicts
from decades.workflow import retraining
from decades.workflow.training import first_model
from tests.support import claims, pages
from tests.support.site import Site, cli
from tests.support.writers.logs import json_lines
from tests.support.writers.products import entra

PEOPLE, TRAINED, KERBEROS, OFFICE, ABROAD = 16, 7, "Kerberos/Network", "81.2.69.1", "89.160.20.156"
IDS = {"logon_id": "logon_id"}
SOURCES = {
    "logons": {"event_type": "remote_logon", "details": IDS},
    "changes": {"event_type": "change", "details": IDS | {"command_line": "command_line"}},
}
DCSYNC = ("11:00", "u7", "dc", "replicate directory", "", "get changes all")
LINE = "helper.exe --run hunter2"


def write(site, name, number, header, rows):
    with (site.inbox / f"{name}-{number}.csv").open("w") as file:
        lines = [(f"{site.day(number)}T{at}:00Z", *rest) for at, *rest in rows]
        csv.writer(file).writerows([header, *((*line, *[""] * (len(header) - len(line))) for line in lines)])


def write_changes(site, number, rows):
    header = ("time", "user", "source", "action", "target", "object", "logon_id", "command_line")
    write(site, "changes", number, header, rows)


def everyday_changes(number):
    chance = random.Random(number)
    for n in range(4):
        yield f"1{n}:10", f"u{n % 2}", "dc", "reset password", f"u{chance.randrange(PEOPLE)}", ""
        yield f"1{n}:20", f"u{n % 2}", "dc", "add to group", f"u{chance.randrange(PEOPLE)}", f"team {n % 3}"
    yield "09:30", f"u{number % 2}", "dc", "create account", f"hire{number}", ""
    yield "09:35", f"u{number % 2}", "dc", "add to group", f"u{number}", f"project-{number}"
    yield "09:40", "sync", "dc", *DCSYNC[3:]
    yield "12:00", f"u{number + 2}", OFFICE, "forward mail", f"u{number + 2}", "corp.example"


def drop(site, number, logons=(), changes=(), sign_ins=()):
    hosts = [(n, host) for n in range(PEOPLE) for host in ("dc", f"s{n % 3}")]
    usual = [(at, f"u{n}", KERBEROS, f"c{n}", host) for n, host in hosts for at in ("09:00", "11:00", "13:00", "15:00")]
    hire = [("14:00", f"hire{number}", KERBEROS, "c1", "dc")]
    header = ("time", "user", "auth_type", "source", "destination", "logon_id")
    write(site, "logons", number, header, [*usual, *hire, *logons])
    write_changes(site, number, [*everyday_changes(number), *changes])
    at = f"{site.day(number)}T10:00:00Z"
    at_work = [entra(user=f"u{n}", time=at, id=f"{number} {n}", address=OFFICE) for n in range(PEOPLE)]
    others = [one | {"createdDateTime": at} for one in sign_ins]
    (site.inbox / f"entra-{number}.json").write_text(json_lines([*at_work, *others]))


@pytest.fixture(scope="module")
def attacked(tmp_path_factory, new_database, migrated):
    """Three intruders on one day, two at the same controller. An account that one made returns the next day."""
    site = Site(tmp_path_factory.mktemp("changes"), new_database(migrated))
    site.configure(sources=SOURCES, review={"budget": 40})
    for number in range(1, TRAINED + 1):
        drop(site, number)
    helper = ("14:30", "helper", KERBEROS, "c1", "dc")
    drop(
        site,
        8,
        logons=[("10:40", "u0", "NTLM/Network", "c12", "dc", "0x51"), helper, ("14:00", "u13", KERBEROS, "c13", "s0")],
        changes=[
            DCSYNC,
            ("13:00", "u1", "dc", "add to group", "u13", "project-99"),
            ("13:45", "u0", "dc", "create account", "helper", "", "0x51"),
            ("13:46", "u0", "dc", "add to group", "helper", "owners", "0x51"),
            ("10:05", "u5", ABROAD, "forward mail", "u5", "elsewhere.example"),
            ("03:00", "c3$", "c3", "install service", "", "helper", "", LINE),
        ],
        sign_ins=[entra(user="u5", address=ABROAD) | {"deviceDetail": {}, "location": "SE"}],
    )
    drop(site, 9, logons=[helper], changes=[("12:00", f"c{n}$", f"c{n}", "create task", "", "patch") for n in range(9)])
    site.ingest()
    first_model.train(site.store, site.settings, site.day(1), site.day(TRAINED))
    site.run(8)
    site.run(9)
    return site


def incident_of(site, number, **names):
    statement = """
        SELECT i.*, r.id AS row_id, explanation, evidence FROM review r
        JOIN incidents i ON (i.day, i.number) = (r.day, incident) WHERE r.day = %(day)s AND fields @> %(names)s
        ORDER BY rank"""
    return next(iter(site.sql(statement, day=site.day(number), names=json.dumps(names))), None)


def test_two_intruders_at_one_controller_are_told_apart_and_the_help_desk_is_not(attacked):
    dcsync, owner = incident_of(attacked, 8, user="u7", source="dc"), incident_of(attacked, 8, object="owners")
    assert dcsync.id != owner.id and "dc" not in dcsync.actors + owner.actors
    assert dcsync.title == "u7 replicated the directory (get changes all) on dc"
    assert (
        "In the 7 days before, only sync replicated the directory (get changes all), on 7 days." in dcsync.explanation
    )
    assert owner.explanation.startswith("u0 added helper to owners on dc. ")
    assert "Nobody added an account to owners in the 7 days before." in owner.explanation
    others = [incident_of(attacked, 8, object=name) for name in ("elsewhere.example", "helper")]
    with_changes = """
        SELECT i.id FROM incidents i JOIN review r ON (r.day, incident) = (i.day, number)
        WHERE i.day = %(day)s AND severity <> 'low' AND event_type = 'change'"""
    told = attacked.sql(with_changes, day=attacked.day(8))
    assert {one.id for one in told} == {one.id for one in (dcsync, owner, *others)}


def test_a_change_joins_its_logon_by_the_id_and_its_sign_in_by_the_address(attacked):
    owner, logon = incident_of(attacked, 8, object="owners"), incident_of(attacked, 8, user="u0", source="c12")
    assert owner.id == logon.id and owner.title == "u0 logged on to dc from c12, and then added helper to owners"
    assert owner.strength > owner.score
    forward = incident_of(attacked, 8, object="elsewhere.example")
    assert forward.id == incident_of(attacked, 8, source=ABROAD, application="Wiki").id and forward.shape == "takeover"
    assert forward.title.endswith(", and then forwarded the mail of u5 to elsewhere.example")


def test_a_changed_account_is_followed_that_day_and_the_next(attacked):
    owner = incident_of(attacked, 8, object="owners")
    first, later = (incident_of(attacked, number, user="helper") for number in (8, 9))
    assert first.id == owner.id and later.case_id == owner.case_id is not None
    assert f"It follows a change of {attacked.day(8)}: u0 created the account helper on dc." in later.explanation
    hire = incident_of(attacked, 9, user="hire9")
    assert not hire or (hire.severity, hire.case_id) == ("low", None)


def test_a_mild_change_draws_in_no_surprise_of_someone_who_was_at_work_before(attacked):
    change, visit = (
        incident_of(attacked, 8, object="project-99"),
        incident_of(attacked, 8, user="u13", destination="s0"),
    )
    assert visit.id != change.id and change.severity == "low" and not change.reached


def test_a_task_on_many_hosts_is_one_incident(attacked):
    assert incident_of(attacked, 9, object="patch").title.startswith("9 changes on 9 hosts, such as: c")


def test_every_sentence_is_true(attacked):
    assert {"nobody", "only_others", "first_change", "followed", "made_by", "many_changes"} <= {
        *claims.check_all(attacked)
    }


def test_the_pages_show_a_change_and_keep_its_command_line_from_viewers(attacked):
    service, owner = incident_of(attacked, 8, object="helper"), incident_of(attacked, 8, object="owners")
    for name in ("ann", "viewer"):
        browser = pages.client(attacked, name)
        for path in (f"/rows/{service.row_id}", f"/incidents/{service.id}"):
            assert (LINE in browser.get(path).text) == (name == "ann"), path
        assert ("c3$" in browser.get("/search", params={"q": "hunter2"}).text) == (name == "ann")
        assert "owners" in browser.get("/search", params={"q": "helper owners"}).text
        for path in (f"/incidents/{owner.id}", f"/cases/{owner.case_id}", "/entity?type=object&name=owners"):
            assert "helper" in browser.get(path).text, path
    subjects = attacked.sql("SELECT name, acted FROM row_subjects WHERE review_id = %(id)s", id=owner.row_id)
    assert dict(map(tuple, subjects)) == {"u0": True, "helper": True, "dc": False}


def test_a_verdict_makes_the_target_a_suspect_but_not_the_controller(attacked, home, new_database):
    site = Site(home, new_database(attacked.database))
    site.configure(sources=SOURCES, review={"budget": 40})
    owner = incident_of(site, 8, object="owners")
    site.sql("UPDATE review SET verdict = 'malicious' WHERE id = %(id)s", id=owner.row_id)
    drop(site, 10, logons=[("14:30", "helper", KERBEROS, "c1", "s2")], changes=[("11:00", "u9", "dc", "clear log")])
    site.run(10)
    assert incident_of(site, 10, user="helper").evidence["suspect"]["name"] == "helper"
    assert "verdicts" not in incident_of(site, 10, action="clear log").evidence["signals"]
    rule = cli(
        "review", "allow", "action=clear log", "user=u9", "--reason", "test", "--until", site.day(20), "--dry-run"
    )
    assert "u9 cleared a log on dc" in rule.output


def test_a_site_whose_other_scores_are_high_still_tells_a_rare_change(attacked, home, new_database):
    site = Site(home, new_database(attacked.database))
    site.configure(sources=SOURCES, review={"budget": 40})
    site.sql("UPDATE yardsticks SET (level, spread) = (30, 5)")
    site.run(8)
    assert incident_of(site, 8, user="u7", source="dc").severity != "low"
    assert incident_of(site, 8, object="project-99").severity == "low"
    drop(site, 10, changes=[("12:00", "u1", "dc", "add to group", "u3", "owners")])
    site.sql("UPDATE yardsticks SET (level, spread) = (30, 5)")
    site.run(10)
    assert incident_of(site, 10, object="owners").severity == "low", "The model has not learned it, but it was told."


def test_a_finding_has_the_controller_as_where_the_change_was_made(attacked):
    owner = incident_of(attacked, 8, object="owners")
    with attacked.store.transaction() as db:
        [row] = [row for row in verdicts.rows(db, attacked.day(8)) if row.id == owner.row_id]
    evidence = findings._evidence(row, [])
    assert evidence["name"] == "u0 added helper to owners on dc"
    assert evidence["dst_endpoint"] == {"name": "dc"} and "src_endpoint" not in evidence


def test_the_papers_detector_ranks_and_words_changes(empty):
    empty.configure(sources=SOURCES, review={"budget": 100}, model={"detector": "paper"})
    for number in range(1, 5):
        drop(empty, number, changes=[DCSYNC] * (number == 4))
    empty.ingest()
    first_model.train(empty.store, empty.settings, empty.day(1), empty.day(3))
    empty.run(4)
    assert incident_of(empty, 4, user="u7", source="dc").explanation.startswith("u7 replicated the directory")
    claims.check_all(empty)


def test_a_model_without_changes_scores_the_first_and_a_whole_log_is_one_incident(site):
    site.configure(sources=SOURCES, review={"budget": 40})
    site.drop(4)
    write_changes(site, 4, [DCSYNC])
    site.run(4)
    first = incident_of(site, 4, user="u7")
    assert first.severity != "low" and "No change was logged in the 3 days before." in first.explanation
    assert "not scored" not in cli("status").output and not site.value(
        "SELECT 1 FROM checks WHERE name = 'unlearned_types' AND outcome <> 'passed'"
    )
    site.sign_off(4)
    site.step(retraining.retrain, 4)
    site.drop(5)
    write_changes(site, 5, [*(one for one in everyday_changes(5) if one[1] != "sync"), DCSYNC])
    site.run(5)
    [told] = site.sql("SELECT title FROM incidents WHERE day = %(day)s AND severity <> 'low'", day=site.day(5))
    assert told.title.startswith("11 changes whose actions are new to the model, such as: ")
    claims.check_all(site)
