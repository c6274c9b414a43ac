"""Severity, context, incidents' ids, and the cases that follow an actor over days."""

import re

import pytest

from tests.support.pages import client
from tests.support.site import ATTACK, cli


def stolen(desk="C9", host="S2", users=(0, 1, 3)):
    return [("remote_logon", f"U{n}", "NTLM/Network", desk, host, 1) for n in users]


def stroll(user=1, host="S0"):
    return "remote_logon", f"U{user}", "Kerberos/Network", f"C{user}", host, 1


def first(site, number):
    return site.sql("SELECT * FROM incidents WHERE day = %(day)s AND number = 1", day=site.day(number))[0]


def run(site, number, *rows, **more):
    site.drop(number, *rows, **more)
    site.run(number)
    return first(site, number)


def test_the_first_scored_day_has_severities_and_a_quiet_one_says_so(site):
    ann = client(site, "ann")
    attack = run(site, 4, *stolen())
    assert attack.severity == "high" and re.match("Very rare, as estimated from 1 day", attack.severity_reason)
    shown, _, folded = ann.get("/days/2025-01-04").text.partition('<details id="low"')
    assert attack.title in shown and shown.count("/incidents/") == 1 and "2 incidents of low severity" in folded
    assert run(site, 5).severity == "low" and "No incident is above low severity" in ann.get("/days/2025-01-05").text
    assert len(site.rows(5)) == site.settings.review.budget


def test_the_training_days_count_as_the_sites_past(empty):
    site = empty.train(days=6)
    assert "as estimated from 3 days" in run(site, 7, ATTACK).severity_reason


def test_what_the_site_has_every_day_is_no_longer_rare(site):
    def rarity(number):
        site.drop(number, *(stroll(user, f"N{number}{user}") for user in range(12)))
        site.run(number)
        return first(site, number)

    site.configure(review={"budget": 30})
    alone = run(site, 4, stroll(host="N"))
    assert alone.severity != "low" and [rarity(number) for number in (5, 6, 7)][-1].per_day > 5 * alone.per_day


@pytest.mark.parametrize(
    "line, reason",
    [
        (r"u1,Sales,,Users; CORP\Unix-Admins,,", "U1 is privileged"),
        ("S0,,Ann,,high,", "S0 is critical"),
        ("U1,,,no,,2025-01-20", "U1 leaves on 2025-01-20"),
        ("U1,,,,,2025-01-02", "which had passed"),
        ("U1,Sales,Bob,non-admin,low,2031-01-01", None),
        ("DC,,,,critical,", None),
    ],
)
def test_context_is_shown_and_raises_severity(site, line, reason):
    plain = run(site, 4, stroll())
    (site.home / "context.csv").write_text(f"name,department,owner,privilege,criticality,leaving_date\n{line}\n")
    site.configure(review={"context": "context.csv"})
    site.run(4)
    raised = first(site, 4)
    assert (plain.severity, raised.severity) == ("medium", "high" if reason else "medium")
    assert reason is None or reason in raised.severity_reason
    page = client(site, "ann").get(f"/incidents/{raised.id}").text
    assert line.startswith("DC") or all(f">{cell}" in page for cell in line.split(",")[1:])


def test_a_leavers_routine_is_grave(site):
    (site.home / "context.csv").write_text("account,leaving date\nU7,2025-01-03\n")
    site.configure(review={"context": "context.csv", "budget": 48})
    assert (run(site, 4).severity, "U7" in first(site, 4).actors) == ("high", True)


def test_a_bad_context_file_stops_no_day_and_loses_nothing(site):
    (file := site.home / "context.csv").write_text("account,privilege\nU1,yes\nU99,no\n")
    site.configure(review={"context": "context.csv"})
    assert "in the logs: 1." in cli("review", "context").output
    file.write_text("account,leaving_date\nU1,soon\n")
    assert "Line 2" in cli("review", "context").output
    assert "privileged" in run(site, 4, stroll()).severity_reason
    assert "which is no date" in client(site, "ann").get("/days/2025-01-04").text


def test_an_id_and_its_case_survive_a_rerun_that_renumbers(site):
    ann, before = client(site, "ann"), run(site, 4, stroll())
    case = ann.post(f"/incidents/{before.id}/case", data={"case": "new"}).url.path
    run(site, 4, *stolen(users=(0, 3, 4)), usual=False, name="late")
    [after] = site.sql("SELECT * FROM incidents WHERE id = %(id)s", id=before.id)
    assert (after.number, after.title, f"/cases/{after.case_id}") == (2, before.title, case)
    assert ann.get(f"/incidents/{before.id}").url.path == "/days/2025-01-04/incidents/2"


def test_days_that_share_an_actor_are_one_case_in_any_order_and_others_are_not(site):
    days = {
        4: stolen(),
        5: stolen("C8", users=(4, 6, 7)),
        6: stolen(host="S0", users=(2, 5, 10)),
        7: stolen(host="C11"),
    }
    for number, rows in days.items():
        site.drop(number, *rows)
    for number in (7, 4, 5, 6, 4):
        site.run(number)
    assert [first(site, number).case_id for number in days] == [1, None, 1, 1]
    assert site.sql("SELECT title, days, severity FROM reporting.case_summaries") == [("C9", 3, "high")]


def test_an_attack_that_goes_on_from_a_host_that_it_reached_stays_one_case(site):
    run(site, 4, *stolen(host="C11"))
    assert run(site, 5, *stolen("C11", users=(2, 4, 5))).case_id == first(site, 4).case_id == 1


