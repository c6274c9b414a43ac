"""Finds changes that many share: a program on many hosts, a new server, a new network, a new client.

Their rows become one incident. Being shared takes nothing from their scores. A change's witnesses are the accounts that
have it for the first time, each at its own usual origin.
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
from decades.model.arrays import Flags, Floats, Indices, Keys, by_group, per_group
from decades.model.behavior import context_pairs
from decades.model.behavior.commands.novelty import ODD, Commands
from decades.model.behavior.counts import positions
from decades.model.behavior.folding import ANYONE, LOUD, STRANGERS, is_a_flood
from decades.model.behavior.hyperparameters import FEW, MANY
from decades.model.behavior.rows import MOST_EXCUSED, Rows
from decades.model.behavior.shared import acts, rollouts
from decades.model.behavior.shared import commands as shared_commands
from decades.model.behavior.shared.moves import Moves
from decades.model.behavior.state import State

SUDDEN = 0.25
"""A change's witnesses are at least this share of those that had the value before, or it is ordinary growth."""
TOGETHER, ALIKE = 0.5, 0.5
"""Two values are one change, as a patch's programs are, if they come within TOGETHER hours of each other at the share
ALIKE of the origins."""
SAME = 0.8
"""Two values are one change too if their numbers of origins and their stretches of the day agree by this share."""
COMMAND = "command"
"""Stands in for the field that has changed, where many share a new command."""
MOVE = "a move"
"""The name of the change in which accounts take their work to other hosts."""
SPRAY = "a spray from many hosts"
"""The name of the change in which many hosts fail as accounts that do not work there. The names may be forged."""
GUESSING = (*ANYONE, SPRAY)
"""The changes that consist of failures."""
Names = NDArray[np.object_]


class SharedChanges(NamedTuple):
    """The shared changes among one event type's rows. Each array has an entry for each row."""

    name: NDArray[np.object_]
    """The name of the row's change, which is its most widespread value, or ""."""
    field: NDArray[np.object_]
    """The field that has changed."""
    is_widespread: Flags
    """Whether the row is part of a change, of one account's tour of many hosts, or of one origin's failures as many
    accounts. Then it does not count against the other rows of a host or an account that it happens to touch."""
    is_adopted: Flags
    """Whether the row's change is learned at once, without probation."""

    def measure_apart(self, measure: Callable[[Flags], Floats]) -> Floats:
        """Measure the widespread rows among all, and the others among themselves. `measure` gets a mask of rows."""
        result = measure(np.ones(len(self.name), bool))
        if self.is_widespread.any() and not self.is_widespread.all():
            result[~self.is_widespread] = measure(~self.is_widespread)[~self.is_widespread]
        return result


def find(
    day: Mapping[str, Rows], moves: Mapping[str, Moves], commands: Mapping[str, Commands], state: State
) -> dict[str, SharedChanges]:
    """Find the changes, by event type. A typo joins the change that brought its account's client or network owner."""
    changes = {name: _of_type(rows, moves[name], commands.get(name), state) for name, rows in day.items()}
    for failed, rows in product(day.values(), repeat=2):
        if rows.kind.is_success and not failed.kind.is_success and failed.kind.fields == rows.kind.fields:
            own, theirs = changes[failed.kind.name], changes[rows.kind.name]
            for field in sorted(set(theirs.field) & {"client", "operator"}):
                row = np.flatnonzero(theirs.field == field)
                changed, first = np.unique(hashes.paired(rows.actor, rows.column(field))[row], return_index=True)
                place = positions(changed, hashes.paired(failed.actor, failed.column(field)))
                for column, source in zip(own, theirs, strict=True):
                    column[place >= 0] = source[row[first[place[place >= 0]]]]
    return changes


