"""Every detector on every simulated scenario: AUC@1%, and the share of the attack's rows in a day's top 100.

python -m benchmarks.detection [DETECTOR...]
"""

import sys

from benchmarks.support import datasets
from decades.evaluation import metrics, protocol

ROWS = 100

if __name__ == "__main__":
    areas, rates = {}, {}
    for name in sys.argv[1:] or protocol.DETECTORS:
        runs = [datasets.rankings(protocol.detector_named(name), seed) for seed in datasets.REPORTED_SEEDS]
        areas[name], rates[name] = {}, {}
        for scenario in datasets.SCENARIOS:
            by_seed = [run[scenario] for run in runs]
            areas[name][scenario] = datasets.cell([datasets.auc(days) for days in by_seed])
            shares = [metrics.detection_rate([day.as_rows() for day in days], ROWS) for days in by_seed]
            rates[name][scenario] = datasets.cell(shares)
    datasets.print_table("AUC@1%", areas)
    datasets.print_table(f"In the top {ROWS} rows", rates)
