"""Schedules the office's attacks and changes by scenario, and writes its logs and labels."""

import csv
import gzip
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from random import Random

from decades.entities.naming import SYSTEM as STORED_SYSTEM
from decades.evaluation.simulators.enterprise.activity import is_weekend
from decades.evaluation.simulators.office import attacks, changes, cloud, firm, formats, hybrid, loud_attacks, routine
from decades.evaluation.simulators.office.action_formats import DOMAIN
from decades.evaluation.simulators.office.actions import attacks as action_attacks
from decades.evaluation.simulators.office.actions import commands, directory, identifiers, mail
from decades.evaluation.simulators.office.journal import (
    Change,
    ControllerEvent,
    Event,
    Journal,
    Logon,
    MailboxChange,
    SignIn,
    Start,
    Sudo,
)
from decades.evaluation.simulators.office.programs import SYSTEM

EVERYDAY, CAMPAIGN, NO_ATTACK = "office", "office-campaign", "office-none"
CONTROLLERS = "office-controllers"  # The everyday attacks, as only the domain controllers log them.
HYBRID = "office-hybrid"  # With a cloud and Linux: two takeovers, and two attacks on the second factor.
LOUD = "office-loud"  # With a cloud: large attacks and floods.
CHANGES = "office-changes"  # With a cloud: no attack, but harmless changes that affect many.
ACTIONS = "office-actions"  # With a cloud, Linux, command lines and changes: eight attacks that only those show.
HARMLESS_ACTIONS = "office-actions-none"  # The same days without the attacks.
DEMO = "office-demo"  # The campaign with a command and a change, among their harmless look-alikes on Windows.
SCENARIOS = (EVERYDAY, CAMPAIGN, NO_ATTACK, CONTROLLERS, HYBRID, LOUD, CHANGES, ACTIONS, HARMLESS_ACTIONS, DEMO)
PLANS = {
    EVERYDAY: attacks.SCHEDULE,
    CONTROLLERS: attacks.SCHEDULE,
    CAMPAIGN: tuple((attack,) for attack in attacks.CAMPAIGN),
    LOUD: loud_attacks.SCHEDULE,
    ACTIONS: action_attacks.SCHEDULE,
    DEMO: action_attacks.CAMPAIGN,
}
_ON_WINDOWS = (
    *(commands.documents, commands.deployments, commands.updaters, commands.specialists),
    *(directory.help_desk, directory.administrators, directory.replication),
)
_EVERYWHERE = (*_ON_WINDOWS, commands.background, commands.linux, mail.ordinary_day)
ORDINARY_ACTIONS = {ACTIONS: _EVERYWHERE, HARMLESS_ACTIONS: _EVERYWHERE, DEMO: (*_ON_WINDOWS, commands.nightly_import)}
DAY_ONE, DEAD_CLOCK = datetime(2025, 1, 1, tzinfo=UTC), datetime(1980, 1, 4, tzinfo=UTC)
TRUTH, LABELS = "attacks.csv", "labels.csv"
ENDINGS = ("controllers.xml", "winlogbeat.json", "sshd.log", "entra.json", "audit.log", "microsoft-365.json")
NAMES = ["type", "user", "source", "destination", "host", "process", "target", "object"]
"""The columns that identify a tuple in the attacks' table."""
COLUMNS = ["attack", "time", *NAMES]


