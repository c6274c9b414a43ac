"""The paper's protocol: train; then for each test day score, drop the malicious events, and retrain."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from decades.errors import DecadesError
from decades.evaluation import metrics
from decades.evaluation.baselines.cadence import Cadence
from decades.evaluation.baselines.first_seen import FirstSeen
from decades.evaluation.baselines.graphai import GraphAI
from decades.evaluation.baselines.wbem import WBem
from decades.evaluation.metrics import Floats, Ranking
from decades.events import LOGONS, Tuples
from decades.model import causes
from decades.model.assessment import Assessment
from decades.model.behavior.detector import BehaviorDetector
from decades.model.detector import Detector, Scores
from decades.model.embedding.base import EmbeddingDetector
from decades.model.embedding.paper import Paper
from decades.settings import Settings
from decades.triage.incidents import ranking

_ALL: tuple[type[Detector], ...] = (BehaviorDetector, Paper, Cadence, GraphAI, WBem, FirstSeen)
DETECTORS = {kind.name: kind for kind in _ALL}
CURVE = np.linspace(0, metrics.FALSE_POSITIVE_LIMIT, 201)


def named(name: str) -> type[Detector]:
    if name not in DETECTORS:
        raise DecadesError(f"There is no detector '{name}'; use one of {', '.join(DETECTORS)}, or all.")
    return DETECTORS[name]


def run(
    detector: Detector, days: Sequence[Tuples], settings: Settings, seed: int, *, retrain: bool = True
) -> list[Scores]:
    return [column(rows, day, "score") for day, rows in listed(detector, days, settings, seed, retrain=retrain)]


def listed(
    detector: Detector, days: Sequence[Tuples], settings: Settings, seed: int, *, retrain: bool = True
) -> Iterator[tuple[Tuples, pd.DataFrame]]:
    """Each day with its list."""
    for number, day in enumerate(days, 1):
        yield day, day_list(detector, day, settings)
        if retrain and number < len(days):
            detector = detector.retrained(benign(day), settings, seed * 10_000 + number)


def day_list(detector: Detector, day: Tuples, settings: Settings) -> pd.DataFrame:
    """The scored tuples, ranked as the daily workflow ranks them before any verdict."""
    if isinstance(detector, EmbeddingDetector):
        found = detector.assessed(day)
    else:
        found = {name: Assessment.of_scores(scores) for name, scores in detector.score(day).items()}
    return ranking.ranked(causes.of_day(day, found, settings.schema), settings.review.budget)


def column(rows: pd.DataFrame, day: Tuples, name: str) -> Scores:
    """One column of a day's list, in the order of the day's tables."""
    by_type = rows.groupby("event_type")[name]
    return {one: by_type.get_group(one)[table.index].to_numpy() for one, table in day.items() if one in by_type.groups}


def benign(day: Tuples) -> Tuples:
    left = {name: table.assign(count=table["count"] - table.malicious) for name, table in day.items()}
    return {name: table[table["count"] > 0] for name, table in left.items() if table["count"].any()}


def rankings(days: Sequence[Tuples], scores: Sequence[Scores]) -> list[Ranking]:
    """Of each day's logons: nothing else has labels. A type that a detector never learned ranks last."""
    result = []
    for day, scored in zip(days, scores, strict=True):
        parts = [
            Ranking(
                scored.get(name, np.full(len(table), -np.inf)),
                (table["count"] - table.malicious).to_numpy(np.float64),
                table.malicious.to_numpy(np.float64),
            )
            for name, table in day.items()
            if name in LOGONS
        ]
        result += [metrics.pooled(parts)] if parts else []
    return result


@dataclass
class Result:
    """One detector over several seeds. Without both benign and malicious logons, it has no figures."""

    detector: str
    row_budget: int
    budgets: dict[str, int] = field(default_factory=dict)
    figures: list[dict[str, float]] = field(default_factory=list)
    curves: list[Floats] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    first: tuple[Detector, list[Scores], list[Scores]] | None = None
    """The first seed's trained detector, its scores and their ranks."""

    def add(self, days: list[Ranking]) -> None:
        if not (days and (everything := metrics.pooled(days)).malicious.any() and everything.benign.any()):
            return
        self.budgets = metrics.event_budgets((everything.benign.sum() + everything.malicious.sum()) / len(days))
        rates = {f"dr_{name}": metrics.detection_rate(days, size) for name, size in self.budgets.items()}
        rows = metrics.detection_rate([day.as_rows() for day in days], self.row_budget)
        self.figures.append({"auc_at_1pct": metrics.truncated_auc(everything), **rates, "dr_rows": rows})
        self.curves.append(metrics.roc(everything, CURVE))

    def intervals(self) -> dict[str, tuple[float, ...]]:
        """By metric: the mean, and the ends of its interval."""
        names = self.figures[0] if self.figures else ()
        return {name: tuple(map(float, metrics.interval([one[name] for one in self.figures]))) for name in names}

    def cells(self) -> dict[str, str]:
        """The figures under their headings, for a table."""
        rates = [f"DR-{name.upper()} ({size:,} events)" for name, size in self.budgets.items()]
        headings = ["AUC@1%", *rates, f"DR ({self.row_budget:,} rows)"]
        texts = [
            f"{mean:.3f}" + f" ({low:.2f}–{high:.2f})" * (len(self.figures) > 1)
            for mean, low, high in self.intervals().values()
        ]
        return dict(zip(headings, texts, strict=False))

    def as_json(self) -> dict[str, Any]:
        line: dict[str, Any] = {"detector": self.detector, "auc_at_1pct": None}
        for name, (mean, *ends) in self.intervals().items():
            line |= {name: mean, f"{name}_interval": ends}
        budgets = {"event_budgets": self.budgets, "row_budget": self.row_budget}
        return line | budgets | {"seeds": len(self.seconds), "seconds_a_seed": round(float(np.mean(self.seconds)), 1)}


def evaluate(
    kind: type[Detector],
    training: Sequence[Tuples],
    test: Sequence[Tuples],
    settings: Settings,
    seeds: int,
    row_budget: int = 100,
    *,
    retrain: bool = True,
) -> Result:
    result = Result(kind.name, row_budget)
    for seed in range(settings.model.seed, settings.model.seed + seeds):
        start = time.monotonic()
        trained = kind.train(training, settings, seed)
        scores, ranks = [], []
        for day, rows in listed(trained, test, settings, seed, retrain=retrain):
            scores.append(column(rows, day, "score"))
            ranks.append(column(rows, day, "rank"))
        result.seconds.append(time.monotonic() - start)
        result.add(rankings(test, scores))
        result.first = result.first or (trained, scores, ranks)
    return result
