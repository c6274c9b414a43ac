"""The baselines that a SOC could write in a few lines of SQL. Each remembers what accounts did on earlier days."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades.events import Schema, Tuples
from decades.model.detector import Scores
from decades.settings import Settings

PSEUDO_COUNT = 0.01
_NO_DAYS = pd.Series(0.0, pd.MultiIndex.from_arrays([[], []]))


@dataclass(frozen=True)
class _DayByDay(ABC):
    """A baseline that trains by retraining on each day in turn."""

    schema: Schema

    @classmethod
    def train(cls, days: Iterable[Tuples], settings: Settings, seed: int) -> Self:
        return reduce(lambda detector, day: detector.retrained(day, settings, seed), days, cls(settings.schema))

    @abstractmethod
    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self: ...


@dataclass(frozen=True)
class FirstSeen(_DayByDay):
    """Scores 1 for a new edge, which is a tuple without its auth type, and 0 for any other."""

    name: ClassVar[str] = "first-seen"
    seen: Mapping[str, NDArray[np.uint64]] = field(default_factory=dict)

    def score(self, day: Tuples) -> Scores:
        return {name: np.isin(edges, seen, invert=True).astype(np.float64) for name, edges, seen in self._edges(day)}

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self:
        seen_now = {name: np.union1d(seen, edges) for name, edges, seen in self._edges(day)}
        return replace(self, seen={**self.seen, **seen_now})

    def _edges(self, day: Tuples) -> Iterator[tuple[str, NDArray[np.uint64], NDArray[np.uint64]]]:
        """Yield each event type with the hashes of the day's edges, and of those seen before."""
        for name, table in day.items():
            columns = [column for column, entity in self.schema[name].fields.items() if entity != "auth_type"]
            edges = np.asarray(pd.util.hash_pandas_object(table[columns], index=False), np.uint64)
            yield name, edges, self.seen.get(name, edges[:0])


@dataclass(frozen=True)
class _Counting(_DayByDay):
    days: Mapping[tuple[str, str], "pd.Series[float]"] = field(default_factory=dict)
    """The number of days that had a pair: by event type and field, then by account and value."""

    def score(self, day: Tuples) -> Scores:
        scores = {name: np.zeros(len(table)) for name, table in day.items()}
        for key, pairs in self._pairs(day):
            scores[key[0]] += self._score_pairs(self.days.get(key, _NO_DAYS), pairs)
        return scores

    def retrained(self, day: Tuples, settings: Settings, seed: int) -> Self:
        days = dict(self.days)
        for key, pairs in self._pairs(day):
            days[key] = pd.concat([days.get(key, _NO_DAYS), pd.Series(1.0, pairs.unique())]).groupby(level=[0, 1]).sum()
        return replace(self, days=days)

    @abstractmethod
    def _score_pairs(self, days: "pd.Series[float]", pairs: pd.MultiIndex) -> NDArray[np.float64]: ...

    def _pairs(self, day: Tuples) -> Iterator[tuple[tuple[str, str], pd.MultiIndex]]:
        for name, table in day.items():
            kind = self.schema[name]
            for column in (column for column in kind.fields if column != kind.account):
                yield (name, column), pd.MultiIndex.from_frame(table[[kind.account, column]])


class NewPairs(_Counting):
    """Counts a tuple's values that its account never had. With two fields, this equals the rule `FirstSeen`."""

    name: ClassVar[str] = "first-seen"

    def _score_pairs(self, days: "pd.Series[float]", pairs: pd.MultiIndex) -> NDArray[np.float64]:
        return np.asarray(~pairs.isin(days.index), np.float64)


class NaiveBayes(_Counting):
    """Sums log P(value | the other accounts) - log P(value | its account) over a tuple's values."""

    name: ClassVar[str] = "naive-bayes"

    def _score_pairs(self, days: "pd.Series[float]", pairs: pd.MultiIndex) -> NDArray[np.float64]:
        own = days.reindex(pairs, fill_value=0).to_numpy()
        of_account, of_value = (
            days.groupby(level=side).sum().reindex(pairs.get_level_values(side), fill_value=0).to_numpy()
            for side in (0, 1)
        )
        smoothing = PSEUDO_COUNT * (days.index.get_level_values(1).nunique() + 1)
        from_others = (of_value - own + PSEUDO_COUNT) / (days.sum() - of_account + smoothing)
        from_account = (own + PSEUDO_COUNT) / (of_account + smoothing)
        return np.asarray(np.log(from_others / from_account))