def test_a_victims_own_oddity_is_related_and_its_account_from_a_new_place_is_in_the_case(site):
    run(site, 4, *stolen(users=(1, 3)))
    assert run(site, 5, stroll(user=1)).severity == "medium"
    run(site, 6, ("remote_logon", "U3", "NTLM/Network", "C8", "S1", 1))
    assert [first(site, number).case_id for number in (4, 5, 6)] == [1, None, 1]
    own, _, related = client(site, "ann").get("/cases/1").text.partition('id="related"')
    assert first(site, 5).title in related and first(site, 5).title not in own


def test_a_case_has_an_owner_a_state_and_notes_and_no_change_is_lost(site):
    run(site, 4, *stolen())
    run(site, 5, *stolen(host="S0"))
    ann, bob = client(site, "ann"), client(site, "bob")
    ann.post("/cases/1", data={"version": 0, "state": "investigating", "owner": "ann", "note": "called the desk"})
    refused = bob.post("/cases/1", data={"version": 0, "state": "benign", "note": "a kiosk"})
    assert refused.status_code == 409 and "a kiosk" in refused.text and "ann" in refused.text
    assert "resolved, and its owner is ann" in cli("case", "update", 1, "--state", "resolved").output
    site.run(5)
    assert site.value("SELECT state FROM cases") == "resolved"
    run(site, 6, *stolen(host="S1", users=(0, 2, 3)))
    assert site.sql("SELECT state, owner FROM cases") == [("open", "ann")]
    for text in (ann.get("/cases/1").text, ann.get("/cases/1/report").text):
        assert all(part in text for part in ("called the desk", "An incident of 2025-01-06", "3 incidents on 3 days"))
    assert "There is no case 9" in cli("case", "export", 9).output


def test_an_incident_that_is_taken_out_stays_out(site):
    run(site, 4, *stolen())
    client(site, "ann").post(f"/incidents/{run(site, 5, *stolen(host='S0')).id}/case", data={"case": "none"})
    site.run(5)
    run(site, 6, *stolen(host="S1", users=(0, 2, 3)))
    assert [first(site, number).case_id for number in (4, 5, 6)] == [1, None, 1]


def test_a_benign_case_lowers_the_same_noise_but_not_worse(site):
    run(site, 4, stroll())
    run(site, 5, stroll(host="S2"))
    cli("case", "update", 1, "--state", "benign")
    again = run(site, 6, stroll())
    assert (again.case_id, again.severity) == (1, "low")
    worse = run(site, 7, ("remote_logon", "U1", "NTLM/Network", "C5", "C8", 50))
    assert (worse.case_id, worse.severity, site.value("SELECT state FROM cases")) == (1, "high", "open")


def test_late_logs_that_make_an_incident_high_reopen_its_case(site):
    run(site, 4, stroll())
    run(site, 5, stroll(host="S2"))
    cli("case", "update", 1, "--state", "benign")
    worse = run(site, 5, *(stroll(host=f"C{n}") for n in range(5, 9)), usual=False, name="late")
    assert (worse.case_id, worse.severity, site.value("SELECT state FROM cases")) == (1, "high", "open")


def test_a_case_keeps_its_judged_evidence_past_retention(site):
    site.configure(retention_days=1)
    for number in (4, 5, 6, 7):
        site.drop(number, *stolen(host=f"S{number % 3}") * (number < 6))
        site.run(number)
        site.sql("UPDATE review SET verdict = 'malicious' WHERE source = 'C9' AND auth_type ~ 'NTLM'")
        site.finish(number)
    assert site.value("SELECT pruned_at FROM days WHERE day = '2025-01-04'")
    assert not site.sql("SELECT FROM day_hubs WHERE day = '2025-01-04'")
    for address in (f"/incidents/{first(site, 4).id}", "/cases/1/report"):
        page = client(site, "ann").get(address).text
        assert "U0,U0,C9,S1,NTLM" in page and "no longer kept" in page


def test_hours_follow_the_sites_summer_time(site):
    site.configure(timezone="CET")
    statement = "SELECT extract(hour FROM timestamptz '2025-07-01 12:00Z' AT TIME ZONE %(zone)s)"
    assert site.value(statement, zone=site.settings.sql_timezone) == 14


def test_a_row_is_printed_with_its_evidence_which_sql_has_too(site):
    run(site, 4, ATTACK)
    row = site.rows(4)[0].id
    printed = cli("review", "show", row).output
    assert all(part in printed for part in ("Severity: high", "U1,U1,C5,S2,NTLM", "C1 (3)", "U4 also had", "guess"))
    assert "There is no review row" in cli("review", "show", 999).output

    def sql(view, columns, condition="true"):
        return site.sql(f"SELECT {columns} FROM {view} WHERE review_id = %(id)s AND {condition}", id=row)

    assert sql("row_habits", "value, days, of_days", "name = 'U1' AND aspect = 'source'") == [("C1", 3, 3)]
    assert sql("row_peers", "peer", "name = 'U1'")[:3] == [("U10",), ("U4",), ("U7",)]
    around = sql("row_surroundings", "entities, is_before, count")
    assert around[-1] == (list(ATTACK[1:-1]), False, 2) and (["C5", "U5", "P2"], True, 5) in around
    assert len(sql("row_records", "original")) == 2
