"""Whether a score means the same everywhere: the share of ordinary rows that reach it, on five days without an attack.

python -m benchmarks.calibration FOLDER     as for benchmarks.habits
"""

import sys

import numpy as np

from benchmarks import habits
from benchmarks.support import datasets
from decades.model.behavior.detector import BehaviorDetector

LEVELS = (3, 6, 9)

if __name__ == "__main__":
    sites = {name: habits.read(sys.argv[1], name) for name in habits.DAYS}
    sites["simulated enterprise"] = *datasets.enterprise("none", 0), datasets.SETTINGS
    sites["simulated office"] = *datasets.office("office-none", 0), datasets.SETTINGS
    rows = {}
    for name, (training, test, settings) in sites.items():
        days = datasets.daily_scores(BehaviorDetector.train(training, settings, 0), test[:5], settings, 0)
        scores = np.concatenate([values for day in days for values in day.values()])
        rows[name] = {f"over {level}": f"{10_000 * np.mean(scores > level):.0f}" for level in LEVELS}
    datasets.print_table("Rows in 10,000", rows)
