"""The base of both daily detectors: a network of embeddings, and scoring in steps that workers can split."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from decades.events import Tuples
from decades.model.arrays import Floats
from decades.model.assessment import Assessment
from decades.model.detector import Detector, Scores
from decades.model.embedding.network import Network
from decades.settings import Settings

CLEARLY_WORSE = 1.25
"""A retraining is refused if its held-out loss grows by more than this factor. A little growth is noise."""


@dataclass(frozen=True)
class EmbeddingDetector(Detector):
    network: Network
    held_out_losses: tuple[float, float] = field(default=(0, 0), kw_only=True)
    """The held-out loss before and after the retraining that made this detector."""
    training_peaks: Mapping[int, Floats] = field(default_factory=dict, kw_only=True)
    """The `causes.peaks` of each training day, by its number. Only a newly trained detector has them."""

    @abstractmethod
    def surprises(self, folded: Tuples, shard: int = 0, shards: int = 1) -> Scores:
        """Do the costly part of scoring a prepared day: a column for each predicted field. Shards add up."""

    @abstractmethod
    def assess(self, folded: Tuples, surprises: Scores) -> dict[str, Assessment]: ...

    @abstractmethod
    def with_new_types(self, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        """Learn event types that the detector lacks, from days that hold only those. The others stay as they are."""

    def prepare(self, day: Tuples) -> tuple[Self, Tuples]:
        """Return a copy with an embedding for each new entity, and the folded day."""
        return replace(self, network=self.network.extended(day)[0]), day

    def assessed(self, day: Tuples) -> dict[str, Assessment]:
        """Run all the steps of scoring at once."""
        ready, folded = self.prepare(day)
        return ready.assess(folded, ready.surprises(folded))

    def score(self, day: Tuples) -> Scores:
        return {name: assessment.score for name, assessment in self.assessed(day).items()}

    def fault(self) -> str | None:
        """Return why this detector must not become the current one, if anything is wrong with it."""
        before, after = self.held_out_losses
        if not (np.isfinite(after) and all(part.isfinite().all() for part in self.network.parameters())):
            return "its numbers are not finite"
        if after > CLEARLY_WORSE * before:
            return f"its loss on held-out events rose from {before:.4g} to {after:.4g}"
        return None
