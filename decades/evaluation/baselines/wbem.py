"""A baseline after Tuor and others (2018): a logon is a sentence, and a bidirectional LSTM predicts its words."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, pad

from decades.evaluation.baselines import logons
from decades.evaluation.baselines.logons import LOGON
from decades.events import Tuples
from decades.model.detector import Scores
from decades.model.embedding.training import descend
from decades.settings import Settings

BATCH = 128
START, END, UNKNOWN = range(3)


class _LanguageModel(nn.Module):
    def __init__(self, words: int, size: int) -> None:
        super().__init__()
        self.embedding = nn.Embedding(words, size)
        self.lstm = nn.LSTM(size, size, batch_first=True, bidirectional=True)
        self.output = nn.Linear(2 * size, words)

    def forward(self, sentences: Tensor) -> Tensor:
        """Return each sentence's mean cross-entropy."""
        states, _ = self.lstm(self.embedding(pad(pad(sentences, (1, 0), value=START), (0, 1), value=END)))
        forwards, backwards = states.chunk(2, dim=-1)
        logits = self.output(torch.cat([forwards[:, :-2], backwards[:, 2:]], dim=-1))
        return cross_entropy(logits.flatten(0, 1), sentences.flatten(), reduction="none").view_as(sentences).mean(1)


@dataclass(frozen=True)
class WBem:
    """Trains afresh on each day, and scores the next."""

    name: ClassVar[str] = "wbem"
    tuning: ClassVar[dict[str, int]] = {"size": 32, "epochs": 20, "rare_below": 5}
    words: "pd.Index[str]"
    model: _LanguageModel

    @classmethod
    def train(cls, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        last: Tuples = {}
        for day in days:
            last = day if len(logons.joined(day)) else last
        return cls._fitted(logons.to_train_on(last), seed)

    def score(self, day: Tuples) -> Scores:
        if not len(table := logons.joined(day)):
            return {}
        with torch.no_grad():
            losses = [self.model(part) for part in _sentences(table, self.words).split(BATCH)]
        return logons.split(day, torch.cat(losses).double().numpy())

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self:
        return self._fitted(table, seed) if len(table := logons.joined(day)) else self

    @classmethod
    def _fitted(cls, table: pd.DataFrame, seed: int) -> Self:
        counts = pd.concat([table.groupby(name)["count"].sum() for name in LOGON.fields]).groupby(level=0).sum()
        words = pd.Index(counts.index[counts >= cls.tuning["rare_below"]])
        sentences, weights = _sentences(table, words), torch.tensor(table["count"].to_numpy(np.float64))
        steps = max(60, math.ceil(cls.tuning["epochs"] * len(table) / BATCH))
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            model = _LanguageModel(len(words) + UNKNOWN + 1, cls.tuning["size"])
            batches = iter(torch.multinomial(weights, steps * BATCH, replacement=True).split(BATCH))
        optimiser = torch.optim.Adam(model.parameters(), fused=True)
        descend(optimiser, lambda: model(sentences[next(batches)]).mean(), steps, 0.03)
        return cls(words, model)


def _sentences(table: pd.DataFrame, words: "pd.Index[str]") -> Tensor:
    columns = [words.get_indexer(pd.Index(table[name])) + UNKNOWN + 1 for name in LOGON.fields]
    return torch.as_tensor(np.stack(columns, axis=1))
