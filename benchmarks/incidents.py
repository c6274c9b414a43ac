"""How 1,000 review rows group into incidents, and over how many of them an attack's rows are spread.

python -m benchmarks.incidents
"""

import numpy as np
import pandas as pd

from benchmarks.support import datasets, measuring
from benchmarks.support.measuring import day
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.store.queries.enums import Verdict
from decades.store.review import verdicts
from decades.workflow import ingestion, retraining, whole_day
from decades.workflow.training import first_model

SEEDS = range(2)
ROWS = "SELECT review.*, shape FROM review JOIN incidents USING (day) WHERE number = incident AND day = %(day)s"


def run(scenario: str, seed: int) -> list[dict[str, float]]:
    """Return each test day's figures. The attack's listed rows are marked malicious before the day is signed off."""
    figures = []
    with measuring.deployment() as (store, settings):
        Simulation(600, 13, scenario, seed).write(settings.home / "inbox", noise=0)
        labels = (settings.home / "inbox" / "redteam.txt").rename(settings.home / "labels").read_text().splitlines()
        attack = {(day(int(time) // 86_400 + 1), *names) for time, *names in (line.split(",") for line in labels)}
        ingestion.ingest_range(store, settings, day(1), day(8))
        first_model.train(store, settings, day(1), day(8))
        for when in map(day, range(9, 14)):
            whole_day.run(store, settings, when)
            with store.transaction() as db:
                rows = db.rows(ROWS, day=when)
                caught = [row for row in rows if (row.day, row.account, row.source, row.destination) in attack]
                verdicts.mark(db, [row.id for row in caught], Verdict.MALICIOUS)
                verdicts.sign_off(db, when)
            retraining.retrain(store, settings, when)
            figures.append(
                {
                    "incidents": len({row.incident for row in rows}),
                    "left over": np.mean([row.shape == "leftovers" for row in rows]),
                    "spread": len({row.incident for row in caught}) or np.nan,
                    "caught": len(caught),
                    "caught, left over": sum(row.shape == "leftovers" for row in caught),
                }
            )
    return figures


if __name__ == "__main__":
    table = {}
    for scenario in datasets.SCENARIOS:
        days = pd.DataFrame([figures for seed in SEEDS for figures in run(scenario, seed)])
        table[scenario] = {
            "most incidents": days.incidents.max(),
            "rows in leftovers": f"{days['left over'].mean():.0%}",
            "attack's incidents a day, mean and most": f"{days.spread.mean():.1f}, {days.spread.max():.0f}",
            "attack's rows in leftovers": f"{days['caught, left over'].sum()} of {days.caught.sum()}",
        }
    datasets.print_table("Scenario", table)
