"""Each signal of the default score rises for its kind of attack, and not for that attack's look-alike."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from decades.enrichment import guessing
from decades.entities.naming import SYSTEM
from decades.events import HOLDER, PARENTS, EventType
from decades.model import saving
from decades.model.assessment import SHARED_CHANGE
from decades.model.behavior import paths
from decades.model.behavior.calibration import Calibration
from decades.model.behavior.detector import BehaviorDetector
from decades.model.behavior.folding import INTERNET, STRANGERS
from decades.model.behavior.shared.changes import SPRAY
from decades.settings import Settings
from tests.support.tables import QUICK_MODEL, office, tuples

SETTINGS = Settings(model=QUICK_MODEL | {"min_steps": 60})
PEOPLE, KERBEROS, AWAY = 30, "Kerberos/Network", "U29"
USUAL = [*office(PEOPLE), *(("process", f"C{n}", SYSTEM, "svchost", 9) for n in range(PEOPLE))]
PRESENT = [row for row in USUAL if AWAY not in row]
TYPO = ("failed_logon", "U1", KERBEROS, "C1", "DC", 1)


def a_day(*rows, usual=PRESENT, **changes):
    """`changes` are for the given rows, which come first. Programs are started by the shell."""
    day = tuples(*rows, *usual, TYPO)
    day["process"][PARENTS] = "shell"
    for column, value in changes.items():
        table = day[rows[0][0]]
        table.loc[: len(rows) - 1, column] = value(table[column][0]) if callable(value) else value
    return day


@pytest.fixture(scope="module")
def ratio():
    """One account has been away for most of the time."""
    return BehaviorDetector.train([a_day(usual=USUAL)] * 3 + [a_day()] * 14, SETTINGS, 0)


def assessed(ratio, day, kind):
    found = ratio.assessed(day)[kind]
    np.testing.assert_allclose(found.signals.sum(axis=1), found.score)
    return pd.concat([found.signals, found.folded], axis=1).assign(score=found.score)


def first(ratio, *rows, **changes):
    return assessed(ratio, a_day(*rows, **changes), rows[0][0]).iloc[0]


def test_an_ordinary_day_raises_no_signal(ratio):
    assert max(scores.max() for scores in ratio.score(a_day()).values()) < 1


def test_many_failures_outrank_one(ratio):
    one, some, many = (first(ratio, ("failed_logon", "U2", KERBEROS, "C2", "DC", n)) for n in (1, 20, 147))
    assert one.volume == 0 and one.score < some.score < many.score - 2


def test_a_success_after_quick_failures_is_no_stale_password_also_across_midnight(ratio):
    def success(hours_before, minutes, after_midnight=12):
        """200 failures, spread over so many minutes."""
        noon = pd.Timestamp("2025-01-01 12:00", tz="UTC")
        failures = tuples(*[("failed_logon", "U2", KERBEROS, "C2", "DC", 200 // minutes)] * minutes)
        times = pd.date_range(end=noon - timedelta(hours=hours_before), periods=minutes, freq="3min")
        failures["failed_logon"] = failures["failed_logon"].assign(first_at=times, last_at=times)
        day = guessing.with_failures(a_day(), SETTINGS.schema, failures, noon - timedelta(hours=after_midnight))
        return assessed(ratio, day, "remote_logon").groupby("user").failures.max()

    guessed, stale = success(0.1, 2), success(0.1, 200)
    assert guessed["U2"] > stale["U2"] + 4 and guessed.drop("U2").max() == 0
    assert success(0.5, 2, after_midnight=0.1)["U2"] > guessed["U2"] and success(-1, 2)["U2"] == 0


def test_an_hour_that_is_never_kept_and_a_long_absence(ratio):
    routine = ("remote_logon", "U2", KERBEROS, "C2", "S2", 1)
    at_night = first(ratio, routine, first_at=lambda noon: noon - timedelta(hours=9))
    assert at_night.hour > 2 and first(ratio, routine, first_at=lambda noon: noon - timedelta(hours=1)).hour == 0
    assert first(ratio, ("remote_logon", AWAY, KERBEROS, "C29", "DC", 20)).absence > 1


def test_strangers_rank_far_above_a_new_hire(ratio):
    hire = [("remote_logon", "HIRE", KERBEROS, "C99", server, 10) for server in ("DC", "S1")]
    strangers = [("remote_logon", f"X{n}", "Negotiate/RemoteInteractive", "laptop", "S1", 1) for n in range(12)]
    new_hire = first(ratio, *hire, ("local_logon", "HIRE", "Negotiate/Interactive", "C99", 3))
    assert new_hire.newcomer == 0 and first(ratio, *strangers).score > new_hire.score + 4


def test_an_account_is_no_newcomer_to_an_event_type_alone():
    logons = [row for row in USUAL if row[0] != "process" or "U5" not in row]
    detector = BehaviorDetector.train([tuples(*logons)] * 4, SETTINGS, 0)
    day = tuples(*(("process", "C5", "U5", f"tool {n}", 1) for n in range(3)))
    assert assessed(detector, day, "process").newcomer.max() == 0


def test_a_usual_program_with_an_unusual_parent(ratio):
    assert first(ratio, ("process", "C3", SYSTEM, "P0", 1), **{PARENTS: "P1"}).parent > 1
    assert first(ratio, ("process", "C3", SYSTEM, "P0", 1)).parent == 0


def test_a_machines_own_account_is_system(ratio):
    row = first(ratio, ("process", "c3", "c3$@corp", "svchost", 1))
    assert row.user == SYSTEM and first(ratio, ("process", "c3", "c4$@corp", "svchost", 1)).user != SYSTEM


def test_many_firsts_in_a_day(ratio):
    commands = [("process", "C3", "U3", f"command {n}", 1) for n in range(5)]
    assert first(ratio, *commands).variety > 3 and first(ratio, commands[0]).variety == 0


def test_an_address_is_scored_as_its_holder_and_a_false_name_is_a_signal(ratio):
    held = first(ratio, ("remote_logon", "U2", KERBEROS, "10.0.0.7", "DC", 20), **{HOLDER: "C2"})
    claimed = first(ratio, ("remote_logon", "U2", KERBEROS, "C2", "S2", 10), **{HOLDER: "C7"})
    assert (held.source, held.address) == ("C2", 0) and held.score < 0 and claimed.score > 4


def test_outside_addresses_count_by_network_and_as_the_internet_until_one_gets_in(ratio):
    guesses = [("failed_logon", "root", KERBEROS, f"198.18.{n}.9", "DC", 1) for n in range(3)]
    day = a_day(*guesses, ("remote_logon", "U2", KERBEROS, "198.18.0.7", "DC", 1))
    assert assessed(ratio, day, "failed_logon").source[:3].tolist() == ["198.18.0.0/24", INTERNET, INTERNET]


def test_addresses_that_change_hands_without_evidence_count_by_their_network():
    def by_vpn(shift):
        return tuples(*(("remote_logon", f"U{n}", KERBEROS, f"10.8.0.{(n + shift) % 12}", "DC", 5) for n in range(12)))

    fixed, pool = (BehaviorDetector.train([by_vpn(day * step) for day in range(4)], SETTINGS, 0) for step in (0, 1))
    assert assessed(fixed, by_vpn(0), "remote_logon").source.nunique() == 12
    rows = assessed(pool, by_vpn(7), "remote_logon")
    assert set(rows.source) == {"10.8.0.0/24"} and rows.score.max() < 1


def everywhere(path, hosts=25):
    return [("process", f"C{n}", SYSTEM, path.format(n * 7919), 1) for n in range(hosts)]


def test_a_change_that_many_share_has_one_name_and_keeps_its_score_but_a_foothold_is_no_change(ratio):
    alone, shared = (first(ratio, *everywhere("c:\\temp\\fix.exe", hosts)) for hosts in (1, 25))
    assert (alone[SHARED_CHANGE], shared[SHARED_CHANGE]) == (
        "",
        "c:\\temp\\fix.exe",
    ) and shared.score + 0.01 > alone.score > 3
    assert first(ratio, *everywhere("c:\\temp\\kb{:06}\\fix.exe"))[SHARED_CHANGE] == "c:\\temp\\kb??????\\fix.exe"
    stolen = first(ratio, *(("remote_logon", f"U{n}", KERBEROS, "C28", "C27", 1) for n in range(20)))
    assert stolen[SHARED_CHANGE] == "" and stolen.score > 5


@pytest.mark.parametrize(
    "first_folder, second_folder, next_folder, other_folder",
    [("cache", "cache", "cache", "temp"), ("system32", "system32", "system32", "x1"), ("v1.2", "v1.3", "v2.0", "v")],
)
def test_a_rollout_is_excused_only_by_the_parent_and_the_folder_of_earlier_ones(
    ratio, first_folder, second_folder, next_folder, other_folder
):
    def rollout(detector, path, parent="agent"):
        return first(detector, *everywhere(path), **{PARENTS: parent})

    patched = ratio
    for path in (f"c:\\{first_folder}\\alpha.exe", f"c:\\{second_folder}\\beta.exe"):
        day = a_day(*everywhere(path), **{PARENTS: "agent"})
        patched = patched.retrained(day, SETTINGS.with_model(retrain_epochs=0), 0)
    path = f"c:\\{next_folder}\\gamma.exe"
    excused, first_time = (rollout(one, path) for one in (patched, ratio))
    assert excused.rollout < 0 and excused.score < first_time.score / 4
    for other in (rollout(patched, f"c:\\{other_folder}\\gamma.exe"), rollout(patched, path, "shell")):
        assert "rollout" not in other and other.score > 3


def test_a_new_laptop_is_excused_only_if_the_old_one_is_silent_and_the_habits_have_moved(ratio):
    own, others = ([row for row in PRESENT if ("U2" in row) == is_own] for is_own in (True, False))
    moved = [tuple("LAPTOP" if name == "C2" else name for name in row) for row in own]
    later = {"first_at": lambda noon: noon - timedelta(hours=1)}

    def score(day):
        return assessed(ratio, day, "remote_logon").query("source == 'LAPTOP'").score.max()

    logons = [row for row in moved if row[0] == "remote_logon"]
    silent = score(a_day(*moved, usual=others))
    beside = score(a_day(*logons, usual=[*PRESENT, *(row for row in moved if row not in logons)], **later))
    unlogged = score(a_day(*logons, usual=others))
    assert silent < 1.5 and min(beside, unlogged) > silent + 2


def test_failures_without_an_origin_are_one_change_and_made_up_names_hide_nobodys_guessing(ratio):
    unnamed = [("failed_logon", f"U{n}", KERBEROS, "?", "DC", 1) for n in range(20)]
    assert first(ratio, *unnamed)[SHARED_CHANGE] == STRANGERS and first(ratio, *unnamed[:3])[SHARED_CHANGE] == ""
    made_up = [("failed_logon", "U3", KERBEROS, f"pc{n}", "DC", 1) for n in range(20)]
    rows = assessed(ratio, a_day(("failed_logon", "U2", KERBEROS, "kali", "DC", 200), *made_up), "failed_logon")
    assert rows.source[:2].tolist() == ["kali", STRANGERS]


def test_a_spray_under_many_desks_names_is_one_change_and_hides_nobodys_guessing(ratio):
    def changes(desks, accounts):
        spray = [("failed_logon", f"U{n + m + 1}", KERBEROS, f"C{n}", "DC", 1) for n in desks for m in range(accounts)]
        day = a_day(("failed_logon", "U2", KERBEROS, "C25", "DC", 200), *spray)
        guessing, *sprayed, _ = assessed(ratio, day, "failed_logon")[SHARED_CHANGE]
        assert guessing == ""
        return set(sprayed)

    assert changes(range(8), 3) == changes(range(20), 1) == {SPRAY}
    assert changes(range(1), 20) == changes(range(3), 1) == {""}


def test_a_second_stolen_client_makes_no_traveller_of_an_owner_who_is_at_home():
    def sign_in(user, client, place):
        return ("sign_in", user, client, *place, "mail", 3)

    office_network, abroad = ("DE", "firm", "8.8.1.0/24"), ("BR", "hosting", "9.9.9.0/24")
    homes = {f"U{n}": ("DE", "cable", f"8.7.{n}.0/24") for n in range(12)}
    usual = [
        sign_in(user, f"{client} of {user}", place)
        for user, home in homes.items()
        for client in ("laptop", "phone")
        for place in (office_network, home)
    ]
    detector = BehaviorDetector.train([tuples(*usual)] * 8, SETTINGS, 0)

    def travel(laptop_also_at):
        rows = [sign_in("U0", f"{client} of U0", abroad) for client in ("laptop", "phone")]
        day = tuples(*rows, sign_in("U0", "laptop of U0", laptop_also_at), *usual[4:])
        return assessed(detector, day, "sign_in").travel[0]

    assert travel(homes["U0"]) > 3 and travel(office_network) == 0


def test_real_tools_are_no_random_names():
    tools = [f"/usr/bin/{name}" for name in ("grep", "find", "sort", "curl", "wget", "ping", "head", "tail")]
    assert not paths.templates(dict.fromkeys(tools, 1), dict.fromkeys(tools, "srv"))
    versions = {f"/usr/bin/py{n}": 1 for n in range(10, 20)}
    assert paths.templates(versions, {}) and not paths.templates(versions | {"/usr/bin/py27": 50}, {})


def test_what_the_site_has_often_seen_surprises_less():
    tail, values = Calibration(), np.array([0.0, 6, 20])
    assert tail.surprise(values) == pytest.approx(values)
    daily, storm = (tail.updated(np.full(10, 6.0), who, 100, 1) for who in (np.arange(10), np.zeros(10)))
    assert daily.surprise(values)[1] < 2.5 < storm.surprise(values)[1] and daily.surprise(values)[2] > 15


def test_a_declared_type_without_accounts_or_hosts_has_signals_too():
    settings = Settings(model=SETTINGS.model, event_types={"badge": {"fields": {"card": "card", "door": "door"}}})
    schema = {"badge": EventType("badge", {"card": "card", "door": "door"})}
    usual = [("badge", f"card {n}", f"door {n % 4}", 3) for n in range(20)]
    detector = BehaviorDetector.train([tuples(*usual, schema=schema)] * 5, settings, 0)
    day = tuples(("badge", "card 0", "door 0", 500), ("badge", "card 1", "door 2", 3), *usual[1:], schema=schema)
    scores = detector.score(day)["badge"]
    assert min(scores[:2]) > scores[2:].max() + 2


def test_all_that_it_has_learned_is_saved(ratio):
    patched = [("process", f"C{n}", SYSTEM, f"c:\\temp\\{n * 7919:06}.exe", 1) for n in range(25)]
    detector = ratio.retrained(a_day(*patched), SETTINGS.with_model(retrain_epochs=0), 0)
    loaded, day = saving.load(saving.dump(detector), "cpu"), a_day(patched[0], usual=USUAL)
    assert loaded.state.folding == detector.state.folding != ratio.state.folding
    assert all(np.array_equal(scores, loaded.score(day)[name]) for name, scores in detector.score(day).items())
