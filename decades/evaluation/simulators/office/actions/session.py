"""An account's work on one host: it runs command lines and makes changes, one after another."""

import re
from random import Random

from decades.evaluation.simulators.office import firm
from decades.evaluation.simulators.office.actions import catalog
from decades.evaluation.simulators.office.firm import Person, popular
from decades.evaluation.simulators.office.journal import CONSOLE, KERBEROS, Change, Journal, Logon, Start
from decades.evaluation.simulators.office.programs import POWERSHELL, windows

_FIRST_WORD = re.compile(r'"([^"]+)"|(\S+)')
_SYSTEM32 = re.compile(r"^C:\\Windows\\system32", re.IGNORECASE)
BASH, DASH = "/usr/bin/bash", "/usr/bin/dash"


class Session:
    def __init__(self, day: Journal, hour: float, host: str, account: str) -> None:
        self.day, self.hour, self.host, self.account = day, hour, host, account

    def fill(self, text: str, **known: str) -> str:
        """Replace the placeholders. Each host gets a new version once a week, on a weekday of its own."""
        day, colleague = self.day, self.day.random.choice(self.day.firm.people)
        week = (day.day + sum(self.host.encode()) % 3) // 7
        own = {
            "user": self.account,
            "host": self.host,
            "colleague": colleague.account,
            "desk": colleague.desk,
            "server": day.random.choice(day.firm.servers),
            "version": f"{131 + week // 4}.0.{6778 + week * 14}.{week * 37 % 200}",
            "build": str(24_090 + week * 10),
        }
        return catalog.fill(text, day.random, own | known)

    def habit(self, section: str) -> str:
        """Draw an entry by this account's own taste, which differs somewhat from the section's order."""
        taste = Random(f"{self.day.firm.seed} {section} {self.account}")
        places = {entry: place * taste.uniform(0.3, 3) for place, entry in enumerate(catalog.sections()[section], 1)}
        return popular(sorted(places, key=places.__getitem__), 1, self.day.random)[0]

    def run(self, parent: str, text: str, **known: str) -> None:
        """Start a Windows command line, and the indented lines below it."""
        parents = [parent]
        for line in self.fill(text, **known).splitlines():
            depth, command = (len(line) - len(line.lstrip())) // 2, line.lstrip()
            parents[depth + 1 :] = [_path_of(command)]
            self._start(parents[depth], parents[-1], command)
            self.wait(0.2, 2)

    def run_in_shell(self, text: str, *, by: str = "") -> None:
        """Start each program of a Linux pipeline. A shell that is named in `by` gets it whole, as from cron or ssh."""
        line, shell = self.fill(text), BASH
        if by:
            shell = BASH if by == "bash" else DASH
            self._start("", shell, f'{by} -c "{line}"')
        for command in re.split(r" \| | && ", line):
            name = command.split()[0]
            if name != "echo":  # It is built into the shell.
                self._start(shell, DASH if name == "sh" else f"/usr/bin/{name}", command)
        self.wait(0.2, 2)

    def change(self, number: int, target: str = "", name: str = "", command: str = "") -> None:
        event = Change(self.hour, self.host, self.account, number, target, name, self.day.attack, command)
        self.day.events.append(event)

    def wait(self, least: float, most: float) -> None:
        """Let some seconds pass."""
        self.hour += self.day.random.uniform(least, most) / 3600

    def _start(self, parent: str, program: str, command: str) -> None:
        event = Start(self.hour, self.host, self.account, program, parent, self.day.attack, command=command)
        self.day.events.append(event)


def at_work(day: Journal, *roles: str) -> list[Person]:
    """List the people who have logged on at their own desks, with one of the roles if any are given."""
    logons = {(e.account, e.host) for e in day.events if isinstance(e, Logon) and e.auth == CONSOLE}
    present = [person for person in day.firm.people if (person.account, person.desk) in logons]
    return [person for person in present if not roles or person.role in roles]


def at_desk(day: Journal, person: Person) -> Session:
    """Begin at some time of the person's working day."""
    return Session(day, person.starts_at + day.random.uniform(1, 7.5), person.desk, person.account)


def connect(origin: Session, host: str) -> Session:
    """Log on to another host over the network."""
    origin.day.logon(origin.hour, origin.account, KERBEROS, origin.host, host)
    return Session(origin.day, origin.hour + 1 / 3600, host, origin.account)


def controller_of(person: Person) -> str:
    return next(server for server in person.servers if server in firm.CONTROLLERS)


def _path_of(command: str) -> str:
    """Find the program that Windows starts for a command line."""
    match = _FIRST_WORD.match(command)
    assert match
    word = match[1] or match[2]
    if "\\" not in word:
        return POWERSHELL if word.startswith("powershell") else windows(word.removesuffix(".exe"))
    return _SYSTEM32.sub(r"C:\\Windows\\System32", word if "." in word[-4:] else f"{word}.exe")
