"""The model's three steps at LANL's size against the plain baseline, with the quality that they give there.

python -m benchmarks.speed [USERS]
"""

import copy
import itertools
import sys
import time
from collections import deque
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

from benchmarks.support import datasets, plain
from benchmarks.support.measuring import LANL_USERS, seconds
from decades.evaluation import protocol
from decades.events import Tuples, merge
from decades.model.behavior.detector import BehaviorDetector
from decades.model.embedding import estimate, training
from decades.model.embedding.base import EmbeddingDetector
from decades.model.embedding.network import Network
from decades.model.embedding.paper import Paper
from decades.model.embedding.sampling import encode
from decades.settings import Settings

SETTINGS = datasets.SETTINGS
STEPS = "training", "scoring", "retraining"


def per_step(steps: Iterator[object], count: int) -> float:
    next(steps)
    return seconds(deque, itertools.islice(steps, count), 0) / count


def baseline(network: Network, history: list[Tuples], day: Tuples) -> list[float]:
    """Timed on a sample and scaled. Its retraining is charged one epoch."""
    network, is_new = network.extended(day)
    today, everything = plain.Events(network, day), plain.Events(network, merge(history, SETTINGS.schema))
    sample = today.batches(plain.BATCH)[:20]
    share = sum(len(rows) for _, rows in sample) / len(today)
    scoring = sum(seconds(plain.scores, network, *batch) for batch in sample) / share
    retraining = per_step(plain.retraining_steps(copy.deepcopy(network), is_new, today), 300)
    learning = per_step(plain.training_steps(network, everything), 100) * plain.EPOCHS
    return [learning * len(everything) / plain.BATCH, scoring, retraining * len(today) / plain.RETRAIN_BATCH]


def paper(history: list[Tuples], settings: Settings) -> tuple[Paper, int]:
    """As `Paper.train`, and with the steps that it took."""
    tuples = merge(history, settings.schema)
    network = training.untrained(tuples, settings.schema, settings, 0)
    steps = training.train(network, encode(network, tuples), settings.model, 0)
    return Paper.around(network, tuples, 0), steps


def in_use(detector: EmbeddingDetector, test: list[Tuples], started: float) -> tuple[list[float], float]:
    """The times of the three steps, and the AUC@1% of one day before a retraining and one after it."""
    trained = time.perf_counter()
    first = detector.score(test[0])
    scored = time.perf_counter()
    detector = detector.retrained(protocol.benign(test[0]), SETTINGS, 0)
    times = np.diff([started, trained, scored, time.perf_counter()]).tolist()
    return times, datasets.auc(protocol.rankings(test, [first, detector.score(test[1])]))


def against_exact_sums(detector: BehaviorDetector, day: Tuples) -> None:
    sampled = detector.score(day)
    with patch.object(estimate, "EXACT_UP_TO", sys.maxsize):
        exact = detector.score(day)
    one, other = (np.argsort(-np.concatenate(list(scores.values()))) for scores in (sampled, exact))
    shares = {f"top {top:,}": f"{np.isin(one[:top], other[:top]).mean():.3f}" for top in (100, 1000, 20_000)}
    areas = " and ".join(f"{datasets.auc(protocol.rankings([day], [scores])):.3f}" for scores in (sampled, exact))
    datasets.print_table("Sampled and exact sums", {"in common": shares | {"AUC@1%": areas}})


def main(users: int) -> None:
    history, test = datasets.enterprise("foothold", 0, users, 10)
    started = time.perf_counter()
    trained, steps = paper(history, SETTINGS)
    found = {f"paper, {steps:,} steps": in_use(trained, test, started)}
    plainly = baseline(trained.network, history, test[0])
    started = time.perf_counter()
    default = BehaviorDetector.train(history, SETTINGS, 0)
    found["decades"] = in_use(default, test, started)
    against_exact_sums(default, test[0])
    started = time.perf_counter()
    trained, steps = paper(history, SETTINGS.with_model(min_steps=4 * steps, epochs=1))
    found[f"paper, {steps:,} steps"] = in_use(trained, test, started)

    rows = {"baseline": {step: f"{taken:,.0f} s" for step, taken in zip(STEPS, plainly, strict=True)} | {"AUC@1%": ""}}
    for name, (times, area) in found.items():
        cells = (f"{taken:.1f} s, {slow / taken:.0f}×" for taken, slow in zip(times, plainly, strict=True))
        rows[name] = dict(zip(STEPS, cells, strict=True)) | {"AUC@1%": f"{area:.3f}"}
    datasets.print_table(f"{users:,} users", rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else LANL_USERS)
