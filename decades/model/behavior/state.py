"""What the default detector remembers besides its pairs and its embeddings. A model of format 1 has none yet."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from decades.model.behavior.calibration import Tail
from decades.model.behavior.classifier.logistic import Classifier
from decades.model.behavior.counts import Tally
from decades.model.behavior.folding import Folding


@dataclass(frozen=True)
class State:
    folding: Folding = field(default_factory=Folding)
    tallies: Mapping[str, Tally] = field(default_factory=dict)
    tails: Mapping[str, Tail] = field(default_factory=dict)
    judges: Mapping[str, Classifier] = field(default_factory=dict)
    """By event type and way of rehearsal."""

    def judge(self, event_type: str, way: str) -> Classifier:
        return self.judges.get(f"{event_type} {way}", Classifier())
