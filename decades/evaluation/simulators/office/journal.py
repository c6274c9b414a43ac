"""What happens on one day, as the hosts would log it."""

from random import Random
from typing import NamedTuple

from decades.evaluation.simulators.office.firm import Firm

SYSTEM = "SYSTEM"
KERBEROS, NTLM, CONSOLE, UNLOCK, DESKTOP, BATCH = (
    ("Kerberos", 3),
    ("NTLM", 3),
    ("Negotiate", 2),
    ("Negotiate", 7),
    ("Negotiate", 10),
    ("Negotiate", 4),
)
PROMPT, REFUSED_PUSH = 50074, 500121
"""Entra's errors after a right password."""
Way = tuple[str, int]
"""An authentication package, and a logon type."""


class Logon(NamedTuple):
    hour: float
    host: str
    account: str
    way: Way
    address: str
    workstation: str
    """Only NTLM tells it."""
    has_failed: bool
    attack: str


class Start(NamedTuple):
    hour: float
    host: str
    account: str
    program: str
    parent: str
    attack: str
    arguments: str = ""


class Check(NamedTuple):
    """What a domain controller logs."""

    hour: float
    number: int
    account: str
    client: str
    """An address or, for NTLM, the name that it claims."""
    service: str
    has_failed: bool
    attack: str


class Place(NamedTuple):
    address: str
    country: str
    operator: int


class Client(NamedTuple):
    system: str
    browser: str
    device: str = ""
    """Only a managed one has a name."""


class SignIn(NamedTuple):
    hour: float
    account: str
    client: Client
    place: Place
    application: str
    has_failed: bool
    attack: str
    cause: str = ""
    """Of a benign one that looks odd."""
    risk: str = ""
    """As the provider rates it."""
    error: int = 50126
    """Entra's, if it has failed. This one is a wrong password."""


class Sudo(NamedTuple):
    hour: float
    host: str
    account: str
    command: str
    attack: str


Happening = Logon | Start | Check | SignIn | Sudo


def windows(name: str) -> str:
    return rf"C:\Windows\System32\{name}.exe"


def office(name: str) -> str:
    return rf"C:\Program Files\Microsoft Office\root\Office16\{name}.EXE"


EXPLORER, POWERSHELL = r"C:\Windows\explorer.exe", windows(r"WindowsPowerShell\v1.0\powershell")
_DISCOVERY = {
    "whoami": "/groups",
    "ipconfig": "/all",
    "net": 'group "Domain Admins" /domain',
    "nltest": "/dclist:corp",
    "systeminfo": "",
    "tasklist": "/v",
    "ping": "-n 1 dc1",
}
DISCOVERY = [windows(name) for name in _DISCOVERY]
ARGUMENTS = dict(zip(DISCOVERY, _DISCOVERY.values(), strict=True)) | {windows("svchost"): "-k netsvcs -p"}
"""The same for an administrator and for an intruder."""


class Journal:
    def __init__(self, firm: Firm, day: int) -> None:
        self.firm, self.day = firm, day
        self.random = Random(f"{firm.seed} day {day}")
        self.addresses = firm.addresses(day)
        self.events: list[Happening] = []
        self.attack = ""
        """What the next events are part of."""

    def logon(self, hour: float, account: str, way: Way, source: str, host: str, *, fails: bool = False) -> None:
        """`source` is a host, or an address."""
        address = "" if source == host else self.addresses.get(source, source)
        workstation = source if way == NTLM and source != address else ""
        self.events.append(Logon(hour, host, account, way, address, workstation, fails, self.attack))

    def start(self, hour: float, host: str, account: str, parent: str, *programs: str, arguments: str = "") -> None:
        """Each program starts the next. The last one gets the `arguments`."""
        for place, (one, child) in enumerate(zip([parent, *programs], programs, strict=False)):
            given = (arguments if place == len(programs) - 1 else "") or ARGUMENTS.get(child, "")
            self.events.append(Start(hour + place / 1000, host, account, child, one, self.attack, given))

    def happens(self, chance: float) -> bool:
        return self.random.random() < chance

    def hours(self, begin: float, length: float, most: int) -> list[float]:
        """One to `most` times within a stretch of the day."""
        return [begin + self.random.uniform(0, length) for _ in range(self.random.randint(1, most))]

    def digits(self, length: int) -> str:
        return "".join(self.random.choices("0123456789ABCDEF", k=length))
