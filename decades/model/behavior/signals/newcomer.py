"""The signal `newcomer`: a new account does what few others do. A new hire does much that everyone does."""

import numpy as np
import pandas as pd

from decades.entities import naming
from decades.events import map_distinct
from decades.model.arrays import Floats, Keys, by_group
from decades.model.behavior.counts import FAMILIAR
from decades.model.behavior.signal import Day, Fact, Rows, Signal, Surprise, Surprises
from decades.model.behavior.signals import presence

STRANGE_ORIGIN = 4.5
"""The surprise of an origin that nobody has used, and that writes no log. Not every site has its desks' logs, so
inside the network it counts only as far as the account does what is rare."""
LIGHT = 3
"""An account is a newcomer while both its days at work and the weight of its pairs are below this."""


class Newcomer(Signal):
    name = "newcomer"
    order = 13
    fact = Fact.DAYS_AT_WORK
    implicates_origin = True

    def score(self, rows: Rows, day: Day) -> Surprises:
        if rows.kind.is_success and not rows.are_changes:
            yield Surprise(day.once(_newcomers)[rows.kind.name] * ~rows.is_built_in)


def _newcomers(day: Day) -> dict[str, Floats]:
    """Score each new account's successes, over all event types together."""
    successes = {name: rows for name, rows in day.rows.items() if rows.kind.is_success and not rows.are_changes}
    loggers = [rows.column(rows.kind.logger) for rows in successes.values() if rows.kind.logger]
    logging_hosts = np.concatenate([np.empty(0, np.uint64), *loggers])
    parts = {name: _rarities(rows, logging_hosts) for name, rows in successes.items()}
    table = pd.concat(parts)
    actor, rarity = table.actor.to_numpy(), table.rarity.to_numpy()
    is_new = (by_group(actor, table.weight.to_numpy(), "max") < LIGHT) & (presence.days_at_work(day, actor) < LIGHT)
    mean = by_group(actor, rarity, "mean")
    from_nowhere = table.is_from_nowhere * np.where(table.is_outside, STRANGE_ORIGIN, np.minimum(mean, STRANGE_ORIGIN))
    rows = np.maximum(by_group(actor, actor, "size"), by_group(table.origin.to_numpy(), is_new, "sum"))
    surprise = is_new * (np.minimum(rarity, mean) + np.log(rows.clip(min=1)) + from_nowhere)
    return {name: surprise[name].to_numpy() for name in parts}


def _rarities(rows: Rows, logging_hosts: Keys) -> pd.DataFrame:
    """Return the weight of each account's pairs, and -log of the share of accounts that have had its values."""
    rarity, weight = np.zeros(len(rows)), np.zeros(len(rows))
    is_from_nowhere = is_a_usual_owner = np.zeros(len(rows), bool)
    for pair in rows.pairs:
        if pair.fields == (rows.kind.account, rows.kind.origin):
            is_from_nowhere = (pair.stats.mass < FAMILIAR) & ~np.isin(rows.origin, logging_hosts)
        if (pair.earlier, pair.fields[1]) == (0, "operator") and rows.kind.built_in:
            # Every home is a network that nobody has used.
            is_a_usual_owner = (pair.stats.mass >= FAMILIAR) & rows.is_named("operator")
        if pair.fields[1] == rows.kind.account:
            weight = np.maximum(weight, pair.stats.mass)
        elif pair.fields[0] == rows.kind.account:
            weight = np.maximum(weight, pair.stats.total)
            if pair.fields[1] not in rows.place_fields and rows.kind.entity_types[pair.later] != "client":
                rarity += np.log((pair.stats.population + 1) / (pair.stats.partners + 1))
    is_from_nowhere = is_from_nowhere & ~is_a_usual_owner
    origins = rows.table[rows.kind.origin or rows.kind.account]
    is_outside = map_distinct(origins, lambda name: naming.is_outside(name.partition("/")[0])).to_numpy()
    columns = {"rarity": rarity, "weight": weight, "is_from_nowhere": is_from_nowhere, "is_outside": is_outside}
    return pd.DataFrame({"actor": rows.actor, "origin": rows.origin, **columns})
