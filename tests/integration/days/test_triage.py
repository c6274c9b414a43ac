"""Explanations, incidents, and what earlier verdicts and rules do to a day."""

import pytest

from decades.workflow import retraining
from tests.support.site import ATTACK, BUDGET, cli

STRANGER = ("remote_logon", "U1", "NTLM/Network", "C5", "STRANGER", 2)


def listed(site, number):
    return [row.entities for row in site.rows(number) if row.listed]


@pytest.mark.parametrize("detector", ["decades", "paper"])
def test_a_row_says_what_is_surprising_and_what_would_be_usual(empty, detector):
    empty.configure(model={"detector": detector})
    site = empty.train()
    site.drop(4, ("remote_logon", "U1", "Kerberos/Network", "C5", "DC", 1))
    site.run(4)
    top = site.rows(4)[0]
    assert (top.evidence["field"], top.evidence["expected"][0]["name"]) == ("source", "C1")
    seen = {tuple(pair["fields"]): pair["last_seen"] for pair in top.evidence["pairs"]}
    assert (seen["user", "source"], seen["user", "destination"]) == (None, "2025-01-03")
    assert top.explanation == (
        "The source C5 was in none of the remote logons of U1 in the 3 days before (usual: C1 on 3 of 3 days)."
    )


def test_usual_is_what_the_account_did_often_and_was_not_judged_malicious(site):
    def hop(source, count=1):
        return "remote_logon", "U1", "Kerberos/Network", source, "DC", count

    for number, rows in {4: [hop("C5"), hop("C6", 500)], 5: [hop("C5")], 6: [hop("C7")]}.items():
        site.drop(number, *rows)
        site.run(number)
    assert "(usual: C1 on 5 of 5 days, C5 on 2 of 5 days)" in site.rows(6)[0].explanation
    site.mark(4, hop("C5"), "malicious")
    site.run(6)
    assert "(usual: C1 on 5 of 5 days)" in site.rows(6)[0].explanation


def test_a_host_does_not_become_a_hub_through_its_own_attack(site):
    for number in (4, 5, 6):
        site.drop(
            number, *(("remote_logon", f"U{n}", "NTLM/Network", "C9", f"S{(n + number) % 3}", 1) for n in range(12))
        )
    site.configure(review={"budget": 60})
    for number in (4, 5, 6):
        site.run(number)
    assert (
        site.sql("SELECT title, actors FROM incidents WHERE number = 1")
        == [("12 accounts were used from C9", ["C9"])] * 3
    )


def test_a_new_way_to_old_hosts_is_no_movement(site):
    site.drop(4, *(("remote_logon", "U1", "NTLM/Network", "C1", host, 1) for host in ("DC", "S1")))
    site.drop(5, *(("remote_logon", "U2", "Kerberos/Network", "C2", host, 1) for host in ("S0", "S1", "C7")))
    site.run(4)
    site.run(5)
    assert site.sql("SELECT title, technique FROM incidents WHERE number = 1 ORDER BY day") == [
        ("U1 logged on to S1 from C1 (2 rows share U1)", None),
        ("U2 reached 3 hosts that it had not reached in the 4 days before", "T1021 Remote Services"),
    ]


def test_new_entities_are_named_and_later_days_do_not_count_as_seen(site):
    site.drop(4, STRANGER)
    site.drop(5, STRANGER)
    site.run(5)
    site.run(4)
    fourth, fifth = (next(row for row in site.rows(n) if row.destination == "STRANGER") for n in (4, 5))
    assert (fourth.evidence["new"], fifth.evidence["new"]) == (["auth_type", "destination"], [])
    assert "are new to the site" in fourth.explanation
    assert {pair["last_seen"] for pair in fifth.evidence["pairs"]} == {"2025-01-04"}


def test_stolen_accounts_from_one_host_are_one_incident(site):
    site.drop(4, *(("remote_logon", f"U{n}", "NTLM/Network", "C9", "DC", 1) for n in range(4)))
    site.run(4)
    first = site.sql("SELECT * FROM incidents ORDER BY number")[0]
    assert (first.title, first.technique) == ("4 accounts were used from C9", "T1078 Valid Accounts")
    assert "DC" not in first.entities and [row.incident for row in site.rows(4)[:4]] == [1] * 4


