"""ATT&CK's table, a rule's tags, and the techniques that an incident's rows show."""

import re
from datetime import UTC, datetime
from zipfile import ZipFile

import pytest

from decades.events import BUILT_IN
from decades.rules import attack
from decades.rules.attack import Use
from decades.sources.normalizers.changes import Verb
from decades.triage.explain import techniques, titles
from decades.triage.incidents.grouping import Group, Listed
from decades.triage.incidents.worth import Match


def at(hour):
    return datetime(2025, 1, 1, hour, tzinfo=UTC)


def row(kind, *names, hour=9, score=8.0, is_new=True, **more):
    named = dict(zip(BUILT_IN[kind].fields, names, strict=True))
    return Listed(0, kind, named, at(hour), at(hour), list(named)[-1], is_new, score=score, logged=named, **more)


def start(*matches, **more):
    return row("process", "ws1", "ann", "a.exe", matches=matches, **more)


def change(action, target="bob", **more):
    return row("change", "ann", "srv1", action, target, "?", **more)


def match(technique, level="high", worth=1.0):
    return Match(technique, "A rule", "Ann", level, [technique], [], 0, False, False, worth, worth > 0.5, 8 * worth)


def stored(*rows, times=None):
    ranked = [one._replace(rank=rank, key=f"key{rank}") for rank, one in enumerate(rows, 1)]
    title = titles.title_of(Group(("user", "ann"), ranked))
    return techniques.columns(techniques.sightings(title, ranked, ranked[:1], times or {}))


@pytest.mark.parametrize(
    "ids, tactics, expected",
    [
        ("T1053.005", "persistence", [("T1053.005", "persistence")]),
        ("t1003.001 T1003.001", "", [("T1003.001", "credential-access")]),
        ("T1003 T1047", "execution credential_access", [("T1003", "credential-access"), ("T1047", "execution")]),
        ("T1003", "TA0002", [("T1003", "credential-access"), ("", "execution")]),
        ("T1562.001 T1027", "defense_evasion", [("T1685", "defense-impairment"), ("T1027", "stealth")]),
        ("T1070.001 T1086", "", [("T1685.005", "defense-impairment"), ("T1059.001", "execution")]),
        ("", "defense-evasion", [("", "stealth")]),
        ("T9999", "impact", [("T9999", "impact")]),
        ("T9999 T1003.999", "", [("T9999", ""), ("T1003.999", "credential-access")]),
        ("<b> T1 G0007", "<i> g0007", []),
    ],
)
def test_a_rules_tags_are_paired_in_old_and_new_spellings(ids, tactics, expected):
    assert attack.uses(ids.split(), tactics.split()) == expected


def test_an_unknown_id_is_shown_as_it_is():
    assert attack.label("T1003.001") == "T1003.001 OS Credential Dumping: LSASS Memory"
    assert stored(start(match("T9999")))["technique"] == "T9999"


def test_the_table_has_every_tag_of_the_public_rules(real_data):
    with ZipFile(real_data / "sigma" / "rules.zip") as archive:
        text = b"".join(map(archive.read, archive.namelist())).decode()
    assert {tag.upper() for tag in re.findall(r"- attack\.(t\d[\d.]+)", text)} <= attack.TECHNIQUES.keys()
    assert set(re.findall(r"(?m)- attack\.([a-z-]+)$", text)) == attack.TACTICS.keys()


def test_our_own_uses_are_in_the_table():
    own = [one for module in (titles, techniques) for one in vars(module).values() if isinstance(one, Use)]
    for technique, tactic in (*own, *techniques.OF_CHANGES.values()):
        assert tactic in attack.TECHNIQUES[technique].tactics
    assert techniques.OF_CHANGES.keys() <= set(Verb)


def test_what_is_merely_odd_or_daily_work_shows_nothing():
    hop = row(
        "remote_logon",
        "ann",
        "K",
        "ws1",
        "srv1",
        evidence={"pairs": [{"fields": ("user", "auth_type"), "last_seen": 1}]},
    )
    usual_sudo = row("elevation", "ann", "srv1", "root", "ls", is_new=False)
    others = change("change policy"), change("issue certificate", target="?"), usual_sudo
    for rows in ([start()], [hop], [start(), change("create account", score=0.3)], *([one] for one in others)):
        assert stored(*rows) == {"technique": None, "techniques": [], "tactics": [], "sightings": []}


def test_a_rule_leads_and_quieted_or_informational_ones_add_nothing():
    loud = start(match("T1003.001"), match("T1047", worth=0.4), match("T1033", level="informational"))
    found = stored(loud, change("clear log", score=5), row("elevation", "ann", "srv1", "root", "sh", score=3))
    assert found["techniques"][0] == found["technique"].split()[0]
    assert sorted(found["techniques"]) == ["T1003.001", "T1548.003", "T1685.005"]
    assert found["tactics"] == ["privilege-escalation", "defense-impairment", "credential-access"]
    assert stored(loud, start(match("T1082"), score=4))["techniques"] == ["T1003.001", "T1082"]


def test_a_match_has_its_own_time_within_its_row():
    [seen] = stored(start(match("T1047")), times={("key1", "T1047"): (at(14), at(15))})["sightings"]
    assert (seen["first_at"], seen["last_at"], seen["ranks"]) == (at(14).isoformat(), at(15).isoformat(), [1])


def test_a_spray_shows_its_success_too():
    failures = [row("failed_logon", user, "K", "ws9", "srv1") for user in ("ann", "bob", "cy")]
    success = row("remote_logon", "cy", "K", "ws9", "srv1", hour=10, evidence={"signals": {"failures": 5}})
    found = stored(*failures, success)
    assert (found["technique"], found["techniques"]) == ("T1110 Brute Force", ["T1110", "T1110.003", "T1078"])


def test_a_first_visit_is_a_move_once_something_is_done_there():
    hop = row("remote_logon", "ann", "K", "ws1", "srv1", score=1)
    assert stored(change("install service", hour=10, follows="key2"), hop)["techniques"] == ["T1543.003", "T1021"]


def test_a_louder_row_hides_neither_borrowed_accounts_nor_a_spray():
    loud = start(match("T1003.001"), score=30)
    for kind, expected in (("remote_logon", ["T1078"]), ("failed_logon", ["T1110", "T1110.003"])):
        logons = [row(kind, user, "K", "ws1", "srv1") for user in ("ann", "bob", "cy")]
        assert stored(loud, *logons)["techniques"] == ["T1003.001", *expected]
