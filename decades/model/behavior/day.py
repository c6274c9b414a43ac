"""One folded day beside what the detector learned before it. Signals score this, and learn from it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from decades import hashes
from decades.events import COMMANDS, Schema, Tuples
from decades.model.arrays import Keys
from decades.model.behavior.commands.novelty import Commands
from decades.model.behavior.counts import PairStats
from decades.model.behavior.hyperparameters import Hyperparameters
from decades.model.behavior.pair_ratios import FieldPair, field_pairs
from decades.model.behavior.rows import Rows, hashed
from decades.model.behavior.shared import changes, moves
from decades.model.behavior.state import State
from decades.model.detector import Scores
from decades.model.embedding.vocabulary import Vocabulary

Result = TypeVar("Result")


class Day:
    """`rows`, `commands`, `moves` and `shared` changes are by event type. The first training has no `surprises` yet."""

    def __init__(
        self,
        folded: Tuples,
        surprises: Scores | None,
        schema: Schema,
        vocabulary: Vocabulary,
        state: State,
        params: Hyperparameters,
    ) -> None:
        self.schema, self.state, self.params = schema, state, params
        self.is_training = surprises is None
        self.rows: dict[str, Rows] = {}
        for name, table in folded.items():
            if len(table):
                kind, names = schema[name], hashed(vocabulary, table, schema[name])
                pairs = field_pairs(kind, names, (surprises or {}).get(name), state.pairs, schema, params)
                self.rows[name] = Rows(kind, table, names, pairs)
        self.commands = {
            name: Commands(rows, state)
            for name, rows in self.rows.items()
            if rows.kind.is_success and COMMANDS in rows.table and rows.table[COMMANDS].notna().any()
        }
        self.moves = moves.find(self.rows, state, schema)
        self.shared = changes.find(self.rows, self.moves, self.commands, state)
        self._results: dict[Callable[[Day], Any], Any] = {}

    def once(self, function: Callable[["Day"], Result]) -> Result:
        """Return `function(day)`, which is computed only once however many event types ask for it."""
        if function not in self._results:
            self._results[function] = function(self)
        return cast(Result, self._results[function])

    def stats_in(self, event_type: str, pair: FieldPair) -> PairStats:
        """Return the statistics that these pairs of names have in another event type with the same fields."""
        return self.state.pair_counts(f"{event_type}:{pair.earlier}:{pair.later}").stats(pair.pairs)

    def cause(self, rows: Rows, otherwise: Keys) -> Keys:
        """Return the hash of each row's shared change, so that the rows of one change count as one entity's."""
        names, result = self.shared[rows.kind.name].name, otherwise.copy()
        # Guessing at the cloud and guessing at a server are two incidents.
        names = np.where(np.isin(names, changes.GUESSING), names + f" in {rows.kind.name}", names)
        result[names != ""] = hashes.of_names("change", pd.Index(names[names != ""], dtype="str"))
        return result
