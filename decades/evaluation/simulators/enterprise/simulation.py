"""Turns the enterprise's actions into timed events, and writes them in LANL's layout."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from decades.evaluation.simulators.enterprise import activity
from decades.evaluation.simulators.enterprise.activity import AUTH_TYPES, PROCESS, REMOTE
from decades.evaluation.simulators.enterprise.attacks import SCENARIOS
from decades.evaluation.simulators.enterprise.enterprise import Enterprise

DAY = 86_400
ATTACK_DAYS = 5
FILES = ("auth.txt", "proc.txt", "redteam.txt")


class Simulation:
    """The enterprise's days. The same arguments give the same events, and an attack changes no benign event."""

    def __init__(self, users: int, days: int, scenario: str, seed: int, attack_day: int = 9) -> None:
        random = np.random.default_rng([seed, 0])
        self.days, self._seed = days, seed
        self.enterprise = Enterprise(users, days, random)
        self._habits = activity.habits(self.enterprise, random)
        self._services = activity.services(self.enterprise, random)
        # Shuffled numbers, so that a name says nothing about a role.
        self._users = _names("U{}@DOM1", self.enterprise.accounts, random)
        self._hosts = _names("C{}", self.enterprise.hosts, random)
        self._programs = _names("P{}", self.enterprise.programs * 2, random)
        self._attack = list(SCENARIOS[scenario](self.enterprise, range(attack_day, attack_day + ATTACK_DAYS), random))

    def events(self, day: int) -> pd.DataFrame:
        """Generate one day in time order: time, kind, user, auth, host, target and label, all as numbers."""
        random = np.random.default_rng([self._seed, day])
        staff = self.enterprise.staff(day)
        present = staff[random.random(len(staff)) < staff.presence * (0.08 if activity.is_weekend(day) else 1)]
        habits = self._habits[self._habits.post.isin(present.index)]
        usual = habits[random.random(len(habits)) < habits.chance]
        benign = pd.concat([activity.novelty(self.enterprise, present, usual, random), self._services])
        parts = [benign.assign(label=False), *(part[part.day == day] for part in self._attack)]
        return pd.concat([_timed_events(part, day, random) for part in parts]).sort_values("time", kind="stable")

    def write(
        self,
        folder: Path,
        *,
        noise: float = 0.2,
        compress: bool = False,
        only: int | None = None,
        progress: Callable[[int], object] = lambda day: None,
    ) -> None:
        """Write every day, or `only` one. `noise` is the share of lines that preprocessing drops."""
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            paths = (folder / (f"{name}.gz" if compress else name) for name in FILES)
            auth, proc, labels = (stack.enter_context(pa.output_stream(path)) for path in paths)
            for day in [only] if only else range(1, self.days + 1):
                events = self.events(day)
                random = np.random.default_rng([self._seed, day, 1])
                for _, hour in events.groupby(events.time // 3600):
                    copies = 1 + random.poisson(noise / (1 - noise), len(hour))
                    repeats = np.repeat(np.arange(len(hour)), copies)
                    lines = hour.iloc[repeats].assign(real=np.diff(repeats, prepend=-1) > 0)
                    auth.write(self._auth_lines(lines[lines.kind != PROCESS]))
                    proc.write(self._proc_lines(lines[lines.kind == PROCESS]))
                malicious = events[events.label]
                hosts = self._hosts.take(malicious.host.to_numpy()), self._hosts.take(malicious.target.to_numpy())
                labels.write(_lines(malicious, self._users.take(malicious.user.to_numpy()), *hosts))
                progress(day)

    def _auth_lines(self, lines: pd.DataFrame) -> bytes:
        source = self._hosts.take(lines.host.to_numpy())
        destination = self._hosts.take(np.where(lines.kind == REMOTE, lines.target, lines.host))
        # Half of the noise is logoffs, and half is logons by machine accounts.
        machine = (~lines.real & (lines.time % 2 == 0)).to_numpy()
        machine_account = pc.binary_join_element_wise(source, "$@DOM1", "")
        account = pc.if_else(machine, machine_account, self._users.take(lines.user.to_numpy()))
        ending = pc.if_else(lines.real.to_numpy() | machine, "LogOn,Success", "LogOff,Success")
        auth = pa.array(AUTH_TYPES).take(lines.auth.to_numpy())
        return _lines(lines, account, account, source, destination, auth, ending)

    def _proc_lines(self, lines: pd.DataFrame) -> bytes:
        account, host = self._users.take(lines.user.to_numpy()), self._hosts.take(lines.host.to_numpy())
        program = self._programs.take(lines.target.to_numpy())
        return _lines(lines, account, host, program, pc.if_else(lines.real.to_numpy(), "Start", "End"))


def _timed_events(actions: pd.DataFrame, day: int, random: np.random.Generator) -> pd.DataFrame:
    actions = actions[(actions.kind != REMOTE) | (actions.host != actions.target)]
    counts = 1 + random.poisson(actions.rate * random.lognormal(-0.3, 0.8, len(actions)))
    each = np.repeat(np.arange(len(actions)), counts)
    hours = actions.starts_at.to_numpy()[each] + actions.hours.to_numpy()[each] * random.random(len(each))
    events = actions[["kind", "user", "auth", "host", "target", "label"]].iloc[each]
    seconds = (hours * 3600).astype(np.int64) % DAY
    return events.assign(time=np.maximum((day - 1) * DAY + seconds, 1)).reset_index(drop=True)


def _names(form: str, count: int, random: np.random.Generator) -> pa.Array:
    return pa.array([form.format(number + 1) for number in random.permutation(count)])


def _lines(events: pd.DataFrame, *columns: pa.Array) -> bytes:
    lines = pc.binary_join_element_wise(pa.array(events.time.to_numpy()).cast(pa.string()), *columns, ",")
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer()
    return bytes(text) + b"\n" if len(lines) else b""
