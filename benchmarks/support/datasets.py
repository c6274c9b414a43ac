"""Simulated data sets, read as `decades evaluate` reads them, and the tables that benchmarks print."""

import functools
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from benchmarks.support import office_days
from decades.evaluation import metrics, protocol
from decades.evaluation.dataset import Dataset
from decades.evaluation.metrics import Ranking
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.evaluation.simulators.office.simulation import NAMES, TRUTH, Office
from decades.events import Tuples
from decades.model.detector import Detector, Scores
from decades.settings import Settings

SETTINGS = Settings()
SCENARIOS = ("foothold", "quiet", "insider", "resident")
REPORTED_SEEDS = range(5)
TUNING_SEEDS = range(100, 103)
"""Settings are chosen on these seeds, so no figure is reported on them."""


def tables_of(folder: Path, settings: Settings, train_days: int, test_days: int) -> Dataset:
    """Read a folder, of which only the days' tables are needed."""
    with Dataset.read(folder, settings, train_days, test_days) as data:
        return data


@functools.cache
def enterprise(
    scenario: str, seed: int, users: int = 600, days: int = 13, attack_day: int = 9
) -> tuple[list[Tuples], list[Tuples]]:
    """Simulate the enterprise, and return eight training days and the test days."""
    with tempfile.TemporaryDirectory() as folder:
        Simulation(users, days, scenario, seed, attack_day).write(Path(folder), noise=0)
        data = tables_of(Path(folder), SETTINGS, 8, days - 8)
    return data.training, data.test


@functools.cache
def office(scenario: str, seed: int) -> tuple[list[Tuples], list[Tuples]]:
    """Simulate the office, and return eight training days and five test days, which have the column `attack`."""
    with tempfile.TemporaryDirectory() as folder:
        Office(office_days.USERS, 13, scenario, seed).write(Path(folder))
        data = tables_of(Path(folder), SETTINGS, 8, 5)
        truth = pd.read_csv(Path(folder, TRUTH), dtype="str")
    for when, tuples in zip(data.dates[8:], data.test, strict=True):
        for name, table in tuples.items():
            fields = [field for field in NAMES if field in table]
            attacks = truth[(truth.type == name) & truth.time.str.startswith(str(when))].drop_duplicates(fields)
            table["attack"] = table[fields].merge(attacks, how="left").attack.to_numpy()
            table["malicious"] = table["count"] * table.attack.notna()
    return data.training, data.test


def daily_detectors(
    kind: type[Detector], training: Sequence[Tuples], test: Sequence[Tuples], seed: int
) -> list[Detector]:
    """Return the detector that scores each test day."""
    detectors = [kind.train(training, SETTINGS, seed)]
    for number, day in enumerate(test[:-1], 1):
        detectors.append(
            detectors[-1].retrained(protocol.benign(day), SETTINGS, protocol.retraining_seed(seed, number))
        )
    return detectors


def daily_scores(
    detector: Detector, days: Sequence[Tuples], settings: Settings, seed: int, *, retrain: bool = True
) -> list[Scores]:
    ranked = protocol.ranked_days(detector, days, settings, seed, retrain=retrain)
    return [protocol.by_type(rows, day, "score") for day, rows in ranked]


def rankings(kind: type[Detector], seed: int, scenarios: Iterable[str] = SCENARIOS) -> dict[str, list[Ranking]]:
    """Score each scenario's test days. Those with clean training days share their detectors, which saves time."""
    learned = functools.cache(lambda scenario: daily_detectors(kind, *enterprise(scenario, seed), seed))
    result = {}
    for scenario in scenarios:
        test, detectors = enterprise(scenario, seed)[1], learned("resident" if scenario == "resident" else "none")
        result[scenario] = protocol.rankings(
            test, [detector.score(day) for detector, day in zip(detectors, test, strict=True)]
        )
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
