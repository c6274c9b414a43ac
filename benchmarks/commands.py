"""The graft: recordings of real techniques, moved into the ordinary days of a real machine.

python -m benchmarks.commands FOLDER [SEED...]     with Sysmon's ordinary.jsonl.gz and attacks.jsonl.gz

It is run on the machine as it is, and again with a simulated user who works in a shell.
"""

import gzip
import json
import random
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from benchmarks.support import datasets, shell_user
from decades.evaluation import protocol
from decades.events import PROCESS, Tuples
from decades.model.behavior.detector import BehaviorDetector
from decades.settings import Settings
from decades.sources.normalizers import names

TRAINING_DAYS, TEST_DAYS, A_DAY, FIRST = 8, 4, 5, 5
SHELLS = {"cmd.exe", "powershell.exe", "pwsh.exe", "conhost.exe"}
SETTINGS = Settings()
Start = dict[str, Any]


class Outcome(NamedTuple):
    is_only_a_shell: bool
    place: int
    """The place of the recording's best row among the rows that no recording touches."""


def read(path: Path) -> list[Start]:
    with gzip.open(path, "rt", encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]


def time_of(start: Start) -> datetime:
    return datetime.fromisoformat(start["@timestamp"])


def days_of(starts: Sequence[Start]) -> list[Tuples]:
    """Read starts as `decades evaluate` does."""
    dates = sorted({time_of(start).date() for start in starts})
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sysmon.jsonl").write_text("".join(json.dumps(start) + "\n" for start in starts))
        data = datasets.tables_of(Path(folder), SETTINGS, 1, (dates[-1] - dates[0]).days)
    return [day for day in data.training + data.test if day]


def grafted(days: Sequence[list[Start]], attacks: Sequence[Start], seed: int) -> Iterator[list[list[Start]]]:
    """Yield each day's recordings, moved to times at which their user is at work."""
    recordings, chance = defaultdict(list), random.Random(seed)
    for start in attacks:
        recordings[start["recording"]].append({key: value for key, value in start.items() if key != "recording"})
    chosen = iter(chance.sample(sorted(recordings), A_DAY * len(days)))
    for day in days:
        moved = []
        for recording in (recordings[next(chosen)] for _ in range(A_DAY)):
            began, ended = min(map(time_of, recording)), max(map(time_of, recording))
            at_work = (time_of(start) for start in day if start["User"] == recording[0]["User"])
            shift = chance.choice([at for at in at_work if (at + (ended - began)).date() == at.date()]) - began
            moved.append([start | {"@timestamp": (time_of(start) + shift).isoformat()} for start in recording])
        yield moved


def outcomes(ordinary: Sequence[Start], attacks: Sequence[Start], seeds: Sequence[int]) -> Iterator[Outcome]:
    by_day = defaultdict(list)
    for start in ordinary:
        by_day[time_of(start).date()].append(start)
    days = [by_day[day] for day in sorted(by_day)]
    training = days_of(ordinary)[:TRAINING_DAYS]
    test = days[TRAINING_DAYS:][:TEST_DAYS]
    for seed in seeds:
        moved = list(grafted(test, attacks, seed))
        starts = [start for day, added in zip(test, moved, strict=True) for part in (day, *added) for start in part]
        detector = BehaviorDetector.train(training, SETTINGS, seed)
        ranked_days = protocol.ranked_days(detector, days_of(starts), SETTINGS, seed)
        for (day, ranked), recordings in zip(ranked_days, moved, strict=True):
            rows = day[PROCESS.name].assign(rank=protocol.by_type(ranked, day, "rank")[PROCESS.name])
            ranks = rows.groupby([rows.user.str.partition("@")[0], "process"])["rank"].min().to_dict()
            touched = [{row_of(start) for start in recording} for recording in recordings]
            others = [rank for row, rank in ranks.items() if not any(row in own for own in touched)]
            for own in touched:
                best = min(ranks[row] for row in own)
                is_only_a_shell = all(PureWindowsPath(program).name in SHELLS for _, program in own)
                yield Outcome(is_only_a_shell, 1 + sum(rank < best for rank in others))


def row_of(start: Start) -> tuple[str, str]:
    return start["User"].lower().rpartition("\\")[2], names.program(start["Image"])


def caught(found: Sequence[Outcome]) -> str:
    return f"{np.mean([one.place <= FIRST for one in found]):.2f} of {len(found)}" if found else ""


if __name__ == "__main__":
    folder, seeds = Path(sys.argv[1]), list(map(int, sys.argv[2:])) or datasets.REPORTED_SEEDS
    real, attacks = read(folder / "ordinary.jsonl.gz"), read(folder / "attacks.jsonl.gz")
    table = {}
    for name, ordinary in {"the real machine": real, "with a simulated shell user": shell_user.added_to(real)}.items():
        found = list(outcomes(ordinary, attacks, seeds))
        table[name] = {"all": caught(found), "only a shell": caught([one for one in found if one.is_only_a_shell])}
    datasets.print_table(f"Caught in the first {FIRST}", table)
