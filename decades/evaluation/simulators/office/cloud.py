"""The office's sign-ins: from the desk, from home, from phones whose addresses change, and on journeys."""

from random import Random
from typing import NamedTuple

from decades.evaluation.simulators.enterprise.activity import is_weekend
from decades.evaluation.simulators.office.firm import Person, popular
from decades.evaluation.simulators.office.journal import Client, Journal, Logon, Place

HOME = "DE"
ABROAD = ("FR", "GB", "US", "ES", "NL", "IT", "PL", "IN", "JP", "BR", "TR", "SG")
OFFICE = Place("198.51.100.251", HOME, 64_496)
LANDLINES, CARRIERS, HOSTERS = range(64_500, 64_506), range(64_510, 64_513), range(64_600, 64_620)  # ASNs.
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


class Profile(NamedTuple):
    laptop: Client
    phone: Client | None
    home: Place
    carrier: int
    applications: list[str]
    journey: range
    destination: str
    roams: bool
    """Whether the phone's traffic still goes through its home carrier while it is abroad."""


def profile(person: Person, seed: int) -> Profile:
    """Draw a profile. Half of the laptops are managed, and no phone is. One person in fifteen travels each week."""
    random = Random(f"{seed} belongings {person.account}")
    laptop = random.choices(LAPTOPS, [8, 6, 2, 1])[0]
    if random.random() < 0.5:
        laptop = laptop._replace(device=person.desk.upper())
    phone = random.choice(PHONES) if random.random() < 0.7 else None
    home, leaves = random_place(HOME, random.choice(LANDLINES), random), random.randrange(-3, 100)
    applications = [*APPLICATIONS[:2], *popular(APPLICATIONS[2:], 3, random)]
    journey, destination = range(leaves, leaves + random.randint(2, 6)), popular(list(ABROAD), 1, random)[0]
    carrier, roams = random.choice(CARRIERS), random.random() < 0.5
    return Profile(laptop, phone, home, carrier, applications, journey, destination, roams)


def random_place(country: str, asn: int, random: Random) -> Place:
    """Draw an address in one of an ASN's 256 networks, which lie in the range that is kept for documentation."""
    return Place(f"2001:db8:{asn % 256:02x}{random.randrange(256):02x}::{random.randint(1, 9999)}", country, asn)


def accounts_at_work(day: Journal) -> set[str]:
    return {event.account for event in day.events if isinstance(event, Logon) and not event.has_failed}


def ordinary_day(day: Journal, at_their_desks: list[Person]) -> None:
    at_work = accounts_at_work(day)
    for person in day.firm.people:
        if person.first_day > day.day:
            continue
        own = profile(person, day.firm.seed)
        if day.day in own.journey:
            _journey(day, person, own)
            continue
        if person.account in at_work:
            _work(day, person, own, OFFICE if person in at_their_desks else own.home)
        if own.phone and day.happens(0.4 if is_weekend(day.day) else 0.9):
            for hour in day.hours(6.5, 16, 5):
                place = own.home if hour > 19 else random_place(HOME, own.carrier, day.random)
                cause = "" if place == own.home else PHONE
                day.sign_in(hour, person, own.phone, place, day.random.choice(APPLICATIONS[:2]), cause=cause)
        if day.happens(0.004):  # A private computer, at home.
            day.sign_in(day.random.uniform(18, 23), person, day.random.choice(LAPTOPS), own.home, APPLICATIONS[0])
    _guessing_from_the_internet(day)


def _work(day: Journal, person: Person, own: Profile, place: Place, cause: str = "") -> None:
    begin = person.starts_at + day.random.gauss(0, 0.3)
    if day.happens(0.05):
        day.sign_in(begin - 0.01, person, own.laptop, place, APPLICATIONS[0], has_failed=True, cause=cause)
    used = [application for application in own.applications if day.happens(0.7)]
    if place != OFFICE:
        used.append(VPN)
    unusual = day.random.choice(APPLICATIONS)
    if day.happens(0.05 * person.curiosity):
        used.append(unusual)
    for application in used:
        for hour in [begin] if application == VPN else day.hours(begin, 8.5, 3):
            day.sign_in(hour, person, own.laptop, place, application, cause=cause)


def _journey(day: Journal, person: Person, own: Profile) -> None:
    """Sign in from a hotel, and from another network each day."""
    asn = 64_700 + 4 * ABROAD.index(own.destination)
    hotel = random_place(own.destination, asn, Random(f"{day.firm.seed} hotel {person.account}"))
    visited = random_place(own.destination, asn + day.random.randrange(4), day.random)
    if day.day == own.journey[0]:
        # At home in the morning, and there some hours later.
        arrives = (leaves := day.random.uniform(6, 10)) + day.random.uniform(3, 10)
        for client in filter(None, (own.laptop, own.phone)):
            day.sign_in(leaves, person, client, own.home, APPLICATIONS[0], cause=TRAVELLER)
            for hour in day.hours(arrives, 3, 3):
                day.sign_in(hour, person, client, hotel, day.random.choice(APPLICATIONS[:2]), cause=TRAVELLER)
        return
    if not is_weekend(day.day):
        _work(day, person, own, day.random.choice([hotel, visited]), TRAVELLER)
    if not own.phone:
        return
    for hour in day.hours(5, 18, 5):
        on_the_way = random_place(HOME, own.carrier, day.random) if own.roams else visited
        place = hotel if not 9 < hour < 18 else on_the_way
        day.sign_in(hour, person, own.phone, place, day.random.choice(APPLICATIONS[:2]), cause=TRAVELLER)


def _guessing_from_the_internet(day: Journal) -> None:
    random = day.random
    for _ in range(random.randint(20, 120)):
        place = random_place(random.choice(ABROAD), random.choice(HOSTERS), random)
        client, hour = random.choice([*LAPTOPS, Client("", "Python Requests")]), random.uniform(0, 23.9)
        day.sign_in(hour, random.choice(day.firm.people), client, place, APPLICATIONS[0], has_failed=True)
