"""The office's sign-ins: from the desk, from home, from phones whose addresses change, and on journeys."""

from random import Random
from typing import NamedTuple

from decades.evaluation.simulators.enterprise.activity import is_weekend
from decades.evaluation.simulators.office.firm import Person, popular
from decades.evaluation.simulators.office.journal import Client, Journal, Logon, Place, SignIn

HOME = "DE"
ABROAD = ("FR", "GB", "US", "ES", "NL", "IT", "PL", "IN", "JP", "BR", "TR", "SG")
OFFICE = Place("198.51.100.251", HOME, 64_496)
LANDLINES, CARRIERS, HOSTERS = range(64_500, 64_506), range(64_510, 64_513), range(64_600, 64_620)
APPLICATIONS = ["Mail", "Chat", "Files", "HR", "CRM", "Wiki", "Tickets", "Expenses", "Payroll", "Travel"]
VPN = "VPN"
LAPTOPS = [
    Client("Windows", "Edge"),
    Client("Windows", "Chrome"),
    Client("MacOs", "Safari"),
    Client("Windows", "Firefox"),
]
PHONES = [Client("Ios", "Mobile Safari"), Client("Android", "Chrome Mobile")]
TRAVELLER, PHONE = "journey", "phone"


class Belongings(NamedTuple):
    laptop: Client
    phone: Client | None
    home: Place
    carrier: int
    applications: list[str]
    journey: range
    destination: str
    roams: bool
    """Whether the phone goes on through its carrier at home while it is abroad."""


def belongings(person: Person, seed: int) -> Belongings:
    """Half of the laptops are managed, and no phone is. One person in fifteen travels in a given week."""
    random = Random(f"{seed} belongings {person.account}")
    laptop = random.choices(LAPTOPS, [8, 6, 2, 1])[0]._replace(device=person.desk.upper() * (random.random() < 0.5))
    phone = random.choice(PHONES) if random.random() < 0.7 else None
    home, leaves = somewhere(HOME, random.choice(LANDLINES), random), random.randrange(-3, 100)
    applications = [*APPLICATIONS[:2], *popular(APPLICATIONS[2:], 3, random)]
    journey, destination = range(leaves, leaves + random.randint(2, 6)), popular(list(ABROAD), 1, random)[0]
    return Belongings(
        laptop, phone, home, random.choice(CARRIERS), applications, journey, destination, random.random() < 0.5
    )


def somewhere(country: str, operator: int, random: Random) -> Place:
    """Each operator has 256 networks, in the range that is kept for documentation."""
    return Place(
        f"2001:db8:{operator % 256:02x}{random.randrange(256):02x}::{random.randint(1, 9999)}", country, operator
    )


def accounts_at_work(day: Journal) -> set[str]:
    return {one.account for one in day.events if isinstance(one, Logon) and not one.has_failed}


def ordinary_day(day: Journal, at_their_desks: list[Person]) -> None:
    at_work = accounts_at_work(day)
    for person in (one for one in day.firm.people if one.first_day <= day.day):
        own = belongings(person, day.firm.seed)
        if day.day in own.journey:
            _journey(day, person, own)
            continue
        if person.account in at_work:
            is_at_home = person not in at_their_desks
            _work(day, person, own, own.home if is_at_home else OFFICE, with_vpn=is_at_home)
        if own.phone and day.happens(0.4 if is_weekend(day.day) else 0.9):
            for hour in day.hours(6.5, 16, 5):
                place = own.home if hour > 19 else somewhere(HOME, own.carrier, day.random)
                _sign_in(
                    day,
                    hour,
                    person,
                    own.phone,
                    place,
                    day.random.choice(APPLICATIONS[:2]),
                    PHONE * (place != own.home),
                )
        if day.happens(0.004):  # A private computer, at home.
            _sign_in(day, day.random.uniform(18, 23), person, day.random.choice(LAPTOPS), own.home, APPLICATIONS[0])
    _internet(day)


def _work(day: Journal, person: Person, own: Belongings, place: Place, *, with_vpn: bool, cause: str = "") -> None:
    begin = person.starts_at + day.random.gauss(0, 0.3)
    if day.happens(0.05):
        day.events.append(SignIn(begin - 0.01, person.account, own.laptop, place, APPLICATIONS[0], True, "", cause))
    used = [one for one in own.applications if day.happens(0.7)] + [VPN] * with_vpn
    for application in used + [day.random.choice(APPLICATIONS)] * day.happens(0.05 * person.curiosity):
        for hour in [begin] if application == VPN else day.hours(begin, 8.5, 3):
            _sign_in(day, hour, person, own.laptop, place, application, cause)


def _journey(day: Journal, person: Person, own: Belongings) -> None:
    """From a hotel, and from another network each day."""
    operator = 64_700 + 4 * ABROAD.index(own.destination)
    hotel = somewhere(own.destination, operator, Random(f"{day.firm.seed} hotel {person.account}"))
    visited = somewhere(own.destination, operator + day.random.randrange(4), day.random)
    if day.day == own.journey[0]:
        # At home in the morning, and there some hours later.
        arrives = (leaves := day.random.uniform(6, 10)) + day.random.uniform(3, 10)
        for client in filter(None, (own.laptop, own.phone)):
            _sign_in(day, leaves, person, client, own.home, APPLICATIONS[0], TRAVELLER)
            for hour in day.hours(arrives, 3, 3):
                _sign_in(day, hour, person, client, hotel, day.random.choice(APPLICATIONS[:2]), TRAVELLER)
        return
    if not is_weekend(day.day):
        _work(day, person, own, day.random.choice([hotel, visited]), with_vpn=True, cause=TRAVELLER)
    for hour in day.hours(5, 18, 5) if own.phone else ():
        on_the_way = somewhere(HOME, own.carrier, day.random) if own.roams else visited
        place = hotel if not 9 < hour < 18 else on_the_way
        _sign_in(day, hour, person, own.phone or own.laptop, place, day.random.choice(APPLICATIONS[:2]), TRAVELLER)


def _internet(day: Journal) -> None:
    random = day.random
    for _ in range(random.randint(20, 120)):
        place = somewhere(random.choice(ABROAD), random.choice(HOSTERS), random)
        client, hour = random.choice([*LAPTOPS, Client("", "Python Requests")]), random.uniform(0, 23.9)
        day.events.append(
            SignIn(hour, random.choice(day.firm.people).account, client, place, APPLICATIONS[0], True, "")
        )


def _sign_in(
    day: Journal, hour: float, person: Person, client: Client, place: Place, application: str, cause: str = ""
) -> None:
    day.events.append(SignIn(hour, person.account, client, place, application, False, "", cause))
