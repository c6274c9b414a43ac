"""An intruder is not learned: neither the marked row, nor its session, nor its descendants. Its victim's routine is."""

import pytest

from decades.triage.investigate import sessions
from decades.workflow import retraining
from decades.workflow.training import learning
from tests.support.pages import client
from tests.support.site import ATTACK, Site, cli
from tests.support.writers import forms, logs

SHELL, WORD, TOOL, HELPER, EDITOR = (f"c:\\bin\\{name}.exe" for name in ("shell", "word", "tool", "helper", "editor"))
DESKTOP = "c:\\windows\\explorer.exe"


def logon(number, at, source, session):
    more = {"IpAddress": "-", "LogonType": "3", "TargetLogonId": session}
    return logs.logon("ann", source, "srv1", f"2025-01-0{number}T{at}:00Z", **more)


def start(number, at, path, session, parent=DESKTOP, user="ann", ids=("0x10", "0x1")):
    event = forms.start(user, path, path, parent, computer="srv1", time=f"2025-01-0{number}T{at}:00Z")
    event["data"] |= {"SubjectLogonId": session, "NewProcessId": ids[0], "ProcessId": ids[1]}
    return event


def put(site, number, *events):
    """With ann's routine on the server."""
    routine = [
        logon(number, "09:00", "desk", "0xa1"),
        start(number, "09:01", WORD, "0xa1", ids=("0x20", "0x1")),
        start(number, "09:02", SHELL, "0xa1"),
    ]
    site.drop(number)
    (site.inbox / f"{number}.xml").write_text("\n".join(map(logs.xml, [*routine, *events])))


@pytest.fixture(scope="module")
def template(tmp_path_factory, new_database):
    site = Site(tmp_path_factory.mktemp("holding"), new_database())
    for number in (1, 2, 3):
        put(site, number)
    return site.train().url.rpartition("/")[2]


@pytest.fixture
def watched(home, new_database, template):
    return Site(home, new_database(template))


def mark(site, name, verdict="malicious"):
    site.sql(
        "SELECT add_to_review(day, key) FROM tuples WHERE day = '2025-01-04' AND %(name)s = ANY(entities)", name=name
    )
    assert site.sql(
        "UPDATE review SET verdict = %(verdict)s WHERE %(name)s = ANY(entities)", verdict=verdict, name=name
    )


def learn(site, number=4):
    """Sign the day off, and return the names in the tuples that retraining is given."""
    site.sign_off(number)
    seen, tuples = {}, learning.tuples_to_learn

    def noting(*arguments):
        seen.update(tuples(*arguments))
        return seen

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(learning, "tuples_to_learn", noting)
        site.step(retraining.retrain, number)
    return {name for table in seen.values() for name in table.iloc[:, :4].select_dtypes("str").to_numpy().ravel()}


def intrusion():
    return [
        logon(4, "14:00", "evil", "0xb2"),
        start(4, "14:01", SHELL, "0xb2", ids=("0x30", "0x1")),
        start(4, "14:02", TOOL, "0xb2", SHELL, ids=("0x31", "0x30")),
        start(4, "14:03", HELPER, "0xc3", TOOL, user="svc", ids=("0x32", "0x31")),
        start(4, "14:04", EDITOR, "0xa1", ids=("0x21", "0x1")),
    ]


@pytest.mark.parametrize("verdict", ["malicious", "unsure"])
def test_the_rest_of_a_session_and_its_descendants_are_not_learned_listed_or_not(watched, verdict):
    watched.configure(review={"budget": 1})
    put(watched, 4, *intrusion())
    watched.run(4)
    mark(watched, "evil", verdict)
    learned = learn(watched)
    assert learned.isdisjoint({"evil", SHELL, TOOL, HELPER}) and WORD in learned


