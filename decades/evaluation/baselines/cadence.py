"""A baseline after CADENCE (Amin and others, 2019): the chain of conditionals on logons alone, never retrained."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from decades.evaluation.baselines import logons
from decades.evaluation.baselines.logons import LOGON
from decades.events import Tuples, merge
from decades.model.detector import Scores
from decades.model.embedding import training
from decades.model.embedding.network import Network, chain
from decades.model.embedding.sampling import encode
from decades.model.embedding.softmax import log_probabilities
from decades.settings import Settings


@dataclass(frozen=True)
class Cadence:
    name: ClassVar[str] = "cadence"
    tuning: ClassVar[dict[str, float]] = {"dimension": 64, "weight_decay": 1e-7}
    network: Network

    @classmethod
    def train(cls, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        settings = settings.with_model(**cls.tuning)
        tuples = {LOGON.name: logons.to_train_on(merge(days, settings.schema))}
        network = training.untrained(tuples, {LOGON.name: LOGON}, settings, seed)
        network.log_uncertainty.requires_grad_(False)  # Every field weighs the same.
        training.train(network, encode(network, tuples), settings.model, seed, noise=np.asarray)
        return cls(network)

    def score(self, day: Tuples) -> Scores:
        if not len(table := logons.joined(day)):
            return {}
        network, _ = self.network.extended({LOGON.name: table})
        rows = network.vocabulary.encode(table, LOGON)
        return logons.split(day, -np.sum([log_probabilities(network, link, rows) for link in chain(LOGON)], axis=0))

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self:
        return self
