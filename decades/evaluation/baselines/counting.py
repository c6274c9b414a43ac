"""The drill's two baselines, each a few lines of SQL: they count the days on which an account had a value."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades.events import Schema, Tuples
from decades.model.detector import Scores
from decades.settings import Settings

PSEUDO_COUNT = 0.01
_NONE = pd.Series(0.0, pd.MultiIndex.from_arrays([[], []]))


@dataclass(frozen=True)
class _Counting(ABC):
    schema: Schema
    days: Mapping[tuple[str, str], "pd.Series[float]"]
    """By event type and field, then by account and value."""

    @classmethod
    def train(cls, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        detector = cls(settings.schema, {})
        for day in days:
            detector = detector.retrained(day, settings, seed)
        return detector

    def score(self, day: Tuples) -> Scores:
        scores = {name: np.zeros(len(table)) for name, table in day.items()}
        for key, pairs in self._pairs(day):
            scores[key[0]] += self._of_pairs(self.days.get(key, _NONE), pairs)
        return scores

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self:
        days = dict(self.days)
        for key, pairs in self._pairs(day):
            days[key] = pd.concat([days.get(key, _NONE), pd.Series(1.0, pairs.unique())]).groupby(level=[0, 1]).sum()
        return replace(self, days=days)

    @abstractmethod
    def _of_pairs(self, days: "pd.Series[float]", pairs: pd.MultiIndex) -> NDArray[np.float64]: ...

    def _pairs(self, day: Tuples) -> Iterator[tuple[tuple[str, str], pd.MultiIndex]]:
        for name, table in day.items():
            kind = self.schema[name]
            for field in (field for field in kind.fields if field != kind.account):
                yield (name, field), pd.MultiIndex.from_frame(table[[kind.account, field]])


class NewPairs(_Counting):
    """How many of a tuple's values its account never had. With two fields, that is the rule `FirstSeen`."""

    name: ClassVar[str] = "first-seen"

    def _of_pairs(self, days: "pd.Series[float]", pairs: pd.MultiIndex) -> NDArray[np.float64]:
        return np.asarray(~pairs.isin(days.index), np.float64)


class NaiveBayes(_Counting):
    """The sum over a tuple's values of log P(value | the other accounts) - log P(value | its account)."""

    name: ClassVar[str] = "naive-bayes"

    def _of_pairs(self, days: "pd.Series[float]", pairs: pd.MultiIndex) -> NDArray[np.float64]:
        own = days.reindex(pairs, fill_value=0).to_numpy()
        of_account, of_value = (
            days.groupby(level=side).sum().reindex(pairs.get_level_values(side), fill_value=0).to_numpy()
            for side in (0, 1)
        )
        smoothing = PSEUDO_COUNT * (days.index.get_level_values(1).nunique() + 1)
        from_others = (of_value - own + PSEUDO_COUNT) / (days.sum() - of_account + smoothing)
        from_account = (own + PSEUDO_COUNT) / (of_account + smoothing)
        return np.asarray(np.log(from_others / from_account))