class Office:
    """The office's days. The same arguments give the same events, and an attack changes no benign event."""

    def __init__(self, users: int, days: int, scenario: str, seed: int, attack_day: int = 9) -> None:
        self.firm, self.days, self._scenario = firm.Firm(users, days, seed), days, scenario
        self._attack_days = [day for day in range(attack_day, attack_day + 7) if not is_weekend(day)]

    def events(self, number: int) -> list[Event]:
        """Generate a day. The attack's first day is also a patch day, and on its second a new file server opens."""
        day = Journal(self.firm, number)
        at_their_desks = routine.ordinary_day(day)
        if number == self._attack_days[0]:
            routine.patch(day)
        if number >= self._attack_days[1]:
            routine.new_file_server(day, at_their_desks)
        if self._scenario in (LOUD, CHANGES, ACTIONS, HARMLESS_ACTIONS):
            cloud.ordinary_day(day, at_their_desks)
        if self._scenario == CHANGES:
            due = [change for since, change in changes.ONCE if number == self._attack_days[since]]
            for change in [*due, *(change for since, change in changes.LASTING if number >= self._attack_days[since])]:
                change(day)
        if self._scenario in ORDINARY_ACTIONS:
            self._ordinary_actions(day)
        if planned := self.planned(number):
            staff = [person for person in at_their_desks if person.is_regular_staff]
            victims = Random(f"{self.firm.seed} victims {number}").sample(staff, len(staff))
            is_one_intruder = self._scenario in (CAMPAIGN, DEMO)
            if is_one_intruder:
                victims = [self._foothold, *(person for person in victims if person != self._foothold)]
            remaining = iter(victims)
            for attack in planned:
                day.attack = attack.__name__.replace("_", " ")
                attack(day, iter(victims) if is_one_intruder else remaining)
            if self._scenario in ORDINARY_ACTIONS:
                identifiers.assign(day)
        if self._scenario == HYBRID:
            hybrid.ordinary_day(day, at_their_desks)
            self._takeovers(day)
            day.events += list(day.controller_events())
            hybrid.prompts(day)
            self._second_factors(day)
        events = day.controller_events() if self._scenario == CONTROLLERS else day.events
        return sorted(events, key=lambda event: event.hour)

    def _ordinary_actions(self, day: Journal) -> None:
        """Add harmless commands and changes. They draw from a stream of their own, so all other events stay."""
        shared, day.random = day.random, Random(f"{self.firm.seed} actions {day.day}")
        for add in ORDINARY_ACTIONS[self._scenario]:
            add(day)
        identifiers.assign(day)
        day.random = shared

    def _takeovers(self, day: Journal) -> None:
        """Add two takeovers. One takes an hour; in the other, the intruder comes back on the next working day."""
        people, seed = self.firm.people, self.firm.seed
        developers = [person for person in people if person.role == "developer" and person.first_day == 1]
        at_home = [person for person in developers or people if self._avoids(cloud.profile(person, seed).journey)]
        # If only one is at home, that one is the victim of both.
        first, second = (Random(f"{seed} takeovers").sample(at_home, len(at_home)) * 2)[:2]
        hour = day.random.uniform(9, 22)
        if day.day == self._attack_days[1]:
            day.attack = "takeover"
            hybrid.break_in(day, first, hour)
            hybrid.move_to_linux(day, first, hour + 0.5)
        if day.day in self._attack_days[2:4]:
            day.attack = "slow takeover"
            step = hybrid.break_in if day.day == self._attack_days[2] else hybrid.move_to_linux
            step(day, second, hour)

    def _second_factors(self, day: Journal) -> None:
        """On the patch day, an intruder is stopped by the second factor, and another wears its victim down."""
        if day.day == self._attack_days[0]:
            victims = day.random.sample(self.firm.staff, min(2, len(self.firm.staff)))
            for attack, victim in zip((hybrid.right_password, hybrid.push_fatigue), victims, strict=False):
                day.attack = attack.__name__.replace("_", " ")
                attack(day, victim, day.random.uniform(1, 22))

    def planned(self, number: int) -> tuple[attacks.Attack, ...]:
        """Return the attacks that the scenario schedules for a day."""
        return dict(zip(self._attack_days, PLANS.get(self._scenario, ()), strict=False)).get(number, ())

    @cached_property
    def _foothold(self) -> firm.Person:
        """Choose the campaign's first victim, who is not on holiday while it lasts."""
        staff = [person for person in self.firm.staff if self._avoids(person.holiday)]
        return Random(f"{self.firm.seed} foothold").choice(staff)

    def _avoids(self, absence: range) -> bool:
        return set(absence).isdisjoint(self._attack_days)

    def write(
        self,
        folder: Path,
        *,
        compress: bool = False,
        progress: Callable[[int], object] = lambda day: None,
        only: int | None = None,
    ) -> None:
        """Write the logs of every day, or `only` one, the attacks' events, and the labels for `decades evaluate`."""
        folder.mkdir(parents=True, exist_ok=True)
        truth = []
        for number in [only] if only else range(1, self.days + 1):
            midnight, lines = DAY_ONE + timedelta(number - 1), defaultdict(list)
            for event in self.events(number):
                at = midnight + timedelta(seconds=int(min(max(event.hour, 0), 23.999) * 3600))
                is_misdated = isinstance(event, Logon) and event.host == firm.KIOSK
                ending, record = formats.record(event, DEAD_CLOCK + (at - midnight) if is_misdated else at)
                lines[ending].append(record + "\n")
                if event.attack:
                    truth.append(_label_row(event, at))
            for ending, records in lines.items():
                data = "".join(records).encode()
                path = folder / f"{midnight.date()}-{ending}{'.gz' if compress else ''}"
                path.write_bytes(gzip.compress(data, 1, mtime=0) if compress else data)
            progress(number)
        _write_table(folder / TRUTH, COLUMNS, truth)
        logons = [row for row in truth if row["type"] == "remote_logon"]
        _write_table(folder / LABELS, ["time", "user", "source", "destination"], logons)


