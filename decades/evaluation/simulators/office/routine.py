"""Benign work, with a look-alike of each attack: typos, stale passwords, administrators' tools, macros, hires."""

from random import Random

from decades.evaluation.simulators.enterprise.activity import is_weekend
from decades.evaluation.simulators.office import firm, journal
from decades.evaluation.simulators.office.firm import Person, popular
from decades.evaluation.simulators.office.journal import BATCH, CONSOLE, DESKTOP, KERBEROS, NTLM, UNLOCK, Journal
from decades.evaluation.simulators.office.programs import DISCOVERY, EXPLORER, POWERSHELL, SYSTEM, office, windows

SCAN_WEEKDAY = 6
GUESSED_NAMES = ["administrator", "admin", "test", "guest", "backup", "root", "oracle", "user"]
SYSTEM_TASKS = {"wbem\\WmiPrvSE": 0.8, "gpupdate": 0.5, "defrag": 0.1, "WerFault": 0.02, "cmd": 0.1}  # A day's chance.


def ordinary_day(day: Journal) -> list[Person]:
    """Add a day's benign events, and return the people who are at their own desks."""
    chance = 0.04 if is_weekend(day.day) else 0.94
    present = [
        person
        for person in day.firm.people
        if person.first_day <= day.day and day.day not in person.holiday and day.happens(chance)
    ]
    at_home = [person for person in present if day.happens(0.15)]
    vpn = day.random.sample(range(len(day.firm.people)), len(at_home))
    day.addresses |= {person.desk: f"10.8.{n // 250}.{n % 250 + 1}" for person, n in zip(at_home, vpn, strict=True)}
    for person in present:
        _work(day, person, day.random.choice(day.firm.people).desk if day.happens(0.005) else person.desk)
    _servers(day)
    _stale_passwords(day)
    _guessing_from_the_internet(day)
    if day.day % 7 == SCAN_WEEKDAY:
        for host in [*day.firm.servers, *(person.desk for person in present)]:
            if host not in (firm.SCANNER, firm.BASTION):
                day.logon(day.random.uniform(12, 14), "svc-scan", NTLM, firm.SCANNER, host)
    return [person for person in present if person not in at_home]


def patch(day: Journal) -> None:
    """Run an update on every host that is on, under names that are partly random."""
    hosts = {event.host for event in day.events if isinstance(event, journal.Logon | journal.Start)}
    for host in sorted(hosts - {firm.BASTION}):
        hour = day.random.uniform(11, 16)
        unpacked = rf"C:\Windows\SystemTemp\{day.digits(12)}\update-agent.exe"
        day.start(hour, host, SYSTEM, windows("svchost"), windows("wuauclt"), unpacked, windows("msiexec"))
        day.start(hour + 0.01, host, SYSTEM, unpacked, windows("cmd"), windows("reg"))
        day.start(hour + 0.02, host, SYSTEM, windows("msiexec"), rf"C:\Windows\Temp\kb{day.digits(6)}.exe")


def new_file_server(day: Journal, people: list[Person]) -> None:
    for person in people:
        if person.team % 2 and day.happens(0.8):
            for hour in day.hours(person.starts_at, 8, 3):
                day.logon(hour, person.account, KERBEROS, person.desk, firm.NEW_FILE_SERVER)


def _work(day: Journal, person: Person, desk: str) -> None:
    account, random = person.account, day.random
    begin, length = person.starts_at + random.gauss(0, 0.3), random.uniform(10, 12) if day.happens(0.03) else 8.5
    machine(day, desk, begin - 0.05, length)
    if day.happens(0.1):
        for attempt in range(random.randint(1, 3)):
            day.logon(begin - (attempt + 1) / 400, account, CONSOLE, desk, desk, fails=True)
    day.logon(begin, account, CONSOLE, desk, desk)
    for hour in day.hours(begin, length, 3):
        day.logon(hour, account, UNLOCK, desk, desk)

    usual = [server for server, chance in person.servers.items() if day.happens(chance)]
    team_desks = [colleague.desk for colleague in day.firm.people[person.team :: day.firm.teams]]
    places = (0.08, popular(day.firm.applications, 1, random)), (0.02, day.firm.servers[-10:]), (0.01, team_desks)
    odd = [random.choice(hosts) for chance, hosts in places if day.happens(chance * person.curiosity)]
    for server in (host for host in [*usual, *odd] if host != desk):
        auth = NTLM if server == day.firm.applications[1] or day.happens(0.02) else KERBEROS
        for hour in day.hours(begin, length, 4 if server in usual else 1):
            day.logon(hour, account, auth, desk, server)

    programs = {office("OUTLOOK"): 0.95, office("WINWORD"): 0.6, office("EXCEL"): 0.5} | person.programs
    programs |= {random.choice(day.firm.tools): 0.05 * person.curiosity, windows("cmd"): 0.01}
    programs |= {rf"C:\Users\{account}\Downloads\setup-{random.randrange(1000)}.exe": 0.005 * person.curiosity}
    for program in (path for path, chance in programs.items() if day.happens(chance)):
        for hour in day.hours(begin, length, 2):
            day.start(hour, desk, account, EXPLORER, program)
    if day.happens(0.2):
        day.start(begin + 2, desk, account, office("OUTLOOK"), office("WINWORD"), r"C:\Windows\splwow64.exe")
    if person.team == 1 and day.happens(0.3):
        day.start(begin + 3, desk, account, office("EXCEL"), windows("cmd"))
    if person.role != "staff":
        _specialist(day, person, desk, begin)


