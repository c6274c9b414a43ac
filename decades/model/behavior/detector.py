"""The default detector: how much likelier a tuple is from an intruder than from its own entities' habits.

docs/method.md gives the formulas, under the names used here.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import torch

from decades import hashes
from decades.events import CHANGE, ENRICHMENT_COLUMNS, RESERVED_FIELDS, Schema, Tuples, built_in, merge
from decades.model.arrays import Floats
from decades.model.assessment import Assessment
from decades.model.behavior import scoring, update
from decades.model.behavior.counts import EntityTable
from decades.model.behavior.day import Day
from decades.model.behavior.hyperparameters import Hyperparameters
from decades.model.behavior.signals import presence
from decades.model.behavior.state import State
from decades.model.causes import peaks
from decades.model.detector import Scores
from decades.model.embedding import training
from decades.model.embedding.base import EmbeddingDetector
from decades.model.embedding.estimate import log_probabilities
from decades.model.embedding.network import chain
from decades.model.embedding.sampling import encode
from decades.model.embedding.vocabulary import Vocabulary
from decades.settings import Settings

SETTLING_DAYS = 3
"""In the first days of training everything surprises, so their scores say nothing of an ordinary day. If there are no
later days, the last of them is used."""


@dataclass(frozen=True)
class BehaviorDetector(EmbeddingDetector):
    name: ClassVar[str] = "decades"
    hyperparameters: ClassVar[Hyperparameters] = Hyperparameters()
    state: State

    @classmethod
    def train(cls, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        vocabulary = Vocabulary(settings.model.rare_below)
        state, tuples, training_peaks = cls._learn_days(days, settings.schema, vocabulary, State(), seed)
        # Changes are scored by counts alone. A site that has nothing else still needs a network.
        tuples = {name: one for name, one in tuples.items() if settings.schema[name].built_in is not CHANGE} or tuples
        network = training.untrained(tuples, settings.schema, settings, seed)
        training.train(network, encode(network, tuples, "weight"), settings.model, seed)
        return cls(network, state, training_peaks=training_peaks)

    def with_new_types(self, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        # The accounts' presence has been through these days already. It gains only the accounts that it lacks.
        tables = dict(self.state.tables)
        present = tables.pop(presence.KEY, EntityTable())
        start = replace(self.state, tables=tables)
        state, tuples, _ = self._learn_days(days, settings.schema, self.network.vocabulary, start, seed)
        tables = dict(state.tables)
        if len(present.keys):
            tables[presence.KEY] = tables[presence.KEY].updated(present.keys, present.values.astype(np.float64), 1)
        network = training.with_new_types(self.network, tuples, "weight", settings, seed)
        return replace(self, network=network, state=replace(state, tables=tables))

    @classmethod
    def _learn_days(
        cls, days: Iterable[Tuples], schema: Schema, vocabulary: Vocabulary, state: State, seed: int
    ) -> tuple[State, Tuples, dict[int, Floats]]:
        """Learn the state day by day, as retraining does. Also return the embeddings' tuples and each day's peaks."""
        tuples: Tuples = {}
        training_peaks = {}
        for number, logged in enumerate(days):
            folding, folded = state.folding.fold_and_extend(logged, schema, vocabulary, state.pairs)
            vocabulary = vocabulary.extended(folded, schema)
            day = Day(folded, None, schema, vocabulary, replace(state, folding=folding), cls.hyperparameters)
            training_peaks[number] = peaks(folded, scoring.assess(day), schema)
            state, weighted = update.learn(day, None, seed * 10_000 + number)
            tuples = merge([tuples, weighted], schema)
        first = min(SETTLING_DAYS, len(training_peaks) - 1)
        return state, tuples, {number: scores for number, scores in training_peaks.items() if number >= first}

    def prepare(self, day: Tuples) -> tuple[Self, Tuples]:
        schema, vocabulary = self._schema(day), self.network.vocabulary
        folding, folded = self.state.folding.fold_and_extend(day, schema, vocabulary, self.state.pairs)
        network, _ = self.network.extended(folded)
        folded = folding.with_new_hosts(day, folded, schema, vocabulary, network.vocabulary)
        return replace(self, network=network, state=replace(self.state, folding=folding)), folded

    def surprises(self, folded: Tuples, shard: int = 0, shards: int = 1) -> Scores:
        """Return the embeddings' -log P of each predicted field (equation 1)."""
        result = {}
        for name, (rows, _) in encode(self.network, folded).items():
            links = chain(self.network.schema[name])
            result[name] = -np.stack([log_probabilities(self.network, link, rows, shard, shards) for link in links], 1)
        return result

    def assess(self, folded: Tuples, surprises: Scores) -> dict[str, Assessment]:
        return scoring.assess(self._day(folded, surprises))

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self:
        ready, folded = self.prepare(day)
        # The Day is large. No name holds it, so it is freed before the embeddings learn.
        state, weighted = update.learn(ready._day(folded, ready.surprises(folded)), ready.surprises, seed)
        model = settings.model
        pull = model.lambda_new + model.lambda_old * ready.entity_weights() / self.hyperparameters.unit_weight
        losses = training.retrain(ready.network, encode(ready.network, weighted, "weight"), pull, model, seed)
        return replace(ready, state=state, held_out_losses=losses)

    def entity_weights(self) -> torch.Tensor:
        """Return, for each embedding, the weight of all pairs that its entity is in."""
        sides = (pd.Series(one.weights, half) for one in self.state.pairs.values() for half in hashes.halves(one.keys))
        weights = pd.concat([side.groupby(level=0).sum() for side in sides]).groupby(level=0).sum()
        entities = np.concatenate([hashes.of_names(*names) for names in self.network.vocabulary.names.items()])
        return torch.tensor(weights.reindex(entities, fill_value=0).to_numpy()).to(self.network.embeddings)

    def _day(self, folded: Tuples, surprises: Scores) -> Day:
        return Day(folded, surprises, self._schema(folded), self.network.vocabulary, self.state, self.hyperparameters)

    def _schema(self, day: Tuples) -> Schema:
        """Return the network's types, and `change` if the day has it: that is scored from its first event on."""
        columns = {name: {*table} - RESERVED_FIELDS - {*ENRICHMENT_COLUMNS} for name, table in day.items()}
        changes = {name: replace(CHANGE, name=name) for name in day if built_in(name, columns[name]) is CHANGE}
        return {**self.network.schema, **changes}
