"""Harmless changes that affect many accounts or hosts at once. Each rewrites an ordinary day."""

from collections.abc import Callable
from itertools import product
from random import Random

from decades.evaluation.simulators.office import cloud, firm, routine
from decades.evaluation.simulators.office.journal import DESKTOP, KERBEROS, NTLM, Journal, Logon, SignIn, Start
from decades.evaluation.simulators.office.programs import windows

Change = Callable[[Journal], None]
FARM = [f"rds{number}" for number in range(6)]
PROXY_ASN = 64_800
LAPTOPS = ("Windows", "MacOs")


def new_laptops(day: Journal) -> None:
    """Eight people get a new computer, and the old one falls silent."""
    new = {person.desk: f"{person.desk}b" for person in day.firm.staff[:8]}
    machines = {f"{old.upper()}$": f"{name.upper()}$" for old, name in new.items()}
    for place, event in enumerate(day.events):
        if isinstance(event, Logon):
            event = event._replace(workstation=new.get(event.workstation, event.workstation))
        if isinstance(event, Logon | Start):
            host, account = new.get(event.host, event.host), machines.get(event.account, event.account)
            day.events[place] = event._replace(host=host, account=account)


def first_scan(day: Journal) -> None:
    """A scanner runs with credentials for the first time."""
    for number, host in enumerate(day.hosts_that_are_on()):
        day.logon(11 + number / 300, "svc-audit", NTLM, "auditor", host)
        for program in ("netstat", "schtasks"):
            day.start(11.001 + number / 300, host, "svc-audit", windows("wbem\\WmiPrvSE"), windows(program))


def new_browser(day: Journal) -> None:
    """Up to twenty people move to a browser that nobody has had."""
    movers = {person.account for person in day.firm.staff[8:68:3]}
    for place, event in enumerate(day.events):
        if isinstance(event, SignIn) and event.account in movers and event.client.system == "Windows":
            day.events[place] = event._replace(client=event.client._replace(browser="Opera"))


def farm(day: Journal) -> None:
    """Twenty people work on six new session hosts, each day on any of them."""
    random = Random(f"{day.firm.seed} farm {day.day}")
    day.addresses |= {host: f"10.2.0.{number}" for number, host in enumerate(FARM, 1)}
    for host in FARM:
        routine.machine(day, host, 0.1, 23.5)
    for person in day.firm.staff[8:28]:
        host, desk, hours = random.choice(FARM), day.addresses[person.desk], []
        for place, event in enumerate(day.events):
            if isinstance(event, Start) and (event.account, event.host) == (person.account, person.desk):
                day.events[place] = event._replace(host=host)
            elif isinstance(event, Logon) and (event.account, event.address) == (person.account, desk):
                day.events[place] = event._replace(address=day.addresses[host], workstation=event.workstation and host)
            else:
                continue
            hours.append(event.hour)
        if hours:
            day.logon(min(hours) - 0.02, person.account, DESKTOP, person.desk, host)


def proxy(day: Journal) -> None:
    """Every laptop leaves through a cloud proxy abroad."""
    gateways = product(("NL", "IE"), (0, 1))
    exits = [cloud.random_place(country, PROXY_ASN, Random(f"proxy {country} {n}")) for country, n in gateways]
    for place, event in enumerate(day.events):
        if isinstance(event, SignIn) and event.client.system in LAPTOPS and event.place.operator not in cloud.HOSTERS:
            day.events[place] = event._replace(place=Random(f"{event.account} {day.day}").choice(exits))


def dead_clock(day: Journal) -> None:
    """A host whose clock has fallen back to 1980 logs a seventh as much as all others."""
    person = day.firm.people[0]
    for number in range(len(day.events) // 7):
        day.logon(9 + number / 3600, person.account, KERBEROS, person.desk, firm.KIOSK)


def renamed(day: Journal) -> None:
    """Six accounts get new names, and keep their SIDs."""
    new = {person.account: f"first.last{person.account[1:]}" for person in day.firm.staff[28:34]}
    day.events[:] = [event._replace(account=new.get(event.account, event.account)) for event in day.events]


LASTING: tuple[tuple[int, Change], ...] = ((0, new_laptops), (1, new_browser), (2, farm), (3, proxy), (4, renamed))
ONCE: tuple[tuple[int, Change], ...] = ((1, first_scan), (3, dead_clock))
"""Both give each change with its first working day, counted from the patch day."""