def _specialist(day: Journal, person: Person, desk: str, begin: float) -> None:
    """Add the work of a developer, an administrator or the help desk."""
    account, random = person.account, day.random

    def look_around(hour: float, host: str, user: str, parent: str) -> None:
        shell = random.choice([POWERSHELL, windows("cmd")])
        day.start(hour, host, user, parent, shell)
        for place, command in enumerate(random.sample(DISCOVERY, random.randint(1, 4)), 1):
            day.start(hour + place / 100, host, user, shell, command)

    if day.happens(0.5):
        look_around(begin + 1, desk, account, EXPLORER)
    for hour in day.hours(begin, 8, 3):
        if person.role == "developer":
            built = rf"C:\Users\{account}\AppData\Local\Temp\build{day.digits(8)}\tests.exe"
            day.start(hour, desk, account, POWERSHELL, built)
        elif person.role == "help desk":
            day.logon(hour, account, DESKTOP, desk, visited := random.choice(day.firm.people).desk)
            look_around(hour + 0.02, visited, account, EXPLORER)
        else:
            day.logon(hour - 0.01, account, DESKTOP, desk, firm.JUMP)
            day.logon(hour, account, DESKTOP, firm.JUMP, server := random.choice(day.firm.servers[8:]))
            look_around(hour + 0.02, server, account, EXPLORER)
    if person.role == "admin":
        day.logon(begin + 1, account, KERBEROS, f"203.0.113.{random.randint(1, 40)}", firm.BASTION)
        if day.happens(0.1):
            day.logon(begin + 4, account, KERBEROS, firm.JUMP, server := random.choice(day.firm.applications))
            day.start(begin + 4.001, server, SYSTEM, windows("services"), r"C:\Windows\PSEXESVC.exe")
            look_around(begin + 4.002, server, SYSTEM, r"C:\Windows\PSEXESVC.exe")


def machine(day: Journal, host: str, begin: float, length: float) -> None:
    """Add a host's own activity while it is on. Some of its logons never reach the logs."""
    for hour in (begin, begin + length / 2, begin + length):
        if day.happens(0.7):
            day.logon(hour, f"{host.upper()}$", KERBEROS, host, day.random.choice(firm.CONTROLLERS))
    day.start(begin, host, SYSTEM, windows("services"), windows("svchost"), windows("taskhostw"))
    tasks = {windows(name): chance for name, chance in SYSTEM_TASKS.items()}
    tasks[rf"C:\Windows\Installer\MSI{day.digits(4)}.tmp"] = 0.05
    for task in (path for path, chance in tasks.items() if day.happens(chance)):
        day.start(begin + day.random.uniform(0, length), host, SYSTEM, windows("svchost"), task)


def _servers(day: Journal) -> None:
    for server in day.firm.servers:
        if server != firm.BASTION:
            machine(day, server, 0.1, 23.5)
    for hour in day.hours(0, 23, 4):
        worker, compiler = windows("inetsrv\\w3wp"), r"C:\Windows\Microsoft.NET\Framework64\csc.exe"
        day.start(hour, firm.INTRANET, "IIS APPPOOL\\intranet", windows("svchost"), worker, compiler)
    for service in day.firm.services:
        day.logon(service.runs_at, service.account, BATCH, service.home, service.home)
        job = rf"C:\Jobs\{service.account}\run.exe"
        day.start(service.runs_at, service.home, service.account, windows("svchost"), job)
        for target in (host for host in service.targets if host != service.home):
            for hour in day.hours(service.runs_at, 1, 20):
                day.logon(hour, service.account, KERBEROS, service.home, target)


def _stale_passwords(day: Journal) -> None:
    """A phone or a mapped drive goes on trying an old password, for two days."""
    for since in (day.day - 1, day.day):
        random = Random(f"{day.firm.seed} stale {since}")
        if random.random() < 0.4:
            person = random.choice(day.firm.people)
            source = random.choice([person.desk, f"198.51.100.{random.randint(1, 250)}"])
            for _ in range(random.randint(20, 300)):
                day.logon(day.random.uniform(8, 18), person.account, NTLM, source, firm.MAIL, fails=True)


def _guessing_from_the_internet(day: Journal) -> None:
    random = day.random
    known_outside = [person.account for person in day.firm.people[::25]]
    for _ in range(random.randint(50, 300)):
        address = f"198.18.{random.randrange(256)}.{random.randint(1, 254)}"
        target = random.choice([firm.GATEWAY, firm.BASTION])
        claimed, hour = random.choice(["", "kali", f"WIN-{day.digits(8)}"]), random.uniform(0, 23)
        for attempt in range(min(int(random.paretovariate(1)), 100)):
            name = random.choice([*GUESSED_NAMES, f"user{random.randrange(5000)}", random.choice(known_outside)])
            day.events.append(journal.Logon(hour + attempt / 500, target, name, NTLM, address, claimed, True, ""))
