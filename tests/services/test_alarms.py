"""More evidence never lowers an alarm, and no flood lowers another's. The office is simulated, the settings default."""

from datetime import timedelta
from functools import partial
from random import Random

import pandas as pd
import pytest

from decades.evaluation.simulators.office import attacks, changes, firm, loud_attacks
from decades.evaluation.simulators.office.journal import DESKTOP, KERBEROS, NTLM, Logon
from decades.evaluation.simulators.office.programs import EXPLORER, SYSTEM, windows
from decades.evaluation.simulators.office.simulation import LABELS, LOUD, TRUTH, Office
from decades.settings import Settings
from decades.triage.incidents.severity import LEVELS
from decades.workflow.maintenance import forgetting
from decades.workflow.training import first_model
from tests.support import claims
from tests.support.site import Site
from tests.support.week import NAMES

USERS, DAY = 60, 9
ROWS = """
    SELECT number, severity, strength, title, r.id, rank, event_type AS type, account AS user, source, destination,
        host, process
    FROM review r JOIN incidents USING (day) WHERE number = incident AND day = %(day)s"""


class Trial(Office):
    """The office with these attacks on its ninth day. Its patch and its new server come much later."""

    def __init__(self, *planned):
        super().__init__(USERS, DAY + 1, LOUD, 0, attack_day=100)
        self._planned = planned

    def planned(self, number):
        return self._planned if number == DAY else ()


def sized(attack, size, victim=0):
    """The victim is the same whatever else happens."""

    def run(day, victims):
        day.random = Random(attack.__name__)
        staff = [one for one in day.firm.people if one.role == "staff" and one.first_day == 1]
        present = {one.account for one in day.events if isinstance(one, Logon) and one.host.startswith("ws")}
        regulars = [one for one in staff if one.account in present and {*one.holiday}.isdisjoint(range(DAY + 1))]
        attack(day, iter(regulars[victim:]), *([] if size is None else [size]))

    run.__name__ = attack.__name__
    return run


def stolen_accounts(day, victims, size):
    desk = next(victims).desk
    for number, owner in zip(range(size), victims, strict=False):
        day.logon(10 + number / 10, owner.account, NTLM, desk, day.random.choice(day.firm.applications[2:]))


def guessing_for_hours(day, victims, size):
    """Two hundred quick guesses and the right one. Before them, one guess in each further hour."""
    victim = next(victims)
    for hour in [*(13 - earlier for earlier in range(1, size)), *(13 + attempt / 900 for attempt in range(200))]:
        day.logon(hour, victim.account, KERBEROS, victim.desk, firm.MAIL, fails=True)
    day.logon(13.25, victim.account, KERBEROS, victim.desk, firm.MAIL)


def stranger(day, victims, size):
    for number, host in enumerate([*day.firm.applications[::-1], firm.MAIL, *firm.CONTROLLERS][:size]):
        day.logon(3 + number / 10, "support2", DESKTOP, "10.9.0.77", host)


def shell_everywhere(day, victims, size):
    for person in day.firm.people[:size]:
        day.start(15, person.desk, SYSTEM, windows("services"), windows("cmd"))


def names_of_any_length(day, victims, size):
    for person in day.firm.people[:size]:
        day.start(15, person.desk, SYSTEM, windows("svchost"), rf"C:\Intel\{day.digits(day.random.randint(3, 30))}.exe")


def made_up_accounts(day, victims, size):
    for number in range(size):
        name = "".join(day.random.choices(loud_attacks.LETTERS, k=8))
        day.events.append(
            Logon(9 + number / 900, firm.MAIL, f"x{name}", NTLM, loud_attacks.UNMANAGED, name, True, day.attack)
        )


def forged_names_without_an_address(day, victims, size):
    for _ in range(size):
        person, other = day.random.choices(day.firm.people, k=2)
        hour = day.random.uniform(8, 18)
        day.events.append(Logon(hour, firm.MAIL, person.account, NTLM, "-", other.desk, True, day.attack))


def one_tool(day, victims):
    victim = next(victims)
    day.start(16, victim.desk, victim.account, EXPLORER, r"C:\Users\Public\zq.exe")


@pytest.fixture(scope="module")
def site(tmp_path_factory, new_database):
    site = Site(tmp_path_factory.mktemp("alarms"), new_database())
    site.configure(model=Settings().model.model_dump(), review=Settings().review.model_dump(include={"budget"}))
    for number in range(1, DAY):
        write(site, Trial(), number)
    site.ingest()
    first_model.train(site.store, site.settings, site.day(1), site.day(DAY - 1))
    return site


def write(site, office, number):
    """Returns the attacks' tuples."""
    office.write(site.inbox, only=number)
    truth = pd.read_csv(site.inbox / TRUTH, dtype="str").fillna("")
    for name in (TRUTH, LABELS):
        (site.inbox / name).unlink()
    return truth.drop(columns="time").drop_duplicates()


def forget(site, *numbers):
    files = [path for number in numbers for path in site.inbox.glob(f"{site.day(number)}-*")]
    forgetting.forget(site.store, site.settings, list(map(str, files)), "test", for_real=True)
    for path in files:
        path.unlink()


