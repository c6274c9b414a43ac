"""The office's days: which has the patch and which an attack, and the files that they make."""

import csv
import gzip
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from random import Random

from decades.entities.naming import SYSTEM as SYSTEMS_ACCOUNT
from decades.evaluation.simulators.enterprise.activity import is_weekend
from decades.evaluation.simulators.office import (
    attacks,
    changes,
    cloud,
    controllers,
    firm,
    formats,
    hybrid,
    loud,
    routine,
)
from decades.evaluation.simulators.office.journal import SYSTEM, Check, Happening, Journal, Logon, SignIn, Start, Sudo
from decades.sources.pipeline.reading import no_progress

SCENARIOS = {"office": True, "office-campaign": True, "office-none": False}
"""Whether each has attacks."""
CONTROLLERS, HYBRID = "office-controllers", "office-hybrid"
"""The office's attacks as only its domain controllers log them. And with a cloud and Linux, two takeovers and two
attacks on the second factor."""
LOUD, CHANGES = "office-loud", "office-changes"
"""Both have a cloud. One has large attacks and floods, and the other only harmless changes that many share."""
EVERY_SCENARIO = (*SCENARIOS, CONTROLLERS, HYBRID, LOUD, CHANGES)
DAY_ONE, DEAD_CLOCK = datetime(2025, 1, 1, tzinfo=UTC), datetime(1980, 1, 4, tzinfo=UTC)
TRUTH, LABELS = "attacks.csv", "labels.csv"
ENDINGS = ("controllers.xml", "winlogbeat.json", "sshd.log", "entra.json")
COLUMNS = ["attack", "time", "type", "user", "source", "destination", "host", "process"]


