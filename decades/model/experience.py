"""What the default detector remembers besides its pairs and its embeddings. A model of format 1 has none yet."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from decades.model.folding import Folding
from decades.model.history import Tally
from decades.model.signals.judge import Judge
from decades.model.signals.tails import Tail


@dataclass(frozen=True)
class Experience:
    folding: Folding = field(default_factory=Folding)
    tallies: Mapping[str, Tally] = field(default_factory=dict)
    tails: Mapping[str, Tail] = field(default_factory=dict)
    judges: Mapping[str, Judge] = field(default_factory=dict)
    """By event type and way of rehearsal."""

    def judge(self, event_type: str, way: str) -> Judge:
        return self.judges.get(f"{event_type} {way}", Judge())
