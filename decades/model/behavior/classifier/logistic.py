"""A logistic regression that tells synthetic attacks from real rows, and learns a day at a time.

Earlier days are kept as a normal distribution over the weights (Laplace's approximation), which is the next day's
prior. So no example has to be stored.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from decades.model.arrays import Floats


class Feature(NamedTuple):
    start: float = 0
    """The weight before any learning."""
    least: float | None = None
    """The weight's lower bound. No site's data may make a surprise, or one more of them, a reason for trust."""


FEATURES = {
    "constant": Feature(),
    "ratio": Feature(1, least=0.1),
    "peers": Feature(1, least=0),
    "novelty": Feature(least=0),
    "is new": Feature(least=0),
    "unheard of": Feature(),
    "weight a day": Feature(),
    "one-offs": Feature(),
    "most usual": Feature(),
    "regularity": Feature(),
    "popularity": Feature(),
    "reach": Feature(),
    "days": Feature(),
    "hour": Feature(least=0),
    "apart": Feature(least=0),
    "rows": Feature(least=0),
    "new rows": Feature(least=0),
    "excess of new rows": Feature(least=0),
    "second surprise": Feature(least=0),
    "other surprises": Feature(least=0),
}
"""features.py computes each. Their order is part of the stored format."""
START = np.array([feature.start for feature in FEATURES.values()], np.float64)
LEAST = np.array([-np.inf if feature.least is None else feature.least for feature in FEATURES.values()])
START_PRECISION = 10 * np.eye(len(FEATURES))
"""Holds the weights near their start until a site has enough examples."""
RETAINED = 0.9
"""The share of its precision that a classifier takes into the next day, so that it can follow a changing site."""


@dataclass(frozen=True)
class Classifier:
    """Before it has learned, it returns the pairs' ratio unchanged."""

    weights: Floats = field(default_factory=START.copy)
    precision: Floats = field(default_factory=START_PRECISION.copy)

    def log_ratio(self, features: Floats) -> Floats:
        """Return the log of how much likelier each row is in a takeover than on a real day."""
        # A stored classifier may have been fitted within wider bounds.
        return np.asarray(features @ np.maximum(self.weights, LEAST))

    def updated(self, real: Floats, synthetic: Floats) -> Self:
        """Fit the weights to one day's examples, with the present ones as the prior."""
        # A handful of real rows must not count for much, however many attacks are made of them.
        synthetic_weight = min(1, len(real) / len(synthetic) / 4)
        features = np.vstack([real, synthetic])
        is_synthetic = np.arange(len(features)) >= len(real)
        counts = np.where(is_synthetic, synthetic_weight, 1)
        prior_odds = np.log(synthetic_weight * len(synthetic) / len(real))
        precision = RETAINED * self.precision + (1 - RETAINED) * START_PRECISION

        def curvature(weights: Floats) -> Floats:
            chance = expit(features @ weights + prior_odds)
            return np.asarray(precision + (features.T * counts * chance * (1 - chance)) @ features)

        def loss(weights: Floats) -> tuple[float, Floats]:
            odds, pull = features @ weights + prior_odds, precision @ (weights - self.weights)
            value = counts @ (np.logaddexp(0, odds) - is_synthetic * odds) + pull @ (weights - self.weights) / 2
            return value, (counts * (expit(odds) - is_synthetic)) @ features + pull

        bounds = [(feature.least, None) for feature in FEATURES.values()]
        weights = minimize(loss, self.weights, jac=True, method="L-BFGS-B", bounds=bounds).x
        return type(self)(weights, curvature(weights))
