"""Weighs the features of a habit, as the site's own rehearsals teach: logistic regression, a day at a time.

What earlier days taught is kept as a normal distribution over the weights (Laplace's approximation), which is the
next day's prior. So no example has to be stored.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from decades.model.behavior.counts import Floats


class Feature(NamedTuple):
    start: float = 0
    least: float | None = None
    """No site's history may teach that a surprise is a reason for trust, nor that one more of them is. So some
    weights are bounded."""


FEATURES = {
    "constant": Feature(),
    "ratio": Feature(1, least=0.1),
    "peers": Feature(1, least=0),
    "novelty": Feature(least=0),
    "is new": Feature(least=0),
    "unheard of": Feature(),
    "history": Feature(),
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
"""features.py says what each is."""
START = np.array([feature.start for feature in FEATURES.values()], np.float64)
LEAST = np.array([-np.inf if feature.least is None else feature.least for feature in FEATURES.values()])
START_PRECISION = 10 * np.eye(len(FEATURES))
MEMORY = 0.9
"""The share of what it has been taught that it takes into the next day."""


@dataclass(frozen=True)
class Classifier:
    """Untaught, it gives the pairs' ratio as it is."""

    weights: Floats = field(default_factory=START.copy)
    precision: Floats = field(default_factory=START_PRECISION.copy)

    def log_ratio(self, features: Floats) -> Floats:
        """How much likelier each row is in a takeover than on a real day."""
        # A stored judge may have been taught within wider bounds.
        return np.asarray(features @ np.maximum(self.weights, LEAST))

    def taught(self, real: Floats, planted: Floats) -> Self:
        # A handful of real rows must not teach much, however many takeovers are made of them.
        planted_weight = min(1, len(real) / len(planted) / 4)
        features = np.vstack([real, planted])
        is_planted = np.arange(len(features)) >= len(real)
        counts = np.where(is_planted, planted_weight, 1)
        prior_odds = np.log(planted_weight * len(planted) / len(real))
        precision = MEMORY * self.precision + (1 - MEMORY) * START_PRECISION

        def curvature(weights: Floats) -> Floats:
            chance = expit(features @ weights + prior_odds)
            return np.asarray(precision + (features.T * counts * chance * (1 - chance)) @ features)

        def loss(weights: Floats) -> tuple[float, Floats]:
            odds, pull = features @ weights + prior_odds, precision @ (weights - self.weights)
            value = counts @ (np.logaddexp(0, odds) - is_planted * odds) + pull @ (weights - self.weights) / 2
            return value, (counts * (expit(odds) - is_planted)) @ features + pull

        bounds = [(feature.least, None) for feature in FEATURES.values()]
        weights = minimize(loss, self.weights, jac=True, method="L-BFGS-B", bounds=bounds).x
        return type(self)(weights, curvature(weights))
