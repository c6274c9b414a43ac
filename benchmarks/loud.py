"""The office's loud attacks and its harmless changes, through the daily workflow.

python -m benchmarks.loud [USERS] [SEED...]

Nothing is marked. Each day is signed off as it is, so the attacks are learned.
"""

import sys

import pandas as pd

from benchmarks import severity, worlds
from benchmarks.office import USERS
from decades.evaluation.simulators.office.simulation import CHANGES, LOUD


def told(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.severity.isin(["high", "medium"])].drop_duplicates("id").sort_values(["day", "incident"])


def of_attacks(rows: pd.DataFrame) -> dict[str, str]:
    first = rows.dropna(subset="attack").sort_values("incident").drop_duplicates("attack").sort_values("attack")
    return {one.attack: f"{one.incident:.0f}, {one.severity}" for one in first.itertuples()}


def of_changes(rows: pd.DataFrame) -> dict[str, object]:
    counts = told(rows).groupby("day").size().reindex(severity.WEEK, fill_value=0)
    return {f"{day:%a}": count for day, count in counts.items()} | {"mean": f"{counts.mean():.1f}"}


if __name__ == "__main__":
    users, seeds = int(sys.argv[1]) if sys.argv[1:] else USERS, list(map(int, sys.argv[2:])) or worlds.REPORTED_SEEDS
    for corner, scenario, figures in (("First incident", LOUD, of_attacks), ("Told incidents", CHANGES, of_changes)):
        worlds.print_table(corner, {f"Seed {seed}": figures(severity.run(scenario, users, seed)) for seed in seeds})
