"""Changes that many share: a program on many hosts, a new server, a new network, a new client.

Their rows are one incident. Being shared takes nothing from their scores.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades import hashes
from decades.events import PARENTS, UNKNOWN
from decades.model.behavior.counts import Floats, Keys
from decades.model.behavior.folding import ANYONE, LOUD, STRANGERS, is_a_flood
from decades.model.behavior.pair_ratios import History
from decades.model.behavior.rows import MOST_EXCUSED, Rows
from decades.model.behavior.signals import context_pairs, rollouts
from decades.model.behavior.signals.moves import Moves
from decades.model.groups import by_group, per_group

MANY = 8
FEW = 3
"""A change has MANY witnesses or, if its value is new to the site, FEW."""
SUDDEN = 0.25
"""A change's witnesses are at least this share of those that had the value before."""
ALIKE = 0.5
TOGETHER = 0.5
"""Two values are one change, as a patch's programs are, if they come within so many hours of each other at the share
ALIKE of the origins."""
SAME = 0.8
"""They are one too if they come to about as many origins over the same stretch of the day, both by this share."""
MOVE = "a move"
"""The name of the change in which accounts take their work to other hosts."""
SPRAY = "a spray from many hosts"
"""The name of the change in which many hosts fail as accounts that do not work there. The names may be forged."""
GUESSING = (*ANYONE, SPRAY)
"""The changes that consist of failures."""
Places = NDArray[np.int64]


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


def find(day: Mapping[str, Rows], moves: Mapping[str, Moves], history: History) -> dict[str, Changes]:
    """By event type. A typo belongs to the change that has brought its account's client or operator."""
    found = {name: _of_type(rows, moves[name], history) for name, rows in day.items()}
    for failed, rows in product(day.values(), repeat=2):
        if rows.kind.is_success and not failed.kind.is_success and failed.kind.fields == rows.kind.fields:
            own, theirs = found[failed.kind.name], found[rows.kind.name]
            for field in sorted(set(theirs.field) & {"client", "operator"}):
                row = np.flatnonzero(theirs.field == field)
                changed, first = np.unique(hashes.paired(rows.actor, rows.column(field))[row], return_index=True)
                place = pd.Index(changed).get_indexer(pd.Index(hashes.paired(failed.actor, failed.column(field))))
                for column, source in zip(own, theirs, strict=True):
                    column[place >= 0] = source[row[first[place[place >= 0]]]]
    return found


def _of_type(rows: Rows, moves: Moves, history: History) -> Changes:
    name, field = (np.full(len(rows), "", object) for _ in range(2))
    witnesses = np.zeros(len(rows))
    if (origin := rows.kind.origin) and not rows.kind.is_success:
        is_anyone = rows.table[origin].isin(ANYONE).to_numpy()
        name[is_anyone], field[is_anyone] = rows.table[origin][is_anyone], origin
        # A client can also leave its name out.
        is_unnamed = is_a_flood(rows.table[rows.kind.account].where(rows.table[origin] == UNKNOWN), rows.table["count"])
        name[is_unnamed], field[is_unnamed] = STRANGERS, origin
        is_sprayed = _is_a_wide_spray(rows, (name == "") & (rows.table[origin] != UNKNOWN).to_numpy())
        name[is_sprayed], field[is_sprayed] = SPRAY, origin
    for changed, counts in _witnesses(rows, history) if rows.kind.is_success else ():
        is_wider = (counts > witnesses) & ~moves.is_part
        witnesses[is_wider], field[is_wider] = counts[is_wider], changed
    values = {changed: rows.table[changed].to_numpy(object, copy=True) for changed in set(field[witnesses > 0])}
    for row, count in _under_many_names(rows, (witnesses == 0) & ~moves.is_part, history):
        program = list(rows.kind.fields)[-1]
        names = values.setdefault(program, rows.table[program].to_numpy(object, copy=True))
        witnesses[row], field[row], names[row] = count, program, min(names[row])
    for changed, names in values.items():
        name[field == changed] = _named_together(rows, names, field == changed)
    name[moves.is_part], field[moves.is_part] = MOVE, rows.kind.origin
    witnesses[moves.is_part] = moves.accounts
    is_touring = _is_a_tour(rows) if rows.kind.is_success else by_group(rows.origin, rows.actor, "nunique") >= MANY
    # A few accounts' new browser is learned at once, but not their new program or server.
    is_adopted = (witnesses >= np.where(field == "client", FEW, MANY)) | (moves.excuse == MOST_EXCUSED)
    return Changes(name, field, (name != "") | is_touring, is_adopted)


def _witnesses(rows: Rows, history: History) -> Iterator[tuple[str, Floats]]:
    """For each field: how many accounts, each at its own origin, have a row's value for the first time today."""
    for pair in (pair for pair in rows.pairs if pair.earlier == 0):
        field = list(rows.kind.fields)[pair.later]
        if field in (rows.kind.account, rows.kind.origin) or (field == "country" and field in rows.place_fields):
            continue
        is_named = (rows.table[field] != UNKNOWN).to_numpy()
        row = np.flatnonzero((pair.novelty > 0.5) & is_named & _is_the_owners(rows, field))
        value, earlier = rows.column(field)[row], pair.facts.partners[row]
        count, counts = _independent(rows, row, value), np.zeros(len(rows))
        counts[row] = count * (count >= np.where(earlier < 1, FEW, np.maximum(MANY, SUDDEN * earlier)))
        yield field, counts
    if PARENTS in rows.table:
        # An old program under a new parent, as when a policy starts a shell everywhere.
        started = context_pairs.parents(rows, history)
        is_new = (started.surprise > 0) & _is_the_owners(rows, "")[started.row]
        count, counts = _independent(rows, started.row[is_new], started.pairs[is_new]), np.zeros(len(rows))
        np.maximum.at(counts, started.row[is_new], count * (count >= MANY))
        yield list(rows.kind.fields)[-1], counts


