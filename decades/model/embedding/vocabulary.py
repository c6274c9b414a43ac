"""Maps the names that the model knows to their rows in the embedding table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from decades.events import EventType, Schema, Tuples
from decades.model.arrays import Indices

RARE = "\x00rare"
"""Stands for every name of its type without an embedding. No log can produce it: NUL is escaped."""


@dataclass(frozen=True)
class Vocabulary:
    """The entities of one type own consecutive rows, in the order in which they became known."""

    rare_below: Mapping[str, int]
    names: Mapping[str, "pd.Index[str]"] = field(default_factory=dict)
    rare_counts: Mapping[str, "pd.Series[int]"] = field(default_factory=dict)
    """How often each name that is still rare has been seen."""

    def __len__(self) -> int:
        return sum(map(len, self.names.values()))

    def rows(self, entity_type: str) -> slice:
        start = 0
        for other, names in self.names.items():
            if other == entity_type:
                return slice(start, start + len(names))
            start += len(names)
        raise KeyError(entity_type)

    def extended(self, tuples: Tuples, schema: Schema) -> Self:
        """Add the unknown names in `tuples`; those that are still rare are only counted."""
        names, rare_counts = dict(self.names), dict(self.rare_counts)
        for entity_type, counts in _occurrences(tuples, schema).items():
            known = names.get(entity_type, pd.Index([], dtype="str"))
            counts = counts[known.get_indexer(counts.index) < 0]
            if entity_type in rare_counts:
                counts = counts.add(rare_counts[entity_type], fill_value=0).astype("int64")
            rare = counts < self.rare_below.get(entity_type, 1)
            new = counts.index[~rare].tolist()
            if rare.any() and RARE not in known:
                new.append(RARE)
            names[entity_type] = known.append(pd.Index(new, dtype="str"))
            rare_counts[entity_type] = counts[rare & (counts > 0)]
        return type(self)(self.rare_below, names, rare_counts)

    def encode(self, table: pd.DataFrame, kind: EventType) -> Indices:
        """Return the table's names as rows of the embedding table, one column for each field."""
        columns = []
        for name, entity_type in kind.fields.items():
            known = self.names[entity_type]
            codes, distinct = table[name].factorize()
            positions = known.get_indexer(pd.Index(distinct))
            if (positions < 0).any():
                positions[positions < 0] = known.get_indexer(pd.Index([RARE]))
            columns.append(positions[codes] + self.rows(entity_type).start)
        return np.stack(columns, axis=1).astype(np.int64)


def _occurrences(tuples: Tuples, schema: Schema) -> dict[str, "pd.Series[int]"]:
    parts: dict[str, list[pd.Series[int]]] = {}
    for kind in schema.values():
        if kind.name in tuples:
            for name, entity_type in kind.fields.items():
                counts = tuples[kind.name].groupby(name)["count"].sum()
                parts.setdefault(entity_type, []).append(counts * kind.is_success)
    return {entity_type: pd.concat(counts).groupby(level=0).sum() for entity_type, counts in parts.items()}