def tried(site, *planned, check=lambda: None):
    """The day's listed rows with their `attack`. The day is forgotten again."""
    truth = write(site, Trial(*planned), DAY)
    try:
        site.run(DAY)
        assert site.value("SELECT valid FROM days WHERE day = %(day)s", day=site.day(DAY))
        check()
        rows = pd.DataFrame(site.sql(ROWS, day=site.day(DAY))).fillna(dict.fromkeys(NAMES, ""))
        return rows.merge(truth, how="left", on=NAMES)
    finally:
        forget(site, DAY)


def gravest(rows, attack):
    return rows[rows.attack == attack.__name__.replace("_", " ")].sort_values("number").iloc[0]


def told(rows):
    return rows[rows.severity != "low"].number.nunique()


@pytest.mark.parametrize(
    "attack, most",
    [
        *(
            (loud_attacks.sweep, 2000),
            (loud_attacks.tools, 60),
            (loud_attacks.remote_access, 50),
            (loud_attacks.ransomware, 70),
            (loud_attacks.web_shell, 4),
        ),
        *((loud_attacks.made_up_names, 900), (stolen_accounts, 25), (guessing_for_hours, 12), (stranger, 10)),
        *((shell_everywhere, 60), (names_of_any_length, 60)),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_more_of_the_same_attack_never_lowers_its_severity(site, attack, most):
    sizes = sorted({1, Random(attack.__name__).randint(2, min(most, 12)), most})
    days = [tried(site, sized(attack, size)) for size in sizes]
    levels = [LEVELS.index(gravest(rows, attack).severity) for rows in days]
    assert levels == sorted(levels, reverse=True) and LEVELS[levels[-1]] != "low", (sizes, levels)
    assert gravest(days[-1], attack).number <= 5 and told(days[-1]) <= told(days[0]) + 1


@pytest.fixture(scope="module")
def beside(site):
    """Three small attacks, and the day that has only them."""
    small = [sized(attacks.remote_service, None, 3), sized(one_tool, None, 35), sized(stolen_accounts, 1, 7)]
    return small, tried(site, *small)


@pytest.mark.parametrize(
    "flood, most",
    [
        *(
            (loud_attacks.forged_names, 3000),
            (loud_attacks.made_up_names, 1500),
            (loud_attacks.sweep, 3000),
            (loud_attacks.tools, 1500),
        ),
        *((loud_attacks.ransomware, 70), (made_up_accounts, 1500), (forged_names_without_an_address, 1500)),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_flood_lowers_no_other_incident_and_takes_none_off_the_list(site, beside, flood, most):
    small, calm = beside
    size = Random(flood.__name__).randint(most // 2, most)
    flooded = tried(site, *small, sized(flood, size, 12), check=partial(claims.check_all, site))
    before = calm[calm.severity != "low"].sort_values("rank").drop_duplicates("number")
    after = before.merge(flooded, on=NAMES, suffixes=("", " flooded"))
    assert len(after) == len(before) >= 2
    assert (after["severity flooded"].map(LEVELS.index) <= after.severity.map(LEVELS.index)).all()
    assert told(flooded) <= told(calm) + 2 and flooded.attack.eq(gravest(flooded, flood).attack).sum() < 100


@pytest.mark.parametrize(
    "change",
    [changes.new_laptops, changes.first_scan, changes.new_browser, changes.farm, changes.proxy, changes.dead_clock],
    ids=lambda change: change.__name__,
)
def test_a_harmless_change_adds_two_told_incidents_at_most_and_hides_no_attack(site, beside, change):
    def harmless(day, victims):
        day.attack = ""
        change(day)

    small, calm = beside
    changed = tried(site, *small, harmless, check=partial(claims.check_all, site))
    assert told(changed) <= told(calm) + 2
    assert {*changed[changed.severity != "low"].attack.dropna()} >= {*calm[calm.severity != "low"].attack.dropna()}


def test_a_stolen_session_is_told_by_either_sign_and_its_owners_journey_is_not(site):
    def on_a_journey(day, victims, risk):
        loud_attacks.stolen_session(day, victims, risk)
        account = day.events[-1].account
        day.events[:] = [one for one in day.events if one.attack or one.account != account]

    def severity(attack, risk):
        return gravest(tried(site, sized(attack, risk)), attack).severity

    assert severity(loud_attacks.stolen_session, "high") == "high"
    assert severity(loud_attacks.stolen_session, "") != "low" and severity(on_a_journey, "high") != "low"
    assert severity(on_a_journey, "") == "low"


def test_wrong_passwords_before_midnight_and_the_right_one_after_it_are_one_story(site):
    class AroundMidnight(Trial):
        def planned(self, number):
            def guessing(day, victims):
                for hour in [23.8 + attempt / 200 for attempt in range(30)] if number == DAY else [0.03]:
                    day.logon(hour, "u007", NTLM, "ws007", firm.MAIL, fails=number == DAY)

            return (guessing,) * (number >= DAY)

    try:
        for number in (DAY, DAY + 1):
            write(site, AroundMidnight(), number)
            site.run(number)
        claims.check_all(site)
        failures, success = site.sql(
            """SELECT incidents.*, explanation FROM incidents JOIN review USING (day)
            WHERE number = incident AND (account, auth_type, destination) = ('u007@corp', 'NTLM/Network', 'mail')
            ORDER BY day"""
        )
    finally:
        forget(site, DAY, DAY + 1)
    assert success.title == "u007@corp failed to log on 30 times from ws007, and then succeeded"
    assert success.severity != "low" and "(from the day before)" in success.explanation
    assert success.day - failures.day == timedelta(1) and success.case_id == failures.case_id is not None
