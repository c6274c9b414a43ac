"""The paper's metrics (section 5.1), on tuples with counts. Tied scores count as if in random order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

FALSE_POSITIVE_LIMIT = 0.01
PAPER_BUDGETS = {"1k": 1_000, "5k": 5_000, "10k": 10_000, "20k": 20_000}
LANL_LOGONS_A_DAY = 2_100_000
"""The paper's budgets are for days of this size."""
Floats = NDArray[np.float64]


class Ranking(NamedTuple):
    """Scores, each with the number of benign and of malicious events (or rows) that have it."""

    scores: Floats
    benign: Floats
    malicious: Floats

    def running_totals(self) -> tuple[Floats, Floats]:
        """Count the benign and the malicious at or above each distinct score, from the top, starting at zero."""
        _, level = np.unique(-self.scores, return_inverse=True)
        benign, malicious = (np.append(0, np.bincount(level, side).cumsum()) for side in (self.benign, self.malicious))
        return benign, malicious

    def as_rows(self) -> "Ranking":
        """Count each tuple once, as malicious if any of its events is."""
        return Ranking(self.scores, (self.malicious == 0).astype(float), (self.malicious > 0).astype(float))


def pooled(days: Sequence[Ranking]) -> Ranking:
    return Ranking(*map(np.concatenate, zip(*days, strict=True)))


def roc(ranking: Ranking, false_positive_rates: ArrayLike) -> Floats:
    """Return the detection rate at each false positive rate."""
    benign, malicious = ranking.running_totals()
    return np.asarray(np.interp(np.asarray(false_positive_rates), benign / benign[-1], malicious / malicious[-1]))


def truncated_auc(ranking: Ranking, limit: float = FALSE_POSITIVE_LIMIT) -> float:
    """Return the area under the ROC curve up to `limit`, divided by it. 1 is perfect; chance gives limit / 2."""
    benign, malicious = ranking.running_totals()
    within = benign / benign[-1] <= limit
    false_rate = np.append(benign[within] / benign[-1], limit)
    true_rate = np.append(malicious[within] / malicious[-1], roc(ranking, limit))
    return float(np.trapezoid(true_rate, false_rate) / limit)


def detection_rate(days: Sequence[Ranking], budget: int) -> float:
    """Return the share of the malicious events that lie within the top `budget` of their day."""
    totals = [day.running_totals() for day in days]
    detected = sum(np.interp(budget, benign + malicious, malicious) for benign, malicious in totals)
    return float(detected / sum(malicious[-1] for _, malicious in totals))


def event_budgets(logons_a_day: float) -> dict[str, int]:
    """Return the paper's budgets or, for data under half of LANL's size, the same shares of a day."""
    scale = logons_a_day / LANL_LOGONS_A_DAY
    return {name: size if scale >= 0.5 else max(1, round(size * scale)) for name, size in PAPER_BUDGETS.items()}


def interval(by_seed: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Return the mean along the first axis, and the ends of its 95% percentile bootstrap interval."""
    values = np.asarray(by_seed, np.float64)
    samples = np.random.default_rng(0).integers(len(values), size=(2000, len(values)))
    low, high = np.percentile(values[samples].mean(axis=1), [2.5, 97.5], axis=0)
    return values.mean(axis=0), low, high


def as_text(by_seed: Sequence[float], digits: int) -> str:
    """Format the mean, followed by its interval if there are several seeds."""
    mean, low, high = interval(by_seed)
    return f"{mean:.{digits}f} ({low:.2f}–{high:.2f})" if len(by_seed) > 1 else f"{mean:.{digits}f}"
