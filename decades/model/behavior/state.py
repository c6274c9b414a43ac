"""Everything that the default detector has learned, except for its embeddings."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from decades.model.behavior.calibration import Calibration
from decades.model.behavior.classifier.logistic import Classifier
from decades.model.behavior.counts import AllCounts, EntityTable, PairCounts
from decades.model.behavior.folding import Folding


@dataclass(frozen=True)
class State:
    """The keys of these mappings are part of the stored format. A key that is missing has learned nothing yet."""

    pairs: AllCounts = field(default_factory=dict)
    folding: Folding = field(default_factory=Folding)
    tables: Mapping[str, EntityTable] = field(default_factory=dict)
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    classifiers: Mapping[str, Classifier] = field(default_factory=dict)

    def pair_counts(self, key: str) -> PairCounts:
        return self.pairs.get(key, PairCounts())

    def table(self, key: str) -> EntityTable:
        return self.tables.get(key, EntityTable())

    def calibration(self, key: str) -> Calibration:
        return self.calibrations.get(key, Calibration())

    def classifier(self, key: str) -> Classifier:
        return self.classifiers.get(key, Classifier())
