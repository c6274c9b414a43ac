"""The default score's constants. benchmarks/ablation.py turns each one off."""

from typing import NamedTuple


class Hyperparameters(NamedTuple):
    tempering: float = 0.5
    """A day's n events weigh n to this power."""
    mimicry: float = 0.4
    """How often an intruder picks what is popular, rather than anything at all."""
    propensity: float = 1
    """How much each past one-off raises an entity's expected novelty."""
    embedding: float = 0.25
    """The embeddings' share in saying which new pairs are plausible."""
    newcomer: float = 5
    """The weight of history at which an entity is taken half at its habits."""
    support: float = 1
    growth: float = 1.75
    """A surprising pair can grow this many times likelier in a day, at most."""
    probation: float = 1
    """The log ratio above which a pair is surprising in that sense."""
    daily_decay: float = 0.5 ** (1 / 30)
    unit_evidence: float = 300
    """The weight of history that earns an entity a pull of λ1."""
    rehearsals: int = 200
    """How many takeovers are rehearsed for each event type, way and day."""
    allowance: float = 3
    """A signal counts from this surprise on: one entity in twenty gets so far on a day."""
    without: frozenset[str] = frozenset()
    """Signals, and features of the judges, that are left out."""
