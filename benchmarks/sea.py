"""Schonlau's masquerade data, through a declared (user, command) event type.

python -m benchmarks.sea FILE     a CSV with the columns user, position, command, masquerade

Either nothing is learned after the history, or the commands form days that are scored and then learned, unmarked.
"""

import sys
from collections.abc import Callable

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
DAY = 500
SETTINGS = Settings.model_validate({"event_types": {"command": {"fields": {"user": "user", "command": "command"}}}})
Figures = tuple[float, float]
"""The ROC AUC, and the hits at 5% false alarms."""


def read(path: str) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"user": "str", "command": "str"}, na_filter=False)


def at_once(commands: pd.DataFrame) -> pd.DataFrame:
    """Make the history one day, and the rest another."""
    return commands.assign(day=(commands.position >= HISTORY).astype(int), time=pd.Timestamp(0, tz="UTC"))


def day_by_day(commands: pd.DataFrame, seconds_apart: float = 0) -> pd.DataFrame:
    """Cut each user's commands into days. The data has no times, so a day's commands come at an even pace from 9:00."""
    day, place = divmod(commands.position, DAY)
    return commands.assign(
        day=day, time=pd.to_datetime(3600 * (24 * day + 9) + seconds_apart * place, unit="s", utc=True)
    )


def tuples(commands: pd.DataFrame) -> list[Tuples]:
    columns = {"count": ("time", "size"), "first_at": ("time", "min"), "last_at": ("time", "max")}
    return [
        {"command": day.groupby(["user", "command"], as_index=False).agg(**columns)}
        for _, day in commands.groupby("day")
    ]


def measure(commands: pd.DataFrame, scored: pd.DataFrame) -> Figures:
    """Score each block by its commands' mean."""
    test = commands[commands.position >= HISTORY].merge(scored[["day", "user", "command", "score"]])
    blocks = test.groupby(["user", test.position // BLOCK]).agg({"score": "mean", "masquerade": "max"})
    score, bad = blocks.score.to_numpy(), blocks.masquerade.to_numpy(float)
    return roc_auc_score(bad, score), float(metrics.roc(metrics.Ranking(score, 1 - bad, bad), 0.05))


def by_detector(commands: pd.DataFrame, kind: type[Detector], seed: int) -> Figures:
    days, first = tuples(commands), int(commands.day[commands.position >= HISTORY].min())
    detector, scored = kind.train(days[:first], SETTINGS, seed), []
    for number, day in enumerate(days[first:], first):
        scored.append(day["command"].assign(day=number, score=detector.score(day)["command"]))
        if number + 1 < len(days):
            detector = detector.retrained(day, SETTINGS, protocol.retraining_seed(seed, number - first + 1))
    return measure(commands, pd.concat(scored))


def by_naive_bayes(commands: pd.DataFrame) -> Figures:
    scored = []
    for day in commands.day[commands.position >= HISTORY].unique():
        past = commands[commands.day < day]
        own = pd.crosstab(past.user, past.command).reindex(columns=commands.command.unique(), fill_value=0)
        others, own = own.sum() - own + 0.01, own + 0.01
        ratio = np.log(others.div(others.sum(axis=1), axis=0) / own.div(own.sum(axis=1), axis=0))
        scored.append(ratio.stack().rename("score").reset_index().assign(day=day))
    return measure(commands, pd.concat(scored))


PROTOCOLS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "Learned once": at_once,
    "Day by day": day_by_day,
    "Day by day, a command a minute": lambda commands: day_by_day(commands, 60),
}

if __name__ == "__main__":
    for title, arrange in PROTOCOLS.items():
        data = arrange(read(sys.argv[1]))
        runs = {"naive Bayes": [by_naive_bayes(data)]}
        for name in ("decades", "paper", "first-seen"):
            runs[name] = [by_detector(data, protocol.detector_named(name), seed) for seed in datasets.REPORTED_SEEDS]
        table = {}
        for name, figures in runs.items():
            auc, hits = zip(*figures, strict=True)
            table[name] = {"ROC AUC": datasets.cell(auc, 3), "hits at 5% false alarms": datasets.cell(hits)}
        datasets.print_table(title, table)
