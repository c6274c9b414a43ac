"""The default detector: how much likelier a tuple is from an intruder than from its own entities' habits.

docs/method.md gives the formulas, under the names used here.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import torch

from decades import hashes
from decades.events import Tuples, merge
from decades.model.assessment import Assessment
from decades.model.behavior import update
from decades.model.behavior.counts import Floats, Tally
from decades.model.behavior.hyperparameters import Hyperparameters
from decades.model.behavior.pair_ratios import History
from decades.model.behavior.scoring import PRESENCE, Memory, Reading
from decades.model.behavior.state import State
from decades.model.causes import peaks
from decades.model.detector import Scores
from decades.model.embedding import training
from decades.model.embedding.base import EmbeddingDetector
from decades.model.embedding.estimate import log_probabilities
from decades.model.embedding.network import chain
from decades.model.embedding.sampling import Encoded, encode
from decades.model.embedding.vocabulary import Vocabulary
from decades.settings import Settings

SETTLING_DAYS = 3
"""In the first days of training everything surprises, so their scores say nothing of an ordinary day.
If there are no others, the last of them must do."""


@dataclass(frozen=True)
class BehaviorDetector(EmbeddingDetector):
    name: ClassVar[str] = "decades"
    recipe: ClassVar[Hyperparameters] = Hyperparameters()
    history: History
    experience: State = field(default_factory=State)

    @classmethod
    def train(cls, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        nothing = Memory(settings.schema, Vocabulary(settings.model.rare_below), {}, State())
        memory, tuples, training_peaks = cls._day_by_day(days, nothing, seed)
        network = training.untrained(tuples, settings.schema, settings, seed)
        training.train(network, encode(network, tuples, "weight"), settings.model, seed)
        return cls(network, memory.history, memory.experience, training_peaks=training_peaks)

    def with_new_types(self, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        # The accounts' presence has been through these days already. It gains only those that it lacks.
        tallies = dict(self.experience.tallies)
        present = tallies.pop(PRESENCE, Tally())
        start = Memory(
            settings.schema, self.network.vocabulary, self.history, replace(self.experience, tallies=tallies)
        )
        memory, tuples, _ = self._day_by_day(days, start, seed)
        tallies = dict(memory.experience.tallies)
        if len(present.keys):
            tallies[PRESENCE] = tallies[PRESENCE].updated(present.keys, present.values.astype(np.float64), 1)
        network = training.with_new_types(self.network, tuples, "weight", settings, seed)
        return replace(
            self, network=network, history=memory.history, experience=replace(memory.experience, tallies=tallies)
        )

    @classmethod
    def _day_by_day(cls, days: Iterable[Tuples], memory: Memory, seed: int) -> tuple[Memory, Tuples, dict[int, Floats]]:
        """All but the embeddings is learned as it will be later. Also gives their tuples, and each day's peaks."""
        schema, vocabulary, history, experience = memory
        tuples: Tuples = {}
        training_peaks = {}
        for number, day in enumerate(days):
            experience = replace(experience, folding=experience.folding.extended(day, schema, vocabulary, history))
            seen = experience.folding.applied(day, schema, vocabulary)
            vocabulary = vocabulary.extended(seen, schema)
            reading = Reading(seen, None, Memory(schema, vocabulary, history, experience), cls.recipe)
            training_peaks[number] = peaks(seen, reading.assessments(), schema)
            history, weighed = update.history(reading, is_training=True)
            experience = update.experience(reading, None, seed * 10_000 + number)
            tuples = merge([tuples, weighed], schema)
        first = min(SETTLING_DAYS, len(training_peaks) - 1)
        settled = {number: some for number, some in training_peaks.items() if number >= first}
        return Memory(schema, vocabulary, history, experience), tuples, settled

    def prepare(self, day: Tuples) -> tuple[Self, Tuples]:
        folding = self.experience.folding.extended(day, self.network.schema, self.network.vocabulary, self.history)
        ready = replace(self, experience=replace(self.experience, folding=folding))
        ready = replace(ready, network=self.network.extended(ready._seen(day))[0])
        return ready, ready._seen(day)

    def surprises(self, folded: Tuples, shard: int = 0, shards: int = 1) -> Scores:
        return self._surprises(folded, shard, shards)

    def assess(self, folded: Tuples, surprises: Scores) -> dict[str, Assessment]:
        return self._reading(folded, surprises).assessments()

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self:
        ready, folded = self.prepare(day)
        history, experience, encoded = ready._lesson(folded, seed)
        pull = settings.model.lambda_new + settings.model.lambda_old * ready.evidence() / self.recipe.unit_evidence
        losses = training.retrain(ready.network, encoded, pull, settings.model, seed)
        return replace(ready, history=history, experience=experience, held_out_losses=losses)

    def evidence(self) -> torch.Tensor:
        """For each embedding, the weight of its entity's history."""
        sides = (
            pd.Series(pairs.weights, half) for pairs in self.history.values() for half in hashes.halves(pairs.keys)
        )
        weights = pd.concat([side.groupby(level=0).sum() for side in sides]).groupby(level=0).sum()
        entities = np.concatenate([hashes.of_names(*names) for names in self.network.vocabulary.names.items()])
        return torch.tensor(weights.reindex(entities, fill_value=0).to_numpy()).to(self.network.embeddings)

    def _lesson(self, seen: Tuples, seed: int) -> tuple[History, State, Encoded]:
        """The reading is large, and is let go before the embeddings learn."""

        def embedded(name: str, table: pd.DataFrame) -> Floats:
            return self._surprises({name: table})[name]

        reading = self._reading(seen, self._surprises(seen))
        history, weighed = update.history(reading)
        return history, update.experience(reading, embedded, seed), encode(self.network, weighed, "weight")

    def _seen(self, day: Tuples) -> Tuples:
        return self.experience.folding.applied(day, self.network.schema, self.network.vocabulary)

    def _surprises(self, seen: Tuples, shard: int = 0, shards: int = 1) -> Scores:
        return {
            name: -np.stack([log_probabilities(self.network, link, rows, shard, shards) for link in links], axis=1)
            for name, (rows, _) in encode(self.network, seen).items()
            for links in [chain(self.network.schema[name])]
        }

    def _reading(self, seen: Tuples, surprises: Scores) -> Reading:
        memory = Memory(self.network.schema, self.network.vocabulary, self.history, self.experience)
        return Reading(seen, surprises, memory, self.recipe)