def _of_type(rows: Rows, moves: Moves, commands: Commands | None, state: State) -> SharedChanges:
    name, field = (np.full(len(rows), "", object) for _ in range(2))
    witnesses = np.zeros(len(rows))
    if (origin := rows.kind.origin) and not rows.kind.is_success:
        is_anyone = rows.table[origin].isin(ANYONE).to_numpy()
        name[is_anyone], field[is_anyone] = rows.table[origin][is_anyone], origin
        # A client can also leave its name out.
        is_unnamed = is_a_flood(rows.table[rows.kind.account].where(rows.table[origin] == UNKNOWN), rows.table["count"])
        name[is_unnamed], field[is_unnamed] = STRANGERS, origin
        is_sprayed = _is_a_wide_spray(rows, (name == "") & rows.is_named(origin))
        name[is_sprayed], field[is_sprayed] = SPRAY, origin
    for changed, counts in _witnesses(rows, state):
        is_wider = (counts > witnesses) & ~moves.is_part
        witnesses[is_wider], field[is_wider] = counts[is_wider], changed
    values = {changed: rows.table[changed].to_numpy(object, copy=True) for changed in set(field[witnesses > 0])}
    for row, count in _under_many_names(rows, (witnesses == 0) & ~moves.is_part, state):
        program = rows.last_field
        names = values.setdefault(program, rows.table[program].to_numpy(object, copy=True))
        witnesses[row], field[row], names[row] = count, program, min(names[row])
    for changed, names in values.items():
        name[field == changed] = _named_together(rows, names, field == changed)
    if rows.are_changes:
        is_of_a_new_log = acts.is_of_a_new_log(rows, FEW)
        name[is_of_a_new_log], field[is_of_a_new_log] = acts.NEW_LOG, "action"
    if commands:
        _with_commands(rows, commands, name, field, witnesses)
    name[moves.is_part], field[moves.is_part] = MOVE, rows.kind.origin
    witnesses[moves.is_part] = moves.accounts
    is_touring = _is_a_tour(rows) if rows.kind.is_success else by_group(rows.origin, rows.actor, "nunique") >= MANY
    # A few accounts' new browser is learned at once, but not their new program or server.
    is_adopted = (witnesses >= np.where(field == "client", FEW, MANY)) | (moves.excuse == MOST_EXCUSED)
    return SharedChanges(name, field, (name != "") | is_touring, is_adopted)


def _witnesses(rows: Rows, state: State) -> Iterator[tuple[str, Floats]]:
    """Yield each field of a success, with the witnesses of each row's value there, or 0 if they are too few."""
    if not rows.kind.is_success:
        return
    if rows.are_changes:
        yield from acts.witnesses(rows, FEW, MANY, SUDDEN)
        return
    for pair in (pair for pair in rows.pairs if pair.earlier == 0):
        field = pair.fields[1]
        if field in (rows.kind.account, rows.kind.origin) or (field == "country" and field in rows.place_fields):
            continue
        row = np.flatnonzero(pair.is_new & rows.is_named(field) & _is_at_home(rows, field))
        value, earlier = rows.column(field)[row], pair.stats.partners[row]
        count, counts = _independent(rows, row, value), np.zeros(len(rows))
        counts[row] = count * (count >= np.where(earlier < 1, FEW, np.maximum(MANY, SUDDEN * earlier)))
        yield field, counts
    if PARENTS in rows.table:
        # An old program under a new parent, as when a policy starts a shell everywhere.
        started = context_pairs.parents(rows, state)
        is_new = (started.surprise > 0) & _is_at_home(rows, "")[started.row]
        count, counts = _independent(rows, started.row[is_new], started.pairs[is_new]), np.zeros(len(rows))
        np.maximum.at(counts, started.row[is_new], count * (count >= MANY))
        yield rows.last_field, counts


def _under_many_names(rows: Rows, is_free: Flags, state: State) -> Iterator[tuple[Indices, float]]:
    """Yield the rows and witnesses of each new program that has a name for each host, but one parent and folder."""
    if not rollouts.has_programs(rows):
        return
    row, pairs = rollouts.channels(rows)
    is_witness = (is_free & rollouts.is_new_to_the_site(rows) & _is_at_home(rows, ""))[row]
    row, pairs = row[is_witness], pairs[is_witness]
    channel, earlier_programs = hashes.halves(pairs)[0], state.pair_counts(rollouts.keys(rows)[0]).stats(pairs).kinds
    count = _independent(rows, row, channel)
    for one in np.unique(channel[count >= np.maximum(MANY, SUDDEN * earlier_programs)]):
        yield row[channel == one], count[channel == one][0]


