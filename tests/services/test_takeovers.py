"""The office with its domain, its cloud and its Linux servers, on default settings."""

import pytest

from decades.evaluation.simulators.office.journal import SignIn
from decades.evaluation.simulators.office.simulation import Office
from tests.support import claims
from tests.support.pages import client
from tests.support.site import cli
from tests.support.week import Week

USERS = 100


@pytest.fixture(scope="module")
def week(tmp_path_factory, new_database):
    return Week(tmp_path_factory.mktemp("hybrid"), new_database(), "office-hybrid", USERS)


@pytest.mark.parametrize("attack", ["takeover", "slow takeover"])
def test_a_takeover_is_one_case_among_the_first_five_incidents(week, attack):
    rows = week.listed[week.listed.attack == attack].dropna(subset="incident")
    assert {"sign_in", "domain_logon", "elevation"} <= set(rows.type)
    assert rows.case_id.notna().all() and rows.case_id.nunique() == 1 and rows.incident.min() <= 5
    assert (rows["shape"] == "takeover").all() == (attack == "takeover")


@pytest.mark.parametrize("attack", ["right password", "push fatigue"])
def test_an_attack_on_the_second_factor_is_told(week, attack):
    rows = week.listed[week.listed.attack == attack]
    assert rows.incident.notna().all() and rows.incident.nunique() == 1 and rows.incident.max() <= 5
    assert rows.severity.ne("low").all() and rows["shape"].eq(attack).all()


def test_everyday_prompts_tell_nothing(week):
    told = week.sql("""
        SELECT DISTINCT day, number FROM incidents JOIN review USING (day)
        WHERE incident = number AND severity <> 'low' AND evidence ? 'stops'""")
    assert len(told) == 2 and week.value("SELECT count(*) FROM sign_in_steps WHERE step = 'prompted'") > 500


def test_travellers_and_phones_stay_out_of_the_first_five(week):
    office = Office(USERS, 15, "office-hybrid", 0)
    events = [(number, one) for number in range(9, 16) for one in office.events(number) if isinstance(one, SignIn)]
    moved = {
        (week.day(number), f"{one.account}@corp", one.place.address): one.cause for number, one in events if one.cause
    }
    leading = week.sql(
        "SELECT day, account, source FROM incidents JOIN review USING (day) WHERE key = lead_key AND number <= 5"
    )
    assert set(moved.values()) == {"journey", "phone"} and not moved.keys() & set(map(tuple, leading))


def test_a_ticket_and_its_logon_are_in_one_incident(week):
    pairs = week.sql("""
        SELECT ticket.incident = logon.incident AS together
        FROM review ticket JOIN review logon USING (day, account, source, destination)
        WHERE ticket.event_type = 'domain_logon' AND logon.event_type = 'remote_logon'""")
    assert len(pairs) > 50 and all(one.together for one in pairs)


def test_every_claim_is_true_of_the_stored_events(week):
    assert {
        "takeover",
        "internet",
        "first",
        "action",
        "fatigue",
        "right_password",
        "missed",
        "stopped",
    } <= claims.check_all(week).keys()


def test_a_ticket_does_not_count_as_its_hosts_log_and_phones_are_no_new_entities(week):
    assert not week.sql("SELECT * FROM checks WHERE name = 'new_entities' AND outcome <> 'passed'")
    assert not week.sql("SELECT * FROM host_days WHERE events > 0 AND host ~ '^[0-9]'")


def test_the_pages_show_a_takeover_and_status_names_the_split_accounts(week, monkeypatch):
    [incident] = week.sql("SELECT * FROM incidents WHERE shape = 'takeover' AND severity = 'high'")
    page = client(week, "ann").get(f"/incidents/{incident.id}").text
    assert all(fact in page for fact in ("Signs in with", "Countries", "as root", "Entra ID", "/usr/bin/"))
    monkeypatch.setenv("DECADES_HOME", str(week.home))
    assert 'set names.default_domain = "corp"' in cli("status").output


def test_a_ticket_adds_no_unknown_host_to_habits_and_no_host_twice_to_peers(week):
    row = week.value("SELECT min(id) FROM review WHERE event_type = 'domain_logon' AND rank <= 20")
    reached = week.sql("SELECT value FROM row_habits WHERE review_id = %(id)s AND aspect = 'destination'", id=row)
    peers = week.sql("SELECT shared FROM row_peers WHERE review_id = %(id)s", id=row)
    assert reached and ("?",) not in reached
    assert peers and all(len(one.shared) == len({*one.shared} - {"?"}) for one in peers)


def test_a_site_with_only_its_controllers_logs_sees_the_attacks(home, new_database):
    week = Week(home, new_database(), "office-controllers", USERS)
    first = (
        week.listed.sort_values("incident").groupby("attack").first().loc[["quiet", "spray", "guessing", "strangers"]]
    )
    # These days have three attacks, and a new file server that is told too.
    assert first.incident.max() <= 4 and first.severity.ne("low").all(), first
    assert {"chain", "spraying", "guessing", "internet"} <= claims.check_all(week).keys()
