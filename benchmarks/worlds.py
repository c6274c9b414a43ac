"""What the detection benchmarks share: simulated networks, read as `decades evaluate` reads them."""

import functools
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from decades.evaluation import metrics, protocol
from decades.evaluation.dataset import Dataset
from decades.evaluation.metrics import Ranking
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.events import Tuples
from decades.model.detector import Detector
from decades.settings import Settings
from decades.sources.pipeline.spool import Spool

SETTINGS = Settings()
SCENARIOS = ("foothold", "quiet", "insider", "resident")
REPORTED_SEEDS = range(5)
TUNING_SEEDS = range(100, 103)
"""Every choice is made on these, and nothing is reported on them."""


@functools.cache
def world(
    scenario: str, seed: int, users: int = 600, days: int = 13, attack_day: int = 9
) -> tuple[list[Tuples], list[Tuples]]:
    """Eight training days, and the test days."""
    with tempfile.TemporaryDirectory() as folder, Spool(SETTINGS) as spool:
        Simulation(users, days, scenario, seed, attack_day).write(Path(folder), noise=0)
        data = Dataset(Path(folder), spool, SETTINGS, 8, days - 8)
    return data.training, data.test


def daily_detectors(
    kind: type[Detector], training: Sequence[Tuples], test: Sequence[Tuples], seed: int
) -> list[Detector]:
    """The detector that scores each test day."""
    detectors = [kind.train(training, SETTINGS, seed)]
    for number, day in enumerate(test[:-1], 1):
        detectors.append(detectors[-1].retrained(protocol.benign(day), SETTINGS, seed * 10_000 + number))
    return detectors


def rankings(kind: type[Detector], seed: int, scenarios: Iterable[str] = SCENARIOS) -> dict[str, list[Ranking]]:
    """Scenarios share their benign events, so those with clean training days can share their detectors."""
    learned = functools.cache(lambda scenario: daily_detectors(kind, *world(scenario, seed), seed))
    result = {}
    for scenario in scenarios:
        test, detectors = world(scenario, seed)[1], learned("resident" if scenario == "resident" else "none")
        result[scenario] = protocol.rankings(test, [one.score(day) for one, day in zip(detectors, test, strict=True)])
    return result


def auc(days: list[Ranking]) -> float:
    return metrics.truncated_auc(metrics.pooled(days))


def cell(by_seed: Sequence[float], digits: int = 2) -> str:
    return "{:.{n}f} ({:.{n}f}–{:.{n}f})".format(*metrics.interval(by_seed), n=digits)


def print_table(corner: str, rows: Mapping[str, Mapping[str, object]]) -> None:
    columns = list(next(iter(rows.values())))
    lines = [[corner, *columns], ["---"] * (1 + len(columns))]
    lines += [[name, *(str(row[column]) for column in columns)] for name, row in rows.items()]
    print("".join(f"| {' | '.join(line)} |\n" for line in lines), flush=True)
