"""The default detector with one part taken out at a time, and the habits' figures with each set left out of the choice.

python -m benchmarks.ablation DATA     with the folders habits and sea

To keep it short, the variants share the default's first embeddings, which are not retrained.
"""

import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch

from benchmarks import habits, office, sea
from benchmarks.support import datasets
from decades.events import Tuples
from decades.model.behavior.detector import BehaviorDetector
from decades.model.behavior.hyperparameters import Hyperparameters
from decades.model.embedding.network import Network
from decades.settings import Settings

SEEDS = datasets.REPORTED_SEEDS[:2]
SCENARIOS = ("quiet", "insider", "resident")
VARIANTS: dict[str, dict[str, Any]] = {
    "Nothing: the default": {},
    "The classifiers' synthetic attacks": {"synthetic_attacks": 0},
    "The embeddings": {"embedding": 0},
    "The hour, and the distance from routine": {"without": {"hour", "apart"}},
    "Support": {"support": 0},
    "Probation": {"probation": np.inf},
    "Volume and failures": {"without": {"volume", "failures"}},
    "Variety and parent": {"without": {"variety", "parent"}},
    "Newcomer and absence": {"without": {"newcomer", "absence"}},
}
_NETWORKS: dict[tuple[int, int], Network] = {}


class _Variant(BehaviorDetector):
    @classmethod
    def train(cls, days: Iterable[Tuples], settings: Settings, seed: int) -> BehaviorDetector:
        days = list(days)
        key = seed, sum(int(table["count"].sum()) for day in days for table in day.values())
        if key not in _NETWORKS:
            _NETWORKS[key] = BehaviorDetector.train(days, settings, seed).network
        return replace(super().train(days, settings.with_model(epochs=1, min_steps=1), seed), network=_NETWORKS[key])

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> BehaviorDetector:
        return super().retrained(day, settings.with_model(retrain_epochs=0), seed)


def variant(**changes: Any) -> type[BehaviorDetector]:
    return type("Variant", (_Variant,), {"hyperparameters": Hyperparameters(**changes)})


def on_real_data(name: str, folder: str) -> dict[str, float]:
    kind = variant(**VARIANTS[name])
    figures = {one: shares[0] for one, shares in habits.caught(f"{folder}/habits", kind, SEEDS[:1]).items()}
    commands = sea.at_once(sea.read(f"{folder}/sea/commands.csv.gz"))
    return figures | {"SEA": sea.by_detector(commands, kind, SEEDS[0])[0]}


def on_simulations(name: str) -> dict[str, float]:
    kind = variant(**VARIANTS[name])
    runs = [datasets.rankings(kind, seed, SCENARIOS) for seed in SEEDS]
    figures = {scenario: np.mean([datasets.auc(run[scenario]) for run in runs]) for scenario in SCENARIOS}
    return figures | {"office": np.mean([office.leading(kind, seed) for seed in SEEDS])}


if __name__ == "__main__":
    torch.set_num_threads(1)
    with ProcessPoolExecutor(1) as pool:
        simulated = pool.map(on_simulations, VARIANTS)
        real = [on_real_data(name, sys.argv[1]) for name in VARIANTS]
        table = pd.concat([pd.DataFrame(real, list(VARIANTS)), pd.DataFrame(simulated, list(VARIANTS))], axis=1)
    datasets.print_table("Taken out", table.round(3).to_dict("index"))
    sets = table[list(habits.DAYS)]
    chosen = {name: sets.drop(columns=name).mean(axis=1).idxmax() for name in sets}
    rows = {
        name: {"best on the others": best, "caught": f"{sets.loc[best, name]:.2f}"} for name, best in chosen.items()
    }
    datasets.print_table("Left out", rows)