def test_a_visitors_second_logon_does_not_end_its_session(watched):
    def hop(at, source, host, logon_type):
        return logs.logon("bob", source, host, f"2025-01-04T{at}:00Z", IpAddress="-", LogonType=logon_type)

    watched.configure(review={"budget": 1})
    first, second = (hop("10:00", "evil", "srv2", logon_type) for logon_type in ("3", "10"))
    put(watched, 4, first, second, hop("15:00", "srv2", "vault", "3"))
    watched.run(4)
    found = watched.sql("SELECT key::text, entities FROM tuples WHERE day = '2025-01-04' AND 'srv2' = ANY(entities)")
    [onward] = [row.key for row in found if "vault" in row.entities]
    with watched.store.transaction() as db:
        followers = [sessions.followers(db, watched.day(4), [row.key]) for row in found if "evil" in row.entities]
    assert [onward in some for some in followers] == [True, True]


def test_what_the_unlisted_rows_of_a_large_attack_start_is_not_learned(watched):
    def on_a_desk(number, at, path, parent, ids):
        event = start(4, at, path, "0x3e7", parent, "SYSTEM", ids) | {"computer": f"C{number}"}
        event["data"] |= {"SubjectDomainName": "NT AUTHORITY", "SubjectUserSid": "S-1-5-18"}
        return event

    watched.configure(review={"budget": 2})
    tools = [on_a_desk(number, "14:00", TOOL, DESKTOP, ("0x31", "0x1")) for number in range(12)]
    children = [
        on_a_desk(number, "14:01", f"c:\\{name}\\{name}.exe", TOOL, ("0x32", "0x31"))
        for number, name in enumerate(("ant", "bee", "cricket", "drone", "earwig", "firefly"), 6)
    ]
    put(watched, 4, *tools, *children)
    watched.run(4)
    assert watched.sql("UPDATE review SET verdict = 'malicious' WHERE process = %(tool)s", tool=TOOL)
    assert {name for name in learn(watched) if name.endswith(".exe")} == {WORD, SHELL}


def test_a_rerun_does_not_turn_a_standing_verdict_into_one_for_its_day(watched):
    watched.configure(review={"budget": 60})
    put(watched, 4, intrusion()[1])
    watched.run(4)
    mark(watched, SHELL)
    (watched.inbox / "late.xml").write_text(logs.xml(intrusion()[0]))
    watched.run(4)
    assert watched.value("SELECT evidence ? 'follows' FROM malicious_rows JOIN review USING (id)")


def test_a_start_keeps_out_its_descendants_but_a_verdict_of_their_own_stands(watched):
    put(watched, 4, *intrusion()[2:4], start(4, "14:05", EDITOR, "0xc3", HELPER, "svc", ("0x33", "0x32")))
    watched.run(4)
    mark(watched, TOOL)
    mark(watched, EDITOR, "benign")
    learned = learn(watched)
    assert learned.isdisjoint({TOOL, HELPER}) and {EDITOR, WORD, SHELL} <= learned


def test_marking_the_whole_incident_does_not_condemn_the_victims_routine(watched):
    watched.configure(review={"budget": 60})
    put(watched, 4, *intrusion())
    watched.run(4)
    rows = {row.process or row.source: row for row in watched.rows(4) if "srv1" in row.entities}
    assert rows["evil"].incident == rows[SHELL].incident == rows[TOOL].incident == rows[HELPER].incident
    assert rows[WORD].incident != rows["evil"].incident
    watched.sql("UPDATE review SET verdict = 'malicious' WHERE incident = %(number)s", number=rows["evil"].incident)
    assert SHELL not in learn(watched) and not watched.sql("TABLE reporting.late_verdicts")

    put(watched, 5)
    watched.run(5)
    assert not watched.sql("SELECT * FROM scores WHERE day = '2025-01-05' AND carried IS NOT NULL")
    assert not watched.sql("SELECT * FROM incidents WHERE day = '2025-01-05' AND severity <> 'low'")
    assert SHELL in learn(watched, 5)


def test_a_verdict_on_the_routine_in_a_session_keeps_out_the_rest_of_its_incident(watched):
    watched.configure(review={"budget": 60})
    put(watched, 4, *intrusion())
    watched.run(4)
    mark(watched, SHELL)
    assert learn(watched).isdisjoint({"evil", TOOL, HELPER})


