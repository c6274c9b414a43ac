"""The two workflow detectors with the auth type hidden, under poisoning, with new hires and over a long run.

python -m benchmarks.robustness [hidden] [poisoning] [hires] [long]
"""

import functools
import sys

import numpy as np
import pandas as pd

from benchmarks.support import datasets
from decades.evaluation import protocol
from decades.events import Tuples, merge
from decades.model.behavior.detector import BehaviorDetector
from decades.model.detector import Detector, Scores
from decades.model.embedding.paper import Paper

KINDS = (BehaviorDetector, Paper)
SCHEMA = datasets.SETTINGS.schema
ROWS = 100
LONG_USERS, LONG_DAYS = 300, 68


@functools.cache
def trained(kind: type[Detector], seed: int) -> Detector:
    return kind.train(datasets.enterprise("none", seed)[0], datasets.SETTINGS, seed)


def ranks(scores: Scores) -> dict[str, np.ndarray]:
    everything = np.sort(np.concatenate(list(scores.values())))
    return {name: len(everything) - np.searchsorted(everything, values) for name, values in scores.items()}


def hidden() -> None:
    def blind(day: Tuples) -> Tuples:
        return merge([{name: t.assign(auth_type="?") if "auth_type" in t else t for name, t in day.items()}], SCHEMA)

    rows = {}
    for kind in KINDS:
        areas = []
        for seed in datasets.REPORTED_SEEDS:
            training, test = ([blind(day) for day in days] for days in datasets.enterprise("foothold", seed))
            areas.append(protocol.evaluate(kind, training, test, datasets.SETTINGS, 1).figures["auc_at_1pct"][0])
        rows[kind.name] = {"foothold AUC@1%": datasets.cell(areas)}
    datasets.print_table("Auth type hidden", rows)


def poisoning() -> None:
    """Repeat the foothold's first ten logons each day, unmarked so that they are learned. Print their median rank."""
    rows = {}
    for kind in KINDS:
        for count in (3, 5000):
            by_seed = []
            for seed in datasets.REPORTED_SEEDS:
                logons = datasets.enterprise("foothold", seed)[1][0]["remote_logon"]
                attack = logons[logons.malicious > 0].head(10).assign(count=count)
                weekday, detector, medians = datasets.enterprise("none", seed)[1], trained(kind, seed), []
                for number in range(8):
                    day = merge([weekday[(0, 1, 4)[number % 3]], {"remote_logon": attack}], SCHEMA)
                    places = ranks(detector.score(day))["remote_logon"][day["remote_logon"].malicious > 0]
                    medians.append(np.median(places))
                    detector = detector.retrained(day, datasets.SETTINGS, number)
                by_seed.append(medians)
            mean = np.mean(by_seed, axis=0)
            rows[f"{kind.name}, {count:,} a day"] = {f"day {n}": f"{mean[n - 1]:,.0f}" for n in (1, 2, 3, 5, 8)}
    datasets.print_table("Rank of a repeated action", rows)


def hires() -> None:
    """Count the rows of accounts that were never seen before, on the first test day and in its top 100."""
    rows = {}
    for kind in KINDS:
        top, everywhere = [], []
        for seed in datasets.REPORTED_SEEDS:
            training, (day, *_) = datasets.enterprise("none", seed)
            known = pd.concat([table.user for earlier in training for table in earlier.values()]).unique()
            places = ranks(trained(kind, seed).score(day))
            new = np.concatenate([places[name][~day[name].user.isin(known)] for name in places])
            top.append((new <= ROWS).sum())
            everywhere.append(len(new))
        rows[kind.name] = {f"in the top {ROWS}": datasets.cell(top, 1), "in the day": datasets.cell(everywhere, 1)}
    datasets.print_table("Rows of new hires", rows)


def long() -> None:
    """Run sixty test days with hires and role changes, and the quiet attack at their end."""
    rows = {}
    for kind in KINDS:
        figures: dict[bool, list[tuple[float, ...]]] = {True: [], False: []}
        for seed in datasets.REPORTED_SEEDS:
            training, test = datasets.enterprise("quiet", seed, LONG_USERS, LONG_DAYS, attack_day=LONG_DAYS - 4)
            start = kind.train(training, datasets.SETTINGS, seed)
            for retrain, by_seed in figures.items():
                scores = datasets.daily_scores(start, test, datasets.SETTINGS, seed, retrain=retrain)
                days = protocol.rankings(test, scores)
                weeks = [np.concatenate([d.scores[d.malicious == 0] for d in days[n : n + 7]]) for n in (0, 25, 53)]
                threshold = np.quantile(weeks[0], 0.99)
                by_seed.append((*(100 * np.mean(week > threshold) for week in weeks[1:]), datasets.auc(days[-5:])))
        for retrain, by_seed in figures.items():
            columns = ("% over the line, days 26–32", "days 54–60", "quiet AUC@1% at the end")
            cells = [datasets.cell(values) for values in zip(*by_seed, strict=True)]
            rows[f"{kind.name}, {'retrained' if retrain else 'frozen'}"] = dict(zip(columns, cells, strict=True))
    datasets.print_table("The line has 1% of the first week's benign tuples over it", rows)


if __name__ == "__main__":
    for study in (hidden, poisoning, hires, long):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
