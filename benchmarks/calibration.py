"""Whether a score means the same everywhere: the share of ordinary rows that reach it, on five days without an attack.

python -m benchmarks.calibration FOLDER     as for benchmarks.habits
"""

import sys

import numpy as np

from benchmarks import habits, worlds
from decades.model.behavior.detector import BehaviorDetector

LEVELS = (3, 6, 9)

if __name__ == "__main__":
    sites = {name: habits.read(sys.argv[1], name) for name in habits.DAYS}
    sites["simulated enterprise"] = *worlds.world("none", 0), worlds.SETTINGS
    sites["simulated office"] = *worlds.office_world("office-none", 0), worlds.SETTINGS
    rows = {}
    for name, (training, test, settings) in sites.items():
        days = worlds.daily_scores(BehaviorDetector.train(training, settings, 0), test[:5], settings, 0)
        scores = np.concatenate([values for day in days for values in day.values()])
        rows[name] = {f"over {level}": f"{10_000 * np.mean(scores > level):.0f}" for level in LEVELS}
    worlds.print_table("Rows in 10,000", rows)
