"""Schonlau's masquerade data, through a declared (user, command) event type. Nothing is learned after the history.

python -m benchmarks.sea FILE     a CSV with the columns user, position, command, masquerade
"""

import sys

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.support import datasets
from decades.evaluation import metrics, protocol
from decades.events import Tuples
from decades.model.detector import Detector
from decades.settings import Settings

HISTORY = 5000
BLOCK = 100
SETTINGS = Settings.model_validate({"event_types": {"command": {"fields": {"user": "user", "command": "command"}}}})


def read(path: str) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"user": "str", "command": "str"}, na_filter=False)


def tuples(commands: pd.DataFrame) -> Tuples:
    table = commands.groupby(["user", "command"], as_index=False).agg(count=("position", "size"))
    return {"command": table.assign(first_at=pd.Timestamp(0, tz="UTC"), last_at=pd.Timestamp(0, tz="UTC"))}


def measure(commands: pd.DataFrame, scored: pd.DataFrame) -> tuple[float, float]:
    """Score each block by its commands' mean. Return the ROC AUC, and the hits at 5% false alarms."""
    test = commands[commands.position >= HISTORY].merge(scored[["user", "command", "score"]])
    blocks = test.groupby(["user", test.position // BLOCK]).agg({"score": "mean", "masquerade": "max"})
    score, bad = blocks.score.to_numpy(), blocks.masquerade.to_numpy(float)
    return roc_auc_score(bad, score), float(metrics.roc(metrics.Ranking(score, 1 - bad, bad), 0.05))


def by_detector(commands: pd.DataFrame, kind: type[Detector], seed: int) -> tuple[float, float]:
    history, test = tuples(commands[commands.position < HISTORY]), tuples(commands[commands.position >= HISTORY])
    scores = kind.train([history], SETTINGS, seed).score(test)
    return measure(commands, test["command"].assign(score=scores["command"]))


def by_naive_bayes(commands: pd.DataFrame) -> tuple[float, float]:
    history = commands[commands.position < HISTORY]
    own = pd.crosstab(history.user, history.command).reindex(columns=commands.command.unique(), fill_value=0)
    others, own = own.sum() - own + 0.01, own + 0.01
    ratio = np.log(others.div(others.sum(axis=1), axis=0) / own.div(own.sum(axis=1), axis=0))
    return measure(commands, ratio.stack().rename("score").reset_index())


if __name__ == "__main__":
    data = read(sys.argv[1])
    runs = {"naive Bayes": [by_naive_bayes(data)]}
    for name in ("decades", "paper", "first-seen"):
        runs[name] = [by_detector(data, protocol.detector_named(name), seed) for seed in datasets.REPORTED_SEEDS]
    table = {}
    for name, figures in runs.items():
        auc, hits = zip(*figures, strict=True)
        table[name] = {"ROC AUC": datasets.cell(auc, 3), "hits at 5% false alarms": datasets.cell(hits)}
    datasets.print_table("SEA", table)
