"""Pairs of a tuple's name with one from outside the tuple: a program's parent, and an address's holder and place."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades import hashes
from decades.events import HOLDER, PARENTS, PLACE, SEPARATOR
from decades.model.behavior.counts import Facts, Floats, Keys, Pairs
from decades.model.behavior.pair_ratios import History, novelty
from decades.model.behavior.rows import Rows

CONTRADICTION = 9.0
"""The surprise of a claimed name from another host's address, the first time."""
FEW_PROGRAMS = 4.5
NO_ONE_OFFS = 0.1
"""What an account with so few programs is granted, if it has never run one just once."""
ODD = 6
SLOWLY = 0.15
"""A parent's pair that surprises by more than ODD gains only this weight a day."""


class Companions(NamedTuple):
    signal: str
    key: str
    """In the history."""
    row: NDArray[np.int64]
    pairs: Keys
    """One for each companion of each row."""
    surprise: Floats

    def by_row(self, size: int) -> Floats:
        result = np.zeros(size)
        np.maximum.at(result, self.row, self.surprise)
        return result

    def learned(self, known: Pairs, decay: float, *, warily: bool) -> Pairs:
        """A pair weighs as many as the tuples that have it, since each host is a witness of its own."""
        today = pd.Series(self.surprise).groupby(self.pairs).agg(["size", "max"])
        is_odd = (today["max"] > ODD) & warily & (self.signal == "parent")
        return known.added(today.index.to_numpy(), np.where(is_odd, SLOWLY, today["size"]), decay)


def companions(rows: Rows, history: History) -> Iterator[Companions]:
    if PARENTS in rows.table:
        yield parents(rows, history)
    if HOLDER in rows.table and rows.kind.origin:
        yield _holders(rows, rows.kind.origin, history)
    if rows.kind.is_success:
        yield from (_places(rows, field, history) for field, column in PLACE.items() if column in rows.table)


def parents(rows: Rows, history: History) -> Companions:
    """A program starts what it never did anywhere, and that is started by what never did. The surprises add up.

    The chance of something new is the number of kinds so far, over the number of occasions (Witten and Bell).
    """
    key = f"{rows.kind.name}:parent"
    row, pairs = _paired(rows, PARENTS, list(rows.kind.fields)[-1])
    known = history.get(key, Pairs())
    facts = known.facts(pairs)
    # Each time that the parent ran was an occasion to start something.
    parents_runs = known.facts(hashes.paired(*reversed(hashes.halves(pairs)))).mass
    of_parent = np.log((facts.total + parents_runs + 1) / (facts.kinds + 1))
    of_child = np.log((facts.mass + 1) / (facts.partners + 1))
    # People try things out, but a service's account, such as a web server's, runs the few programs that it always has.
    own = rows.pair(rows.kind.account, list(rows.kind.fields)[-1])
    of_account = np.log((own.facts.total + 1) / (own.facts.one_offs + NO_ONE_OFFS)) * own.novelty
    of_account *= (own.facts.total > 0) & (own.facts.kinds < FEW_PROGRAMS)
    return Companions("parent", key, row, pairs, (of_parent + of_child + of_account[row]) * novelty(facts))


def _holders(rows: Rows, origin: str, history: History) -> Companions:
    """A name that is claimed from another host's address. A gateway passes on many, and so is soon no surprise."""
    key = f"{rows.kind.name}:holder"
    row, pairs = _paired(rows, HOLDER, origin)
    facts = history.get(key, Pairs()).facts(pairs)
    return Companions("address", key, row, pairs, CONTRADICTION - 2 * np.log1p(facts.weight + facts.total))


def place_key(rows: Rows, field: str) -> str:
    return f"{rows.kind.name}:{field}"


def _places(rows: Rows, field: str, history: History) -> Companions:
    """A country or an operator that is new to the account, and the more so if few others have it."""
    row = np.flatnonzero(rows.table[PLACE[field]].notna())
    names = hashes.of_names(field, rows.table[PLACE[field]].iloc[row])
    pairs = hashes.paired(rows.column(rows.kind.account)[row], names)
    facts = history.get(place_key(rows, field), Pairs()).facts(pairs)
    return Companions("place", place_key(rows, field), row, pairs, new_value(facts))


def new_value(facts: Facts) -> Floats:
    """The surprise of a country, an operator or a client for an account. It is higher if few others have it."""
    surprise = np.log((facts.total + 1) / (facts.kinds + 1)) + np.log((facts.actors + 1) / (facts.partners + 1))
    return np.asarray(surprise * novelty(facts))


def _paired(rows: Rows, column: str, field: str) -> tuple[NDArray[np.int64], Keys]:
    names = rows.table[column].reset_index(drop=True).dropna().astype("str").str.split(SEPARATOR).explode()
    row = names.index.to_numpy(np.int64)
    return row, hashes.paired(hashes.of_names(rows.kind.fields[field], names), rows.column(field)[row])
