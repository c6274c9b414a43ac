"""Changes that many share: a program on many hosts, a new server, a new network, a new client.

Their rows are one incident. Being shared takes nothing from their scores.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades.events import UNKNOWN
from decades.model.folding import ANYONE
from decades.model.groups import by_group
from decades.model.history import Floats
from decades.model.signals.moves import Moves
from decades.model.signals.rows import MOST_EXCUSED, Rows

MANY = 8
FEW = 3
"""A change has MANY witnesses or, if its value is new to the site, FEW."""
SUDDEN = 0.25
"""A change's witnesses are at least this share of those that had the value before."""
ALIKE = 0.5
TOGETHER = 0.5
"""Two values are one change, as a patch's programs are, if they come within so many hours of each other at the share
ALIKE of the origins."""
MOVE = "a move"
"""The name of the change in which accounts take their work to other hosts."""


class Changes(NamedTuple):
    """An entry for each row of one event type."""

    name: NDArray[np.object_]
    """Of the change that the row is part of: its most widespread value. Empty for none."""
    field: NDArray[np.object_]
    """The field that has changed."""
    is_widespread: NDArray[np.bool_]
    """Whether it is part of a change, of one account's tour of many hosts, or of one origin's failures as many
    accounts. Then it is no evidence against the other rows of a host or an account that it happens to touch."""
    is_adopted: NDArray[np.bool_]
    """Whether its change is learned at once, when the day is released."""

    def apart(self, measure: Callable[[NDArray[np.bool_]], Floats]) -> Floats:
        """Measure the widespread rows among all, and the others among themselves. It is told which rows count."""
        result = measure(np.ones(len(self.name), bool))
        if self.is_widespread.any() and not self.is_widespread.all():
            result[~self.is_widespread] = measure(~self.is_widespread)[~self.is_widespread]
        return result


def find(rows: Rows, moves: Moves) -> Changes:
    name, field = (np.full(len(rows), "", object) for _ in range(2))
    witnesses = np.zeros(len(rows))
    if (origin := rows.kind.origin) and not rows.kind.introduces:
        is_anyone = rows.table[origin].isin(ANYONE).to_numpy()
        name[is_anyone], field[is_anyone] = rows.table[origin][is_anyone], origin
    for changed, counts in _witnesses(rows) if rows.kind.introduces else ():
        is_wider = (counts > witnesses) & ~moves.is_part
        witnesses[is_wider], field[is_wider] = counts[is_wider], changed
    for changed in set(field[witnesses > 0]):
        name[field == changed] = _named_together(rows, changed, field == changed)
    name[moves.is_part], field[moves.is_part] = MOVE, rows.kind.origin
    witnesses[moves.is_part] = moves.accounts
    is_touring = _is_a_tour(rows) if rows.kind.introduces else by_group(rows.origin, rows.actor, "nunique") >= MANY
    return Changes(name, field, (name != "") | is_touring, (witnesses >= MANY) | (moves.excuse == MOST_EXCUSED))


def _witnesses(rows: Rows) -> Iterator[tuple[str, Floats]]:
    """For each field: how many accounts, each at its own origin, have a row's value for the first time today."""
    for pair in (pair for pair in rows.pairs if pair.earlier == 0):
        field = list(rows.kind.fields)[pair.later]
        if field in (rows.kind.account, rows.kind.origin) or (field == "country" and field in rows.place_fields):
            continue
        is_named = (rows.table[field] != UNKNOWN).to_numpy()
        row = np.flatnonzero((pair.novelty > 0.5) & is_named & _is_the_owners(rows, field))
        value, earlier = rows.column(field)[row], pair.facts.partners[row]
        # A sign-in's origin is a network, which a whole office may share.
        places = rows.actor if "operator" in rows.place_fields else rows.origin
        count = np.minimum(by_group(value, places[row], "nunique"), by_group(value, rows.actor[row], "nunique"))
        counts = np.zeros(len(rows))
        counts[row] = count * (count >= np.where(earlier < 1, FEW, np.maximum(MANY, SUDDEN * earlier)))
        yield field, counts


def _is_the_owners(rows: Rows, changed: str) -> NDArray[np.bool_]:
    """Whether the account is where it always is or, in a sign-in, has its own client and its own operator."""
    if "operator" not in rows.place_fields:
        return (rows.is_away < 0.5) | rows.is_service
    is_usual = {field: rows.pair(rows.kind.account, field).novelty < 0.5 for field in ("client", "operator")}
    return np.asarray(np.all([usual for field, usual in is_usual.items() if field != changed], axis=0))


def _named_together(rows: Rows, field: str, chosen: NDArray[np.bool_]) -> list[str]:
    """For each chosen row, the most widespread of the values that came with its own."""
    values = rows.table[field][chosen].tolist()
    began: dict[str, dict[int, float]] = {}
    starts = pd.Series(rows.first[chosen]).groupby([np.array(values, object), rows.origin[chosen]]).min()
    for (value, origin), hour in zip(starts.index.tolist(), starts.tolist(), strict=True):
        began.setdefault(value, {})[origin] = hour
    names: dict[str, str] = {}
    leaders_at: dict[int, list[str]] = {}
    for value in sorted(began, key=lambda one: -len(began[one])):
        together = Counter(
            leader
            for origin, hour in began[value].items()
            for leader in leaders_at.get(origin, ())
            if abs(began[leader][origin] - hour) <= TOGETHER
        )
        names[value] = next((one for one, count in together.most_common() if count >= ALIKE * len(began[one])), value)
        for origin in began[value] if names[value] == value else ():
            leaders_at.setdefault(origin, []).append(value)
    return [names[value] for value in values]


def _is_a_tour(rows: Rows) -> NDArray[np.bool_]:
    """Whether it takes its account to one of many hosts that are new to it."""
    hosts = [field for field, entity_type in rows.kind.fields.items() if entity_type == "computer"]
    result = np.zeros(len(rows), bool)
    if hosts and hosts[-1] != rows.kind.account:
        row = np.flatnonzero(rows.pair(rows.kind.account, hosts[-1]).novelty > 0.5)
        result[row] = by_group(rows.actor[row], rows.column(hosts[-1])[row], "nunique") >= MANY
    return result
