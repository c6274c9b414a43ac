"""How many things an account did for the first time today, against how many it usually does."""

import numpy as np
from numpy.typing import NDArray

from decades.model.behavior.counts import Floats, Tally
from decades.model.behavior.rows import Rows
from decades.model.groups import both, by_group, per_group

COLUMNS = 2
"""An account's days, and its firsts on them."""
KNOWN = 1.5
"""After so many days, not everything is a first."""
MOST = 10
"""People work in bursts, so Poisson's law is trusted no further."""
PEERS_DAYS = 2
"""Everyone's rate counts as this many days of an account's own."""


def surprise(rows: Rows, past: Tally, counts: NDArray[np.bool_]) -> Floats:
    """The Poisson deviance of the account's firsts among the rows that count, for each row that is one."""
    days, earlier = past.of(rows.actor, COLUMNS).T
    # To a new account all is a first, so only what is new to the whole site counts, once the site has a past.
    has_a_past = past.values.reshape(-1, COLUMNS)[:, 0].max(initial=0) > KNOWN
    is_new_to_the_site = (rows.pairs[-1].facts.mass == 0) & has_a_past
    is_first = _is_first(rows) * counts * ((days > KNOWN) | is_new_to_the_site)
    firsts = by_group(rows.actor, _counted_once(rows, is_first), "sum")
    all_days, all_firsts = past.values.reshape(-1, COLUMNS).sum(axis=0, dtype=np.float64)
    usual = (earlier + PEERS_DAYS * (all_firsts + 1) / (all_days + 1)) / (days + PEERS_DAYS)
    # One first is the habits' business, so the count starts after it.
    more = np.maximum(firsts - 1, usual)
    deviance = more * np.log(more / usual) - more + usual
    return np.asarray(np.minimum(deviance, MOST) * is_first)


def learned(past: Tally, rows: Rows, counts: NDArray[np.bool_], decay: float) -> Tally:
    actors, firsts = per_group(rows.actor, _counted_once(rows, _is_first(rows) * counts), "sum")
    before = past.of(actors, COLUMNS)
    added = np.column_stack([np.ones(len(actors)), firsts * (before[:, 0] > 0)])
    return past.updated(actors, before * decay + added, decay)


def _is_first(rows: Rows) -> Floats:
    """Whether the last value is new to the account or, if every host has that account, to the host."""
    fields = list(rows.kind.fields)
    is_new = {fields[pair.earlier]: pair.facts.weight == 0 for pair in rows.pairs if pair.later == len(fields) - 1}
    never = np.zeros(len(rows), bool)
    to_account, to_origin = is_new.get(rows.kind.account, never), is_new.get(rows.kind.origin or "", never)
    return np.asarray(np.where(rows.is_service, to_origin, to_account), np.float64)


def _counted_once(rows: Rows, is_first: Floats) -> Floats:
    """Shared among an account's rows with the same last value."""
    return is_first / by_group(both(rows.actor, rows.names[:, -1]), is_first, "size")
