"""The office with a cloud and Linux servers, a takeover through all three, and attacks on the second factor."""

from random import Random

from decades.evaluation.simulators.office import cloud, firm
from decades.evaluation.simulators.office.firm import Person, popular
from decades.evaluation.simulators.office.journal import KERBEROS, Client, Journal, Place, SignIn, Sudo

COMMANDS = [
    *("/usr/bin/systemctl restart app", "/usr/bin/journalctl -u app", "/usr/bin/apt-get update", "/usr/bin/docker ps"),
    *("/usr/bin/tail /var/log/app.log", "/usr/bin/vi /etc/app.conf", "/bin/bash", "/usr/bin/cat /etc/hosts"),
]
"""Administrators and intruders run the same ones, so that a command gives no attack away."""
PROMPT, REFUSED_PUSH = 50074, 500121
"""Entra's error codes for a right password with no second factor."""


def ordinary_day(day: Journal, at_their_desks: list[Person]) -> None:
    at_work = cloud.accounts_at_work(day)
    cloud.ordinary_day(day, at_their_desks)
    for person in day.firm.people:
        if person.role not in ("developer", "admin") or person.account not in at_work:
            continue
        servers = [server for server in usual_servers(day, person) if day.happens(0.6)]
        unusual = day.random.choice(firm.LINUX)
        if day.happens(0.05):
            servers.append(unusual)
        for server in servers:
            hour = person.starts_at + day.random.uniform(0.5, 8)
            day.logon(hour, person.account, KERBEROS, person.desk, server)
            _sudo(day, hour, person, server, day.random.randint(0, 3))


def prompts(day: Journal) -> None:
    """One in ten sign-ins is asked for a second factor first. A few get it wrong once, or walk away from the prompt."""
    random = Random(f"{day.firm.seed} prompts {day.day}")
    sign_ins = [event for event in day.events if isinstance(event, SignIn) and not (event.has_failed or event.attack)]
    for sign_in in sign_ins:
        if (chance := random.random()) < 0.1:
            asked_at = sign_in.hour - random.uniform(5, 60) / 3600
            day.events.append(sign_in._replace(hour=asked_at, has_failed=True, error=PROMPT))
        if chance < 0.002:
            day.events.append(sign_in._replace(hour=sign_in.hour - 3 / 3600, has_failed=True, error=REFUSED_PUSH))
        if chance > 0.999:
            day.events.append(sign_in._replace(hour=sign_in.hour + 0.1, has_failed=True, error=PROMPT))


def right_password(day: Journal, victim: Person, hour: float) -> None:
    """An intruder has the password, is asked for the second factor, and gives up."""
    client, place = _intruder(day.random)
    day.sign_in(hour, victim, client, place, cloud.APPLICATIONS[0], has_failed=True, error=PROMPT)


def push_fatigue(day: Journal, victim: Person, hour: float) -> None:
    """An intruder sends a push every two minutes. The victim refuses or ignores five, and accepts the sixth."""
    client, place = _intruder(day.random)
    for number in range(6):
        asked = SignIn(hour + number / 30, victim.account, client, place, cloud.APPLICATIONS[0], True, day.attack)
        day.events.append(asked._replace(error=PROMPT))
        if number == 5 or day.happens(0.5):
            day.events.append(asked._replace(hour=asked.hour + 0.005, has_failed=number < 5, error=REFUSED_PUSH))


def break_in(day: Journal, victim: Person, hour: float) -> None:
    """An intruder signs in to the mail and to the VPN."""
    client, place = _intruder(day.random)
    for number, application in enumerate([cloud.APPLICATIONS[0], cloud.VPN]):
        day.sign_in(hour + number / 10, victim, client, place, application)


def _intruder(random: Random) -> tuple[Client, Place]:
    """Draw a client that may resemble the victim's, and a rented server. Half of the hosters are new to the site."""
    country, asn = random.choice([cloud.HOME, *cloud.ABROAD]), random.choice(cloud.HOSTERS) + random.choice([0, 20])
    place = cloud.random_place(country, asn, random)
    return random.choice([*cloud.LAPTOPS, Client("Linux", "Firefox")]), place


def move_to_linux(day: Journal, victim: Person, hour: float) -> None:
    """The intruder goes through the VPN to a Linux server that the victim does not use."""
    server = day.random.choice([host for host in firm.LINUX if host not in usual_servers(day, victim)])
    free = sorted({f"10.8.0.{number}" for number in range(1, 251)} - {*day.addresses.values()})
    day.logon(hour, victim.account, KERBEROS, day.random.choice(free), server)
    _sudo(day, hour, victim, server, 2)


def usual_servers(day: Journal, person: Person) -> list[str]:
    return Random(f"{day.firm.seed} linux {person.account}").sample(firm.LINUX, 2)


def _sudo(day: Journal, hour: float, person: Person, server: str, times: int) -> None:
    for number, command in enumerate(popular(COMMANDS, times, day.random), 1):
        day.events.append(Sudo(hour + number / 50, server, person.account, command, day.attack))
