"""Tries each baseline's settings on the tuning seeds. The best mean AUC@1% is its `tuning`.

python -m benchmarks.tuning
"""

import itertools

import numpy as np

from benchmarks.support import datasets
from decades.evaluation import protocol

GRIDS: dict[str, dict[str, tuple[float, ...]]] = {
    "cadence": {"dimension": (16, 64), "weight_decay": (1e-5, 1e-7)},
    "graphai": {"dimension": (16, 64, 128), "window": (1, 2, 4), "walks_a_node": (300, 1000)},
    "wbem": {"size": (32, 64), "epochs": (6, 20), "rare_below": (1, 5)},
}

if __name__ == "__main__":
    for name, grid in GRIDS.items():
        rows = {}
        for values in itertools.product(*grid.values()):
            tuning = dict(zip(grid, values, strict=True))
            kind = type(name, (protocol.detector_named(name),), {"tuning": tuning})
            runs = [datasets.rankings(kind, seed, datasets.SCENARIOS[:3]) for seed in datasets.TUNING_SEEDS[:2]]
            means = {scenario: np.mean([datasets.auc(run[scenario]) for run in runs]) for scenario in runs[0]}
            means["mean"] = np.mean(list(means.values()))
            rows[str(tuning)] = {scenario: f"{mean:.2f}" for scenario, mean in means.items()}
        datasets.print_table(name, rows)