def _under_many_names(rows: Rows, is_free: NDArray[np.bool_], history: History) -> Iterator[tuple[Places, float]]:
    """The rows and the witnesses of each program that has another name on each host, but one parent and one folder."""
    row, channel, earlier = rollouts.under_many_names(rows, history)
    if len(row):
        counts = (is_free & _is_the_owners(rows, ""))[row]
        row, channel, earlier = row[counts], channel[counts], earlier[counts]
        count = _independent(rows, row, channel)
        for one in np.unique(channel[count >= np.maximum(MANY, SUDDEN * earlier)]):
            yield row[channel == one], count[channel == one][0]


def _independent(rows: Rows, row: Places, value: Keys) -> Floats:
    """For each of some rows, how many have its value. One account or one origin counts once."""
    # A sign-in's origin is a network, which a whole office may share.
    places = rows.actor if "operator" in rows.place_fields else rows.origin
    return np.minimum(by_group(value, places[row], "nunique"), by_group(value, rows.actor[row], "nunique"))


def _is_the_owners(rows: Rows, changed: str) -> NDArray[np.bool_]:
    """Whether the account is where it always is or, in a sign-in, has its own client and its own operator."""
    if "operator" not in rows.place_fields:
        return (rows.is_away < 0.5) | rows.is_service
    is_usual = {field: rows.pair(rows.kind.account, field).facts.weight > 0 for field in ("client", "operator")}
    return np.asarray(np.all([usual for field, usual in is_usual.items() if field != changed], axis=0))


def _named_together(rows: Rows, of_all: NDArray[np.object_], chosen: NDArray[np.bool_]) -> list[str]:
    """For each chosen row, the most widespread of the values that came with its own."""
    values = of_all[chosen].tolist()
    began: dict[str, dict[int, float]] = {}
    starts = pd.Series(rows.first[chosen]).groupby([np.array(values, object), rows.origin[chosen]]).min()
    for (value, origin), hour in zip(starts.index.tolist(), starts.tolist(), strict=True):
        began.setdefault(value, {})[origin] = hour
    periods = {value: (min(hours.values()), max(hours.values()), len(hours)) for value, hours in began.items()}
    names: dict[str, str] = {}
    leaders_at: dict[int, list[str]] = {}
    for value in sorted(began, key=lambda one: -len(began[one])):
        together = Counter(
            leader
            for origin, hour in began[value].items()
            for leader in leaders_at.get(origin, ())
            if abs(began[leader][origin] - hour) <= TOGETHER or _is_one_period(periods[value], periods[leader])
        )
        names[value] = next((one for one, count in together.most_common() if count >= ALIKE * len(began[one])), value)
        for origin in began[value] if names[value] == value else ():
            leaders_at.setdefault(origin, []).append(value)
    return [names[value] for value in values]


def _is_one_period(one: tuple[float, float, int], other: tuple[float, float, int]) -> bool:
    """Each has its first hour, its last hour and its number of origins."""
    firsts, lasts, origins = zip(one, other, strict=True)
    is_as_long = min(lasts) - max(firsts) >= SAME * (max(lasts) - min(firsts))
    return bool(is_as_long and min(origins) >= SAME * max(origins))


def _is_a_wide_spray(rows: Rows, is_free: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether a failure is part of a spray from many hosts.

    Many hosts each try a few accounts that do not work there, or much of the site tries one. Rows with many failures
    stand apart unless many hosts have such rows, so that no spray hides the guessing of one account's password.
    """
    is_tried = is_free & (rows.is_guest > 0.5)
    # A sign-in comes from a network, where strangers meet every day.
    if "operator" in rows.place_fields or not is_tried.any():
        return np.zeros(len(rows), bool)
    tried = per_group(rows.origin[is_tried], rows.actor[is_tried], "nunique")[1]
    accounts = rows.pair(rows.kind.account, rows.kind.origin or "").facts.actors
    is_wide = (tried >= FEW).sum() >= MANY or len(tried) >= max(MANY, SUDDEN * accounts)
    # By chance, a spray also tries a host's own account from there.
    is_part = is_wide & is_free & np.isin(rows.origin, rows.origin[is_tried])
    is_loud = rows.count >= LOUD
    are_many_loud = len(np.unique(rows.origin[is_tried & is_loud])) >= MANY
    return np.asarray(is_part & (~is_loud | are_many_loud))


def _is_a_tour(rows: Rows) -> NDArray[np.bool_]:
    """Whether it takes its account to one of many hosts that are new to it."""
    hosts = [field for field, entity_type in rows.kind.fields.items() if entity_type == "computer"]
    result = np.zeros(len(rows), bool)
    if hosts and hosts[-1] != rows.kind.account:
        row = np.flatnonzero(rows.pair(rows.kind.account, hosts[-1]).novelty > 0.5)
        result[row] = by_group(rows.actor[row], rows.column(hosts[-1])[row], "nunique") >= MANY
    return result
