"""Generates the office's people, hosts and addresses."""

from random import Random
from typing import NamedTuple

TEAM_SIZE = 10
CONTROLLERS = ("dc1", "dc2")
MAIL, INTRANET, GATEWAY, BASTION, JUMP, SCANNER = "mail", "intranet", "gateway", "bastion", "jump", "scanner"
NEW_FILE_SERVER = "files-new"
KIOSK = "kiosk"
"""A host whose clock has fallen back to 1980."""
LINUX = [f"linux{number}" for number in range(8)]
ROLES = {"staff": 86, "developer": 8, "admin": 3, "help desk": 3}  # In percent.
NEW_ADDRESSES = 0.3
"""The share of desks that DHCP gives another address each day."""


class Person(NamedTuple):
    account: str
    desk: str
    role: str
    team: int
    starts_at: float
    first_day: int
    holiday: range
    curiosity: float
    servers: dict[str, float]
    """The chance that each is used on a day. The same holds for `programs`."""
    programs: dict[str, float]

    @property
    def is_regular_staff(self) -> bool:
        """Tell whether this is an ordinary employee who has been there from the first day."""
        return self.role == "staff" and self.first_day == 1


class Service(NamedTuple):
    account: str
    home: str
    targets: list[str]
    runs_at: float


class Firm:
    def __init__(self, users: int, days: int, seed: int) -> None:
        random = Random(f"{seed} firm")
        self.seed, self.teams = seed, max(2, users // TEAM_SIZE)
        self.applications = [f"app{number}" for number in range(6 + users // 40)]
        file_servers = [f"files{team}" for team in range((self.teams + 1) // 2)]
        self.tools = [rf"C:\Program Files\Vendor{number}\tool{number}.exe" for number in range(30 + users // 10)]
        self.people: list[Person] = []
        for number in range(users):
            role = "admin" if number == 0 else random.choices(list(ROLES), list(ROLES.values()))[0]
            team, leaves = number % self.teams, random.randrange(-10, 150)
            servers = {random.choice(CONTROLLERS): 1, MAIL: 0.95, INTRANET: 0.6, file_servers[team // 2]: 0.8}
            servers |= {name: random.betavariate(1, 2) for name in popular(self.applications, 3, random)}
            team_tools = popular(self.tools, 3, Random(f"{seed} team {team}"))
            programs = {name: random.betavariate(2, 2) for name in team_tools}
            programs |= {name: random.betavariate(1, 3) for name in popular(self.tools, 3, random)}
            is_hired_later = number and random.random() < 0.002 * days
            person = Person(
                account=f"u{number:03}",
                desk=f"ws{number:03}",
                role=role,
                team=team,
                starts_at=min(max(random.gauss(8.5, 1), 6), 11),
                first_day=random.randint(2, days + 1) if is_hired_later else 1,
                holiday=range(leaves, leaves + random.choice((3, 7, 7, 14))),
                curiosity=random.lognormvariate(-0.5, 0.8),
                servers=servers,
                programs=programs,
            )
            self.people.append(person)
        servers_with_data = [*self.applications, *file_servers]
        self.services = []
        for number in range(2 + users // 60):
            home, targets = random.choice(self.applications), random.sample(servers_with_data, 4)
            self.services.append(Service(f"svc-{number}", home, targets, random.uniform(0, 5)))
        self.staff = [person for person in self.people if person.is_regular_staff]
        self.servers = [*CONTROLLERS, MAIL, INTRANET, GATEWAY, BASTION, JUMP, SCANNER, *servers_with_data]
        """Every server except NEW_FILE_SERVER, which comes later."""

    def addresses(self, day: int) -> dict[str, str]:
        """Return each host's address on a day. Servers keep theirs."""
        pool = [f"10.1.{number // 250}.{number % 250 + 1}" for number in range(len(self.people) * 5 // 4)]
        for earlier in range(1, day + 1):
            random = Random(f"{self.seed} addresses {earlier}")
            moved = random.sample(range(len(pool)), int(NEW_ADDRESSES * len(pool)))
            for place, address in zip(moved, random.sample([pool[n] for n in moved], len(moved)), strict=True):
                pool[place] = address
        fixed = {host: f"10.0.{n // 250}.{n % 250 + 1}" for n, host in enumerate([*self.servers, NEW_FILE_SERVER])}
        return fixed | {person.desk: address for person, address in zip(self.people, pool, strict=False)}


def popular(choices: list[str], size: int, random: Random) -> list[str]:
    """Draw from the choices by Zipf's law."""
    return random.choices(choices, [1 / place for place in range(1, len(choices) + 1)], k=size)