def _with_commands(rows: Rows, commands: Commands, name: Names, field: Names, witnesses: Floats) -> None:
    """Add the shared commands to the changes so far, and take out the rows with an odd command of their own."""
    row, count = commands.starts.row, shared_commands.witnesses(rows, commands)
    # The commands of a patch are part of it, unless one is odd and reaches only a few of its hosts.
    is_free = (witnesses[row] == 0) | ((count < SUDDEN * witnesses[row]) & (commands.surprise > ODD))
    for one in shared_commands.find(rows, commands, count * is_free):
        name[one.rows], field[one.rows], witnesses[one.rows] = one.name, COMMAND, one.witnesses
    alone = row[shared_commands.is_odd_and_alone(rows, commands)]
    name[alone], field[alone], witnesses[alone] = "", "", 0


def _independent(rows: Rows, row: Indices, value: Keys) -> Floats:
    """Count, for each of some rows, the witnesses of its value. One actor or one origin counts once."""
    # A sign-in's origin is a network, which a whole office may share.
    places = rows.actor if rows.is_from_network else rows.origin
    return np.minimum(by_group(value, places[row], "nunique"), by_group(value, rows.actor[row], "nunique"))


def _is_at_home(rows: Rows, changed: str) -> Flags:
    """Whether the account is at its usual origin or, in a sign-in, has a known client and network owner."""
    if not rows.is_from_network:
        return (rows.is_away < 0.5) | rows.is_built_in
    unchanged = (field for field in ("client", "operator") if field != changed)
    return np.asarray(np.all([rows.pair(rows.kind.account, field).stats.weight > 0 for field in unchanged], axis=0))


def _named_together(rows: Rows, of_all: NDArray[np.object_], chosen: Flags) -> list[str]:
    """Return, for each chosen row, the most widespread of the values that came together with its own."""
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
        if names[value] == value:
            for origin in began[value]:
                leaders_at.setdefault(origin, []).append(value)
    return [names[value] for value in values]


def _is_one_period(one: tuple[float, float, int], other: tuple[float, float, int]) -> bool:
    """Compare two values' first hour, last hour and number of origins."""
    firsts, lasts, origins = zip(one, other, strict=True)
    is_as_long = min(lasts) - max(firsts) >= SAME * (max(lasts) - min(firsts))
    return bool(is_as_long and min(origins) >= SAME * max(origins))


def _is_a_wide_spray(rows: Rows, is_free: Flags) -> Flags:
    """Whether a failure is part of a spray from many hosts.

    Many hosts each try a few accounts that do not work there, or much of the site tries one. Rows with many failures
    stand apart unless many hosts have such rows, so that no spray hides the guessing of one account's password.
    """
    is_tried = is_free & (rows.is_guest > 0.5)
    # A sign-in comes from a network, where strangers meet every day.
    if rows.is_from_network or not is_tried.any():
        return np.zeros(len(rows), bool)
    tried = per_group(rows.origin[is_tried], rows.actor[is_tried], "nunique")[1]
    accounts = rows.pair(rows.kind.account, rows.kind.origin or "").stats.population
    is_wide = (tried >= FEW).sum() >= MANY or len(tried) >= max(MANY, SUDDEN * accounts)
    # By chance, a spray also tries a host's own account from there.
    is_part = is_wide & is_free & np.isin(rows.origin, rows.origin[is_tried])
    is_loud = rows.count >= LOUD
    are_many_loud = len(np.unique(rows.origin[is_tried & is_loud])) >= MANY
    return np.asarray(is_part & (~is_loud | are_many_loud))


def _is_a_tour(rows: Rows) -> Flags:
    """Whether a row takes its account to one of many hosts that are new to it."""
    hosts, result = rows.host_fields, np.zeros(len(rows), bool)
    if hosts and hosts[-1] != rows.kind.account:
        row = np.flatnonzero(rows.pair(rows.kind.account, hosts[-1]).is_new)
        result[row] = by_group(rows.actor[row], rows.column(hosts[-1])[row], "nunique") >= MANY
    return result
