"""The paper's protocol: train; then for each test day score, drop the malicious events, and retrain.

Its studies of its own detector (section 5.2) repeat that, and each varies one setting.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from decades.errors import DecadesError
from decades.evaluation import metrics
from decades.evaluation.baselines.cadence import Cadence
from decades.evaluation.baselines.counting import FirstSeen
from decades.evaluation.baselines.graphai import GraphAI
from decades.evaluation.baselines.wbem import WBem
from decades.evaluation.dataset import Dataset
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
"""The false positive rates at which a ROC curve is drawn."""
SWEEPS: dict[str, tuple[float, ...]] = {
    "negatives": (1, 5, 10, 20, 50),
    "dimension": (16, 32, 64, 128, 256),
    "lambda_new": (1e-6, 1e-4, 1e-2, 1),
    "lambda_old": (0.01, 0.1, 1, 10, 100),
}


def detector_named(name: str) -> type[Detector]:
    if name not in DETECTORS:
        raise DecadesError(f"There is no detector '{name}'; use one of {', '.join(DETECTORS)}, or all.")
    return DETECTORS[name]


def ranked_days(
    detector: Detector, days: Sequence[Tuples], settings: Settings, seed: int, *, retrain: bool = True
) -> Iterator[tuple[Tuples, pd.DataFrame]]:
    """Yield each day with its ranked rows, and then learn from its benign events."""
    for number, day in enumerate(days, 1):
        yield day, ranked(detector, day, settings)
        if retrain and number < len(days):
            detector = detector.retrained(benign(day), settings, retraining_seed(seed, number))


def retraining_seed(seed: int, day_number: int) -> int:
    return seed * 10_000 + day_number


def ranked(detector: Detector, day: Tuples, settings: Settings) -> pd.DataFrame:
    """Score a day's tuples, and rank them as the daily workflow does before any verdict."""
    if isinstance(detector, EmbeddingDetector):
        assessments = detector.assessed(day)
    else:
        assessments = {name: Assessment.of_scores(scores) for name, scores in detector.score(day).items()}
    return ranking.ranked(causes.of_day(day, assessments, settings.schema), settings.review.budget)


def by_type(rows: pd.DataFrame, day: Tuples, column: str) -> Scores:
    """Split a column of the ranked rows by event type, in the order of the day's tables."""
    groups = rows.groupby("event_type")[column]
    return {name: groups.get_group(name)[day[name].index].to_numpy() for name in day if name in groups.groups}


def benign(day: Tuples) -> Tuples:
    """Return the day without its malicious events."""
    remaining = {name: table.assign(count=table["count"] - table.malicious) for name, table in day.items()}
    return {name: table[table["count"] > 0] for name, table in remaining.items() if table["count"].any()}


def rankings(days: Sequence[Tuples], scores: Sequence[Scores]) -> list[Ranking]:
    """Pair each day's logon scores with their labels; only logons have any. An unscored type ranks last."""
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


class Run(NamedTuple):
    """One seed's trained detector, with its scores and ranks on each test day."""

    detector: Detector
    scores: list[Scores]
    ranks: list[Scores]


@dataclass
class Result:
    """One detector's results over several seeds. It has figures only if there are benign and malicious logons."""

    detector: str
    row_budget: int
    budgets: dict[str, int] = field(default_factory=dict)
    figures: dict[str, list[float]] = field(default_factory=dict)
    """By metric, then by seed."""
    curves: list[Floats] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    first_run: Run | None = None

    def add_seed(self, days: list[Ranking]) -> None:
        if not (days and (everything := metrics.pooled(days)).malicious.any() and everything.benign.any()):
            return
        self.budgets = metrics.event_budgets((everything.benign.sum() + everything.malicious.sum()) / len(days))
        rates = {f"dr_{name}": metrics.detection_rate(days, size) for name, size in self.budgets.items()}
        rows = metrics.detection_rate([day.as_rows() for day in days], self.row_budget)
        for name, value in {"auc_at_1pct": metrics.truncated_auc(everything), **rates, "dr_rows": rows}.items():
            self.figures.setdefault(name, []).append(value)
        self.curves.append(metrics.roc(everything, CURVE))

    def cells(self) -> dict[str, str]:
        """Format the figures for a table, by heading."""
        rates = [f"DR-{name.upper()} ({size:,} events)" for name, size in self.budgets.items()]
        headings = ["AUC@1%", *rates, f"DR ({self.row_budget:,} rows)"]
        texts = [metrics.as_text(by_seed, 3) for by_seed in self.figures.values()]
        return dict(zip(headings, texts, strict=False))

    def as_json(self) -> dict[str, Any]:
        line: dict[str, Any] = {"auc_at_1pct": None}
        for name, by_seed in self.figures.items():
            mean, *ends = map(float, metrics.interval(by_seed))
            line |= {name: mean, f"{name}_interval": ends}
        budgets = {"event_budgets": self.budgets, "row_budget": self.row_budget}
        return line | budgets | {"seeds": len(self.seconds), "seconds_a_seed": round(float(np.mean(self.seconds)), 1)}


Studies = dict[str, dict[str, Result]]
"""By study, then by the value that was tried."""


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
        for day, rows in ranked_days(trained, test, settings, seed, retrain=retrain):
            scores.append(by_type(rows, day, "score"))
            ranks.append(by_type(rows, day, "rank"))
        result.seconds.append(time.monotonic() - start)
        result.add_seed(rankings(test, scores))
        result.first_run = result.first_run or Run(trained, scores, ranks)
    return result


def run_studies(data: Dataset, seeds: int, row_budget: int, show: Callable[[str], object]) -> Studies:
    def trial(label: str, changes: dict[str, float], *, retrain: bool = True, logons_only: bool = False) -> Result:
        show(f"Study: {label}")
        training, test = (
            [{name: day[name] for name in day if name in LOGONS or not logons_only} for day in days]
            for days in (data.training, data.test)
        )
        settings = data.settings.with_model(**changes)
        return evaluate(Paper, training, test, settings, seeds, row_budget, retrain=retrain)

    unchanged = trial("the settings as they are", {})
    studies: Studies = {name: {} for name in SWEEPS}
    for name, values in SWEEPS.items():
        for value in values:
            is_new = value != getattr(data.settings.model, name)
            studies[name][f"{value:g}"] = trial(f"{name} = {value:g}", {name: value}) if is_new else unchanged
    return studies | {
        "retraining": {"daily": unchanged, "none": trial("no retraining", {}, retrain=False)},
        "event types": {"all": unchanged, "logons only": trial("logons only", {}, logons_only=True)},
    }
