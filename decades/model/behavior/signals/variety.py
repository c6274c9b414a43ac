"""The signal `variety`: an account does more things for the first time today than it usually does."""

from functools import partial

import numpy as np

from decades.model.arrays import Flags, Floats, both, by_group, per_group
from decades.model.behavior.counts import EntityTable
from decades.model.behavior.signal import Day, Fact, Rows, Signal, Surprise, Surprises, Updates

COLUMNS = 2
"""An actor's active days, and its firsts on them."""
KNOWN = 1.5
"""An actor's firsts count after this many days. Before that, everything is a first."""
MOST = 10
"""The highest surprise. People work in bursts, so Poisson's law is trusted no further."""
PEERS_DAYS = 2
"""Everyone's rate counts as this many days of an actor's own, so that a new one has a usual rate too."""


class Variety(Signal):
    name = "variety"
    order = 10
    fact = Fact.FIRSTS
    implicates_origin = True

    def score(self, rows: Rows, day: Day) -> Surprises:
        if rows.kind.is_success and not rows.are_changes:
            past = day.state.table(self.key(rows))
            yield Surprise(day.shared[rows.kind.name].measure_apart(partial(_deviance, rows, past)))

    def learn(self, rows: Rows, day: Day) -> Updates:
        is_first = _is_first(rows) * ~day.shared[rows.kind.name].is_adopted
        actors, firsts = per_group(rows.actor, _counted_once(rows, is_first), "sum")
        past, decay = day.state.table(self.key(rows)), day.params.daily_decay
        before = past.lookup(actors, COLUMNS)
        added = np.column_stack([np.ones(len(actors)), firsts * (before[:, 0] > 0)])
        yield self.key(rows), past.updated(actors, before * decay + added, decay)

    def key(self, rows: Rows) -> str:
        return f"firsts {rows.kind.name}"


def _deviance(rows: Rows, past: EntityTable, included: Flags) -> Floats:
    """Return the Poisson deviance of the actor's firsts among the included rows, for each row that is a first."""
    days, earlier = past.lookup(rows.actor, COLUMNS).T
    # To a new account all is a first, so only what is new to the whole site counts, once the site has a past.
    is_new_to_the_site = (rows.pairs[-1].stats.mass == 0) & (past.most_days > KNOWN)
    is_first = _is_first(rows) * included * ((days > KNOWN) | is_new_to_the_site)
    firsts = by_group(rows.actor, _counted_once(rows, is_first), "sum")
    all_days, all_firsts = past.values.reshape(-1, COLUMNS).sum(axis=0, dtype=np.float64)
    usual = (earlier + PEERS_DAYS * (all_firsts + 1) / (all_days + 1)) / (days + PEERS_DAYS)
    # `habit` scores a single first, so the count starts after it.
    more = np.maximum(firsts - 1, usual)
    deviance = more * np.log(more / usual) - more + usual
    return np.asarray(np.minimum(deviance, MOST) * is_first)


def _is_first(rows: Rows) -> Floats:
    """Whether the last value is new to the account or, for a built-in account, to the host."""
    is_new = {pair.fields[0]: pair.stats.weight == 0 for pair in rows.pairs if pair.fields[1] == rows.last_field}
    never = np.zeros(len(rows), bool)
    to_account, to_origin = is_new.get(rows.kind.account, never), is_new.get(rows.kind.origin or "", never)
    return np.asarray(np.where(rows.is_built_in, to_origin, to_account), np.float64)


def _counted_once(rows: Rows, is_first: Floats) -> Floats:
    """Count a new host or program once for each actor, by splitting it among the rows that have it."""
    return is_first / by_group(both(rows.actor, rows.names[:, -1]), is_first, "size")
