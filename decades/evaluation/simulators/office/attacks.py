"""Everyday attacks. Each is given staff who are at their desks that day, and whom no other attack touches."""

from collections.abc import Callable, Iterator
from itertools import islice

from decades.evaluation.simulators.office import firm
from decades.evaluation.simulators.office.firm import Person
from decades.evaluation.simulators.office.journal import DESKTOP, KERBEROS, NTLM, Journal
from decades.evaluation.simulators.office.programs import DISCOVERY, EXPLORER, POWERSHELL, SYSTEM, office, windows

Attack = Callable[[Journal, Iterator[Person]], None]
HIDDEN_SCRIPT = "-NoProfile -WindowStyle Hidden -EncodedCommand dwBoAG8AYQBtAGkA"


def quiet(day: Journal, victims: Iterator[Person]) -> None:
    """Kerberos hops in office hours: each victim, from their own desk, reaches the next one's."""
    mover = next(victims)
    for hop in range(4):
        target = next(victims)
        for hour in day.hours(11 + hop, 0.3, 2):
            day.logon(hour, mover.account, KERBEROS, mover.desk, target.desk)
        mover = target


def spray(day: Journal, victims: Iterator[Person]) -> None:
    """One password, tried on 80 accounts from a desk."""
    desk = next(victims).desk
    for place, person in enumerate(day.random.sample(day.firm.people, min(80, len(day.firm.people)))):
        day.logon(14 + place / 200, person.account, NTLM, desk, firm.CONTROLLERS[0], fails=True)


def guessing(day: Journal, victims: Iterator[Person]) -> None:
    """600 wrong passwords and then the right one, from the account's own desk to a server that it always uses."""
    victim = next(victims)
    for attempt in range(601):
        day.logon(13 + attempt / 1800, victim.account, KERBEROS, victim.desk, firm.MAIL, fails=attempt < 600)


def remote_service(day: Journal, victims: Iterator[Person]) -> None:
    """A service is installed on a server, and runs commands as SYSTEM."""
    victim, server = next(victims), day.random.choice(day.firm.applications)
    service = rf"C:\Windows\{''.join(day.random.choices('abcdefghijklmnopqrstuvwxyz', k=8))}.exe"
    day.logon(15, victim.account, NTLM, victim.desk, server)
    day.start(15.001, server, SYSTEM, windows("services"), service, windows("cmd"))
    for place, command in enumerate(day.random.sample(DISCOVERY, 2), 1):
        day.start(15 + place / 100, server, SYSTEM, windows("cmd"), command)


def document(day: Journal, victims: Iterator[Person]) -> None:
    """Word starts PowerShell, which runs five discovery commands."""
    victim = next(victims)
    day.start(11.5, victim.desk, victim.account, office("WINWORD"), POWERSHELL, arguments=HIDDEN_SCRIPT)
    for place, command in enumerate(DISCOVERY[:5], 1):
        day.start(11.5 + place / 500, victim.desk, victim.account, POWERSHELL, command)


def service_by_hand(day: Journal, victims: Iterator[Person]) -> None:
    """Someone opens a desktop on a service's own server, with its account."""
    service = day.random.choice(day.firm.services)
    day.logon(16, service.account, DESKTOP, next(victims).desk, service.home)
    day.start(16.01, service.home, service.account, EXPLORER, windows("cmd"), windows("whoami"))


def strangers(day: Journal, victims: Iterator[Person]) -> None:
    """Twelve accounts that were never seen open desktops at night, from an address that never was."""
    for number in range(12):
        day.logon(3.17 + number / 100, f"temp{number}", DESKTOP, "10.9.0.77", day.random.choice(day.firm.applications))


SCHEDULE: tuple[tuple[Attack, ...], ...] = (
    (quiet, spray, document),
    (quiet, guessing, remote_service),
    (quiet, service_by_hand, strangers),
)
"""The attacks of each of the first three working days."""


def stolen_accounts(day: Journal, victims: Iterator[Person]) -> None:
    """Three colleagues' accounts are used from a desk, each on a server that its owner never uses."""
    desk = next(victims).desk
    for place, owner in enumerate(islice(victims, 3)):
        server = day.random.choice([host for host in day.firm.servers[8:] if host not in owner.servers])
        day.logon(10 + place / 2, owner.account, NTLM, desk, server)


CAMPAIGN: tuple[Attack, ...] = (document, spray, stolen_accounts, remote_service, service_by_hand)
"""One intruder's five working days, all from the first victim's desk."""
