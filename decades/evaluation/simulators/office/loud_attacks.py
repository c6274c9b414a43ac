"""Attacks that are large, or that flood the logs. Each takes a `size`, so that a test can make it larger still."""

from collections.abc import Iterator

from decades.evaluation.simulators.office import cloud, firm
from decades.evaluation.simulators.office.attacks import Attack
from decades.evaluation.simulators.office.firm import Person
from decades.evaluation.simulators.office.journal import KERBEROS, NTLM, Journal, Logon, SignIn
from decades.evaluation.simulators.office.programs import EXPLORER, SYSTEM, windows

UNMANAGED = "10.9.0.66"
LETTERS = "abcdefghijklmnopqrstuvwxyz"


def sweep(day: Journal, victims: Iterator[Person], size: int = 2000) -> None:
    """One account reaches hosts that nobody has reached."""
    victim = next(victims)
    for number in range(size):
        day.logon(12 + number / 3600, victim.account, KERBEROS, victim.desk, f"lab{number}")


def tools(day: Journal, victims: Iterator[Person], size: int = 40) -> None:
    """One account starts new programs, with random names of one length."""
    victim = next(victims)
    for number in range(size):
        day.start(14 + number / 300, victim.desk, victim.account, EXPLORER, rf"C:\Users\Public\{day.digits(6)}.exe")


def remote_access(day: Journal, victims: Iterator[Person], size: int = 40) -> None:
    """A remote-access tool is installed as a service on desks."""
    for number, host in enumerate([host for host in day.hosts_that_are_on() if host.startswith("ws")][:size]):
        day.start(13 + number / 100, host, SYSTEM, windows("services"), r"C:\ProgramData\Assist\assist.exe")


def ransomware(day: Journal, victims: Iterator[Person], size: int | None = None) -> None:
    """A group policy's task runs one program on every host."""
    for host in day.hosts_that_are_on()[:size]:
        day.start(day.random.uniform(15, 15.5), host, SYSTEM, windows("svchost"), r"C:\Windows\Temp\svc-host.exe")


def web_shell(day: Journal, victims: Iterator[Person], size: int = 1) -> None:
    """The web server's pool starts a shell, which runs `size` commands."""
    pool, commands = "IIS APPPOOL\\intranet", [windows(name) for name in ("whoami", "ipconfig", "net", "tasklist")]
    day.start(11, firm.INTRANET, pool, windows("inetsrv\\w3wp"), windows("cmd"), arguments="/c whoami")
    for number, command in enumerate(commands[:size], 1):
        day.start(11 + number / 100, firm.INTRANET, pool, windows("cmd"), command)


def stolen_session(day: Journal, victims: Iterator[Person], risk: str = "high") -> None:
    """A session is used abroad with its device's name, while its owner works at the office."""
    at_work = {event.account for event in day.events if isinstance(event, SignIn) and event.place == cloud.OFFICE}
    present = (person for person in victims if person.account in at_work)
    victim = next(person for person in present if cloud.profile(person, day.firm.seed).laptop.device)
    laptop = cloud.profile(victim, day.firm.seed).laptop
    place = cloud.random_place(day.random.choice(cloud.ABROAD), cloud.HOSTERS[-1] + 20, day.random)
    for number, application in enumerate(cloud.APPLICATIONS[:2]):
        day.sign_in(victim.starts_at + 4 + number / 10, victim, laptop, place, application, risk=risk)


def forged_names(day: Journal, victims: Iterator[Person], size: int = 1500) -> None:
    """One address fails as real accounts, under the names of real desks."""
    for _ in range(size):
        person, other = day.random.choices(day.firm.people, k=2)
        hour, server = day.random.uniform(8, 18), day.random.choice(day.firm.applications)
        day.events.append(Logon(hour, server, person.account, NTLM, UNMANAGED, other.desk, True, day.attack))


def made_up_names(day: Journal, victims: Iterator[Person], size: int = 900) -> None:
    """One address logs on with a stolen account, each time under another name."""
    account = next(victims).account
    for number in range(size):
        name = "".join(day.random.choices(LETTERS, k=10))
        day.events.append(Logon(10 + number / 3600, firm.MAIL, account, NTLM, "10.9.0.67", name, False, day.attack))


SCHEDULE: tuple[tuple[Attack, ...], ...] = (
    (ransomware, tools),
    (sweep, web_shell),
    (forged_names, stolen_session),
    (remote_access, made_up_names),
)
"""The attacks of each of the first four working days. The first is the patch day."""