def test_a_benign_tuple_stays_out_of_the_next_budget_for_a_while(site):
    for number in (4, 5, 6):
        site.drop(number, ATTACK)
    site.configure(review={"benign_days": 1})
    site.run(4)
    site.mark(4, ATTACK, "benign")
    site.run(5)
    site.run(6)
    assert list(ATTACK[1:-1]) not in listed(site, 5) and len(listed(site, 5)) == BUDGET
    assert site.value("SELECT hidden_as_benign FROM reporting.days WHERE day = '2025-01-05'") == 1
    assert list(ATTACK[1:-1]) in listed(site, 6)


def test_a_malicious_tuple_comes_back_on_top_whatever_its_score_and_whatever_the_rules(site):
    usual = ["U0", "Kerberos/Network", "C0", "DC"]
    site.drop(4)
    site.run(4)
    site.sql("SELECT add_to_review(day, key) FROM tuples WHERE day = '2025-01-04' AND entities = %(n)s", n=usual)
    site.mark(4, ("", *usual, 0), "malicious")
    cli("review", "allow", "user=U0", "--reason", "trusted", "--until", "2030-01-01")
    site.drop(5, ATTACK)
    site.run(5)
    top = site.rows(5)[0]
    assert (top.entities, top.verdict) == (usual, None) and top.explanation.startswith("It was judged malicious")


def test_a_malicious_tuple_is_not_learned_from_a_later_unreviewed_day(site):
    site.drop(4, STRANGER)
    site.drop(5, STRANGER)
    site.run(4)
    site.mark(4, STRANGER, "malicious")
    site.sign_off(4)
    site.step(retraining.retrain, 4)
    site.finish(5)
    assert site.state(5) == "done" and not site.knows("STRANGER")


def test_only_a_later_benign_verdict_clears_a_malicious_one(site):
    def leads(number):
        site.drop(number, STRANGER)
        site.run(number)
        return site.rows(number)[0].explanation.startswith("It was judged malicious")

    leads(4)
    site.mark(4, STRANGER, "malicious")
    cli("review", "allow", "user=U1", "--reason", "trusted", "--until", "2030-01-01")
    assert not leads(4) and list(STRANGER[1:-1]) in listed(site, 4)
    assert leads(5)
    site.mark(5, STRANGER, "unsure")
    assert leads(6)
    site.mark(6, STRANGER, "benign")
    assert not leads(7)


@pytest.mark.parametrize("order, stands", [((5, 4), True), ((4, 5), False)])
def test_editing_a_note_changes_no_verdicts_standing(site, order, stands):
    for number in (4, 5):
        site.drop(number, STRANGER)
        site.run(number)
    for number in order:
        site.mark(number, STRANGER, {4: "malicious", 5: "benign"}[number])
    site.sql("UPDATE review SET note = 'a typo' WHERE day = %(day)s", day=site.day(order[0]))
    site.drop(6, STRANGER)
    site.run(6)
    assert (list(STRANGER[1:-1]) in listed(site, 6)) == stands
    assert len(site.sql("SELECT FROM not_to_learn WHERE day > '2025-01-04'")) == 2 * stands


def test_a_rule_hides_and_counts_until_it_expires_or_is_revoked(site):
    for number in (4, 5):
        site.drop(number, STRANGER)
    cli("review", "allow", "destination=STR*", "user=U1", "--reason", "a new server", "--until", site.day(4))
    cli("review", "allow", "destination=S.RANGER", "--reason", "a dot is a dot", "--until", site.day(9))
    site.run(4)
    site.run(5)
    assert list(STRANGER[1:-1]) not in listed(site, 4) and list(STRANGER[1:-1]) in listed(site, 5)
    assert site.sql("SELECT hidden_tuples, hidden_events FROM reporting.allow_rules") == [(1, 2), (0, 0)]
    cli("review", "revoke", 1)
    site.run(4)
    assert list(STRANGER[1:-1]) in listed(site, 4)


@pytest.mark.parametrize("pattern, cause", [("usr=U1", "No event type has"), ("user=*", "everything"), ("U1", "FIELD")])
def test_a_senseless_rule_is_refused(site, pattern, cause):
    assert cause in cli("review", "allow", pattern, "--reason", "why", "--until", "2030-01-01").output
    assert not site.sql("TABLE rules")