def files_in(folder: Path) -> list[Path]:
    """List the files that an earlier simulation has left."""
    patterns = [TRUTH, LABELS, *(f"????-??-??-{ending}{gz}" for ending in ENDINGS for gz in ("", ".gz"))]
    return [path for pattern in patterns for path in sorted(folder.glob(pattern))]


def _label_row(event: Event, at: datetime) -> dict[str, str]:
    """Describe an attack's event under the names that decades stores for it."""
    user = STORED_SYSTEM if event.account == SYSTEM else f"{event.account}@{DOMAIN.lower()}"
    if event.account == SYSTEM and isinstance(event, Start) and not formats.is_logged_by_sysmon(event):
        user = f"{event.host}$@{DOMAIN.lower()}"  # A desk's event 4688 names the machine account.
    elif "\\" in event.account:
        user = "@".join(reversed(event.account.lower().split("\\")))
    row = {"attack": event.attack, "time": at.isoformat(), "user": user}
    if isinstance(event, SignIn):
        return row | {"type": "failed_sign_in" if event.has_failed else "sign_in", "source": event.place.address}
    if isinstance(event, ControllerEvent):
        kind = "failed_domain_logon" if event.has_failed else "domain_logon"
        return row | {"type": kind, "source": event.client or "?", "destination": event.service or "?"}
    if isinstance(event, MailboxChange):
        [domain] = [value.partition("@")[2] for name, value in event.parameters if name in mail.FORWARDS]
        return row | {"type": "change", "source": event.address, "target": user, "object": domain}
    if isinstance(event, Change):
        target = f"{event.target}@{DOMAIN.lower()}" if event.target else "?"
        name = directory.RIGHTS.get(event.name, event.name).lower() or "?"
        return row | {"type": "change", "source": event.host, "target": target, "object": name}
    if event.host in firm.LINUX:
        row["user"] = event.account
    if isinstance(event, Sudo):
        return row | {"type": "elevation", "host": event.host, "process": event.command.split()[0]}
    if isinstance(event, Start):
        return row | {"type": "process", "host": event.host, "process": event.program.lower()}
    kind = "failed_logon" if event.has_failed else "remote_logon"
    return row | {"type": kind, "source": event.workstation or event.address, "destination": event.host}


def _write_table(path: Path, columns: list[str], rows: list[dict[str, str]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
