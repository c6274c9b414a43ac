"""The takeover drill on real people's habits, through declared event types and the default settings.

python -m benchmarks.habits FOLDER     with servicenow, loans, proxy, grid and wikipedia, each as NAME.csv.gz
"""

import functools
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.support import datasets
from decades.evaluation import drill
from decades.evaluation.baselines.counting import NaiveBayes, NewPairs
from decades.events import Tuples
from decades.model.behavior.detector import BehaviorDetector
from decades.model.detector import Detector
from decades.settings import Settings

DAYS = {"servicenow": (14, 40), "loans": (14, 40), "proxy": (14, 22), "grid": (5, 6), "wikipedia": (10, 20)}
"""Each set's number of training days and of test days."""


@functools.cache
def read(folder: str, name: str) -> tuple[list[Tuples], list[Tuples], Settings]:
    path = Path(folder, f"{name}.csv.gz")
    fields = {column: column for column in pd.read_csv(path, nrows=0).columns[1:]}
    declared = {"event_types": {"action": {"fields": fields}}, "sources": {"actions": {"event_type": "action"}}}
    settings = Settings.model_validate(declared)
    with tempfile.TemporaryDirectory() as own_folder:
        shutil.copy(path, own_folder)
        data = datasets.tables_of(Path(own_folder), settings, *DAYS[name])
    return data.training, data.test, settings


def caught(folder: str, kind: type[Detector], seeds: Sequence[int]) -> dict[str, list[float]]:
    """Drill a detector on each set. Return the shares caught by set and seed, and their mean over the sets."""
    shares = {name: drill.run(kind, *read(folder, name), seeds).caught for name in DAYS}
    return shares | {"Mean": np.mean(list(shares.values()), axis=0).tolist()}


if __name__ == "__main__":
    results = {
        kind.name: caught(sys.argv[1], kind, datasets.REPORTED_SEEDS)
        for kind in (BehaviorDetector, NaiveBayes, NewPairs)
    }
    rows = {
        detector: {name: datasets.cell(by_seed) for name, by_seed in shares.items()}
        for detector, shares in results.items()
    }
    datasets.print_table(f"Caught in {drill.ROWS} rows", rows)
