"""Context pairs: a tuple's name with one from outside the tuple, such as a program's parent or an address's holder."""

from typing import NamedTuple

import numpy as np

from decades import hashes
from decades.events import PARENTS, SEPARATOR
from decades.model.arrays import Floats, Indices, Keys
from decades.model.behavior.rows import Rows
from decades.model.behavior.state import State

FEW_PROGRAMS = 4.5
"""An account that has run fewer distinct programs is taken for a service's."""
NO_ONE_OFFS = 0.1
"""The one-offs that such an account is granted, so that its surprise stays finite."""


class ContextPairs(NamedTuple):
    """One kind of context pairs in some rows. A row may have none or several."""

    key: str
    """The key of their pair counts, and of their calibration."""
    row: Indices
    """The row that each pair belongs to."""
    pairs: Keys
    surprise: Floats


def parents(rows: Rows, state: State) -> ContextPairs:
    """Score new (parent, child) pairs by how seldom either has had a new partner.

    The chance of something new is the number of kinds so far, over the number of occasions (Witten and Bell).
    """
    key = f"{rows.kind.name}:parent"
    row, pairs = paired_with(rows, PARENTS, rows.last_field)
    known = state.pair_counts(key)
    stats = known.stats(pairs)
    # Each time that the parent ran was an occasion to start something.
    parents_runs = known.stats(hashes.paired(*reversed(hashes.halves(pairs)))).mass
    of_parent = np.log((stats.total + parents_runs + 1) / (stats.kinds + 1))
    of_child = np.log((stats.mass + 1) / (stats.partners + 1))
    # People try things out, but a service's account, such as a web server's, runs the few programs that it always has.
    own = rows.pair(rows.kind.account, rows.last_field)
    of_account = np.log((own.stats.total + 1) / (own.stats.one_offs + NO_ONE_OFFS)) * own.novelty
    of_account *= (own.stats.total > 0) & (own.stats.kinds < FEW_PROGRAMS)
    return ContextPairs(key, row, pairs, (of_parent + of_child + of_account[row]) * stats.novelty)


def paired_with(rows: Rows, column: str, field: str) -> tuple[Indices, Keys]:
    """Pair each name in an optional column with the row's name in a field. Return the rows and the pairs."""
    names = rows.table[column].reset_index(drop=True).dropna().astype("str").str.split(SEPARATOR).explode()
    row = names.index.to_numpy(np.int64)
    return row, hashes.paired(hashes.of_names(rows.kind.fields[field], names), rows.column(field)[row])