def test_sign_off_names_what_it_would_still_learn_of_a_suspect(watched):
    put(watched, 4, *intrusion())
    watched.run(4)
    mark(watched, "evil")
    said = cli("review", "sign-off", watched.day(4), "--dry-run").output
    page = client(watched, "ann").get("/days/2025-01-04").text
    for text in (" ".join(said.split()), page):
        assert "ann@corp is in a malicious row, and still has" in text and f"ann@corp ran {WORD} on srv1" in text
        assert "without a verdict, of the same incident, session or process tree" in text
    assert TOOL not in said and watched.state(4) == "in review"


def test_the_rows_of_a_flood_that_found_no_room_are_not_learned(site):
    site.drop(4, *(("remote_logon", "U1", "NTLM/Network", "C1", f"N{n}", 1) for n in range(80)))
    site.run(4)
    assert "It has 76 more rows beyond the list" in client(site, "ann").get("/days/2025-01-04/incidents/1").text
    site.sql("UPDATE review SET verdict = 'malicious' WHERE rank = 1")
    learned = learn(site)
    assert not [name for name in learned if name.startswith("N") and name[1:].isdigit()] and "U1" in learned


def test_a_malicious_row_makes_its_incident_high_although_it_is_not_in_the_list(site):
    site.drop(4, *(("remote_logon", "U1", "NTLM/Network", "C1", f"N{n}", 1) for n in range(80)))
    site.run(4)
    site.sql("UPDATE incidents SET severity = 'low'")
    row = site.value("SELECT add_to_review(day, key) FROM scores WHERE member_of = 1 ORDER BY rank DESC LIMIT 1")
    site.sql("UPDATE review SET verdict = 'malicious' WHERE id = %(row)s AND NOT listed", row=row)
    [incident] = site.sql("SELECT * FROM incidents WHERE number = 1")
    assert incident.severity == "high" and incident.case_id


def test_an_incident_with_a_malicious_row_is_high_with_a_case_and_a_finding_until_that_is_taken_back(site, hook):
    site.configure(outputs={"soar": {"webhook": hook.url}})
    site.drop(4)
    site.run(4)

    def first():
        cli("outputs", "send")
        return site.sql("SELECT * FROM incidents WHERE number = 1")[0]

    before = first()
    assert (before.severity, before.case_id, hook.taken) == ("low", None, [])
    site.sql("UPDATE review SET verdict = 'malicious' WHERE rank = 1")
    raised, [finding] = first(), hook.taken
    assert raised.severity == "high" and raised.case_id and "judged malicious" in raised.severity_reason
    assert [finding[key] for key in ("activity_name", "severity", "verdict")] == ["Create", "High", "True Positive"]
    assert finding["unmapped"]["case_id"] == raised.case_id

    site.run(4)
    assert (first().severity, first().case_id, len(hook.taken)) == ("high", raised.case_id, 1)
    site.sql("UPDATE review SET verdict = NULL")
    assert first() == before and hook.taken[-1]["severity"] == "Low" and not site.sql("TABLE reporting.case_summaries")


def test_a_flood_that_was_judged_malicious_and_comes_back_leaves_room_for_others(site):
    site.configure(review={"budget": 100})
    flood = [("remote_logon", "U2", "NTLM/Network", "C2", f"N{n}", 1) for n in range(300)]
    site.drop(4, *flood)
    site.run(4)
    site.sql("SELECT add_to_review(day, key) FROM tuples WHERE day = '2025-01-04' AND entities[4] LIKE 'N%%'")
    assert site.sql("UPDATE review SET verdict = 'malicious' WHERE destination LIKE 'N%%'") == 300
    site.drop(5, *flood, ATTACK)
    site.run(5)
    rows = site.rows(5)
    assert rows[0].account == "U2" and next(row.rank for row in rows if row.entities == list(ATTACK[1:-1])) <= 12
    assert len({row.incident for row in rows if row.destination and row.destination.startswith("N")}) == 1
