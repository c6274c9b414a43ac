"""The constants of the score as a whole. benchmarks/ablation.py turns parts off through them."""

from typing import NamedTuple

MANY, FEW = 8, 3
"""A shared change needs MANY witnesses or, if its value is new to the site, FEW. Fewer may coincide by chance."""


class Hyperparameters(NamedTuple):
    tempering: float = 0.5
    """A day's n events weigh n to this power, so that many days count for more than one busy day."""
    mimicry: float = 0.4
    """How often an intruder picks what is popular, rather than anything at all."""
    propensity: float = 1
    """How much each past one-off raises an entity's expected novelty."""
    embedding: float = 0.25
    """The embeddings' share in saying which new pairs are plausible."""
    newcomer: float = 5
    """The weight of pairs at which an entity is judged half by its habits."""
    support: float = 1
    """The factor on the signal `support`."""
    growth: float = 1.75
    """A pair on probation can grow at most this many times likelier in a day."""
    probation: float = 1
    """The log ratio above which a pair is on probation."""
    daily_decay: float = 0.5 ** (1 / 30)
    """Counts halve in 30 days, so that dropped habits fade."""
    unit_weight: float = 300
    """The weight of pairs that earns an entity's embedding a pull of λ1 in equation 4."""
    synthetic_attacks: int = 200
    """How many are made for each event type, pattern and day."""
    allowance: float = 3
    """A signal counts from this surprise on: one entity in twenty gets so far on a day."""
    without: frozenset[str] = frozenset()
    """The signals, and the classifiers' features, that are left out."""
