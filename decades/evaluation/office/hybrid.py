"""The office with a cloud and Linux servers, and a takeover that goes through all three."""

from random import Random

from decades.evaluation.office import cloud, firm
from decades.evaluation.office.firm import Person, popular
from decades.evaluation.office.journal import KERBEROS, Client, Journal, SignIn, Sudo

COMMANDS = [
    *("/usr/bin/systemctl restart app", "/usr/bin/journalctl -u app", "/usr/bin/apt-get update", "/usr/bin/docker ps"),
    *("/usr/bin/tail /var/log/app.log", "/usr/bin/vi /etc/app.conf", "/bin/bash", "/usr/bin/cat /etc/hosts"),
]
"""The same for an administrator and for an intruder."""


def ordinary_day(day: Journal, at_their_desks: list[Person]) -> None:
    at_work = cloud.accounts_at_work(day)
    cloud.ordinary_day(day, at_their_desks)
    for person in (one for one in day.firm.people if one.role in ("developer", "admin") and one.account in at_work):
        own = Random(f"{day.firm.seed} linux {person.account}").sample(firm.LINUX, 2)
        for server in [one for one in own if day.happens(0.6)] + [day.random.choice(firm.LINUX)] * day.happens(0.05):
            hour = person.starts_at + day.random.uniform(0.5, 8)
            day.logon(hour, person.account, KERBEROS, person.desk, server)
            _sudo(day, hour, person, server, day.random.randint(0, 3))


def break_in(day: Journal, victim: Person, hour: float) -> None:
    """From a rented server, with a client that may be like the victim's own. Half the hosters are new to the site."""
    random = day.random
    place = cloud.somewhere(
        random.choice([cloud.HOME, *cloud.ABROAD]), random.choice(cloud.HOSTERS) + random.choice([0, 20]), random
    )
    client = random.choice([*cloud.LAPTOPS, Client("Linux", "Firefox")])
    for number, application in enumerate([cloud.APPLICATIONS[0], cloud.VPN]):
        day.events.append(SignIn(hour + number / 10, victim.account, client, place, application, False, day.attack))


def move_on(day: Journal, victim: Person, hour: float) -> None:
    """Through the VPN to a Linux server that the victim does not use."""
    own = Random(f"{day.firm.seed} linux {victim.account}").sample(firm.LINUX, 2)
    server = day.random.choice([one for one in firm.LINUX if one not in own])
    free = sorted({f"10.8.0.{number}" for number in range(1, 251)} - {*day.addresses.values()})
    day.logon(hour, victim.account, KERBEROS, day.random.choice(free), server)
    _sudo(day, hour, victim, server, 2)


def _sudo(day: Journal, hour: float, person: Person, server: str, times: int) -> None:
    for number, command in enumerate(popular(COMMANDS, times, day.random), 1):
        day.events.append(Sudo(hour + number / 50, server, person.account, command, day.attack))
