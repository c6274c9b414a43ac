"""The office's kinds of event, and the journal that collects one day's events."""

from collections.abc import Iterator
from random import Random
from typing import Any, NamedTuple

from decades.evaluation.simulators.office.firm import BASTION, Firm, Person
from decades.evaluation.simulators.office.programs import ARGUMENTS

AuthType = tuple[str, int]
"""An authentication package and a Windows logon type."""
KERBEROS, NTLM = ("Kerberos", 3), ("NTLM", 3)
CONSOLE, BATCH, UNLOCK, DESKTOP = ("Negotiate", 2), ("Negotiate", 4), ("Negotiate", 7), ("Negotiate", 10)
TICKET_HOURS = 10
"""A ticket's lifetime. While a client holds one, it asks for no other."""
NEW_ACCOUNT, ENABLED_ACCOUNT, RESET_PASSWORD, CHANGED_ACCOUNT = 4720, 4722, 4724, 4738
JOINED_GROUP, LEFT_GROUP, DIRECTORY_ACCESS, NEW_SERVICE, NEW_TASK = 4728, 4729, 4662, 4697, 4698


class Logon(NamedTuple):
    hour: float
    host: str
    account: str
    auth: AuthType
    address: str
    workstation: str
    """The client's name, which only NTLM logs."""
    has_failed: bool
    attack: str
    logon_id: int = 0


class Start(NamedTuple):
    """The start of a process."""

    hour: float
    host: str
    account: str
    program: str
    parent: str
    attack: str
    arguments: str = ""
    command: str = ""
    """The whole command line, if it is not the quoted program with its `arguments`."""
    logon_id: int = 0
    process_id: int = 0
    parent_id: int = 0
    original_name: str = ""
    """The name that the program was built with, which only Sysmon logs."""


class Change(NamedTuple):
    """A change that Windows logs. `number` is the event ID."""

    hour: float
    host: str
    account: str
    number: int
    target: str
    """The account that was changed, if any."""
    name: str
    """The group, right, service or task, if any."""
    attack: str
    command: str = ""
    """What the service or task runs."""
    logon_id: int = 0


class MailboxChange(NamedTuple):
    """A cmdlet of Exchange Online, which Outlook on the web runs for its user too."""

    hour: float
    account: str
    address: str
    operation: str
    parameters: tuple[tuple[str, str], ...]
    attack: str


class ControllerEvent(NamedTuple):
    """A ticket or a check of a password, as a domain controller logs it. `number` is the event ID."""

    hour: float
    number: int
    account: str
    client: str
    """An address or, for NTLM, the name that the client claims."""
    service: str
    has_failed: bool
    attack: str


class Place(NamedTuple):
    address: str
    country: str
    operator: int
    """The ASN. A sign-in's id is hashed from its repr, so renaming any of its fields changes the files."""


class Client(NamedTuple):
    system: str
    browser: str
    device: str = ""
    """The name of a managed device. Others have none."""


class SignIn(NamedTuple):
    hour: float
    account: str
    client: Client
    place: Place
    application: str
    has_failed: bool
    attack: str
    cause: str = ""
    """Why a benign sign-in looks odd, such as a journey."""
    risk: str = ""
    """The provider's rating."""
    error: int = 50126
    """Entra's error code, if the sign-in failed. The default is a wrong password."""


class Sudo(NamedTuple):
    hour: float
    host: str
    account: str
    command: str
    attack: str


Event = Logon | Start | ControllerEvent | SignIn | Sudo | Change | MailboxChange


class Journal:
    def __init__(self, firm: Firm, day: int) -> None:
        self.firm, self.day = firm, day
        self.random = Random(f"{firm.seed} day {day}")
        self.addresses = firm.addresses(day)
        self.events: list[Event] = []
        self.attack = ""
        """The attack that the next events belong to, if any."""

    def logon(self, hour: float, account: str, auth: AuthType, source: str, host: str, *, fails: bool = False) -> None:
        """Add a logon from `source`, which is a host or an address."""
        address = "" if source == host else self.addresses.get(source, source)
        workstation = source if auth == NTLM and source != address else ""
        self.events.append(Logon(hour, host, account, auth, address, workstation, fails, self.attack))

    def start(self, hour: float, host: str, account: str, parent: str, *programs: str, arguments: str = "") -> None:
        """Add a chain of programs, in which each starts the next. The last one gets the `arguments`."""
        for step, (starter, child) in enumerate(zip([parent, *programs], programs, strict=False)):
            given = (arguments if step == len(programs) - 1 else "") or ARGUMENTS.get(child, "")
            self.events.append(Start(hour + step / 1000, host, account, child, starter, self.attack, given))

    def sign_in(self, hour: float, person: Person, client: Client, place: Place, application: str, **rest: Any) -> None:
        """Add a sign-in. It succeeds, unless the `rest` of its fields say otherwise."""
        event = SignIn(hour, person.account, client, place, application, False, self.attack)
        self.events.append(event._replace(**rest))

    def hosts_that_are_on(self) -> list[str]:
        return sorted({event.host for event in self.events if isinstance(event, Start)})

    def controller_events(self) -> Iterator[ControllerEvent]:
        """Derive what the domain controllers log from the day's logons."""
        issued_at: dict[tuple[str, str, str], float] = {}
        for logon in sorted((event for event in self.events if isinstance(event, Logon)), key=lambda logon: logon.hour):
            hour, account, attack = logon.hour - 0.0001, logon.account, logon.attack
            address = logon.address or self.addresses.get(logon.host, "")
            if logon.host == BASTION:
                continue
            if logon.auth == NTLM:
                yield ControllerEvent(hour, 4776, account, logon.workstation, "", logon.has_failed, attack)
            elif logon.has_failed:
                yield ControllerEvent(hour, 4771, account, address, "", True, attack)
            else:
                for number, service in ((4768, ""), (4769, logon.host)):
                    if issued_at.get((account, address, service), -TICKET_HOURS) + TICKET_HOURS <= hour:
                        issued_at[account, address, service] = hour
                        yield ControllerEvent(hour, number, account, address, service, False, attack)

    def happens(self, chance: float) -> bool:
        return self.random.random() < chance

    def hours(self, begin: float, length: float, most: int) -> list[float]:
        """Draw one to `most` times within `length` hours from `begin`."""
        return [begin + self.random.uniform(0, length) for _ in range(self.random.randint(1, most))]

    def digits(self, length: int) -> str:
        return "".join(self.random.choices("0123456789ABCDEF", k=length))