class Office:
    """The same arguments give the same events, and the attacks change no benign event."""

    def __init__(self, users: int, days: int, scenario: str, seed: int, attack_day: int = 9) -> None:
        self.firm, self.days, self._scenario = firm.found(users, days, seed), days, scenario
        self._eventful = [day for day in range(attack_day, attack_day + 7) if not is_weekend(day)]

    def events(self, number: int) -> list[Happening]:
        """The first day of the attack is a patch day, and on the second a new file server comes into use."""
        day = Journal(self.firm, number)
        at_their_desks = routine.ordinary_day(day)
        if number == self._eventful[0]:
            routine.patch(day)
        if number >= self._eventful[1]:
            routine.new_file_server(day, at_their_desks)
        if self._scenario in (LOUD, CHANGES):
            cloud.ordinary_day(day, at_their_desks)
        if self._scenario == CHANGES:
            due = [change for since, change in changes.ONCE if number == self._eventful[since]]
            for change in [*due, *(change for since, change in changes.LASTING if number >= self._eventful[since])]:
                change(day)
        if planned := self.planned(number):
            staff = [one for one in at_their_desks if one.role == "staff" and one.first_day == 1]
            victims = Random(f"{self.firm.seed} victims {number}").sample(staff, len(staff))
            if self._scenario == "office-campaign":
                victims = [self._foothold, *(one for one in victims if one != self._foothold)]
            remaining = iter(victims)
            for attack in planned:
                day.attack = attack.__name__.replace("_", " ")
                attack(day, remaining)
        if self._scenario == HYBRID:
            hybrid.ordinary_day(day, at_their_desks)
            self._takeovers(day)
            day.events += list(controllers.checks(day))
            hybrid.prompts(day)
            self._second_factors(day)
        events = controllers.checks(day) if self._scenario == CONTROLLERS else day.events
        return sorted(events, key=lambda event: event.hour)

    def _takeovers(self, day: Journal) -> None:
        """One takes an hour. In the other, the intruder comes back on the next working day."""
        settled = [
            one for one in self.firm.people if one.role == "developer" and one.first_day == 1
        ] or self.firm.people
        at_home = [
            one for one in settled if {*cloud.belongings(one, self.firm.seed).journey}.isdisjoint(self._eventful)
        ]
        first, second = (Random(f"{self.firm.seed} takeovers").sample(at_home, len(at_home)) * 2)[:2]
        hour = day.random.uniform(9, 22)
        if day.day == self._eventful[1]:
            day.attack = "takeover"
            hybrid.break_in(day, first, hour)
            hybrid.move_on(day, first, hour + 0.5)
        if day.day in self._eventful[2:4]:
            day.attack = "slow takeover"
            (hybrid.break_in if day.day == self._eventful[2] else hybrid.move_on)(day, second, hour)

    def _second_factors(self, day: Journal) -> None:
        """On the patch day, an intruder is stopped by the second factor, and another wears its victim down."""
        if day.day == self._eventful[0]:
            staff = [one for one in self.firm.people if one.role == "staff" and one.first_day == 1]
            victims = day.random.sample(staff, min(2, len(staff)))
            for attack, victim in zip((hybrid.right_password, hybrid.push_fatigue), victims, strict=False):
                day.attack = attack.__name__.replace("_", " ")
                attack(day, victim, day.random.uniform(1, 22))

    def planned(self, number: int) -> tuple[attacks.Attack, ...]:
        campaign = [(one,) for one in attacks.CAMPAIGN]
        plans = {"office": attacks.SCHEDULE, CONTROLLERS: attacks.SCHEDULE, "office-campaign": campaign}
        plans[LOUD] = loud.SCHEDULE
        return dict(zip(self._eventful, plans.get(self._scenario, ()), strict=False)).get(number, ())

    @cached_property
    def _foothold(self) -> firm.Person:
        """Someone who is not on holiday while the campaign lasts."""
        staff = (one for one in self.firm.people if one.role == "staff" and one.first_day == 1)
        return Random(f"{self.firm.seed} foothold").choice(
            [one for one in staff if {*one.holiday}.isdisjoint(self._eventful)]
        )

    def write(
        self,
        folder: Path,
        *,
        compress: bool = False,
        done: Callable[[int], object] = no_progress,
        only: int | None = None,
    ) -> None:
        """Each day's logs, the attacks' events, and the labels that `decades evaluate` reads. `only` is one day."""
        folder.mkdir(parents=True, exist_ok=True)
        truth = []
        for number in [only] if only else range(1, self.days + 1):
            midnight, lines = DAY_ONE + timedelta(number - 1), defaultdict(list)
            for event in self.events(number):
                at = midnight + timedelta(seconds=int(min(max(event.hour, 0), 23.999) * 3600))
                is_misdated = isinstance(event, Logon) and event.host == firm.KIOSK
                ending, record = formats.line(event, DEAD_CLOCK + (at - midnight) if is_misdated else at)
                lines[ending].append(record + "\n")
                truth += [_as_stored(event, at)] if event.attack else []
            for ending, records in lines.items():
                data = "".join(records).encode()
                path = folder / f"{midnight.date()}-{ending}{'.gz' * compress}"
                path.write_bytes(gzip.compress(data, 1, mtime=0) if compress else data)
            done(number)
        _write_table(folder / TRUTH, COLUMNS, truth)
        logons = [row for row in truth if row["type"] == "remote_logon"]
        _write_table(folder / LABELS, ["time", "user", "source", "destination"], logons)


def files_in(folder: Path) -> list[Path]:
    """Those that an earlier simulation has left."""
    patterns = [TRUTH, LABELS, *(f"????-??-??-{ending}{more}" for ending in ENDINGS for more in ("", ".gz"))]
    return [path for pattern in patterns for path in sorted(folder.glob(pattern))]


def _as_stored(event: Happening, at: datetime) -> dict[str, str]:
    user = SYSTEMS_ACCOUNT if event.account == SYSTEM else f"{event.account}@{formats.DOMAIN.lower()}"
    if event.account == SYSTEM and isinstance(event, Start) and event.host.startswith("ws"):
        user = f"{event.host}$@{formats.DOMAIN.lower()}"  # As a desk's 4688 has it.
    elif "\\" in event.account:
        user = "@".join(reversed(event.account.lower().split("\\")))
    row = {"attack": event.attack, "time": at.isoformat(), "user": user}
    if isinstance(event, SignIn):
        return row | {"type": "failed_sign_in" if event.has_failed else "sign_in", "source": event.place.address}
    if isinstance(event, Check):
        kind = "failed_domain_logon" if event.has_failed else "domain_logon"
        return row | {"type": kind, "source": event.client or "?", "destination": event.service or "?"}
    row |= {"user": event.account} if event.host in firm.LINUX else {}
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
