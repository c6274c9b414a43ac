"""Surprises that need the day's other event types: a success after failures, and a newcomer's day."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from decades.entities import naming
from decades.events import FAILURES, UNKNOWN, each_name
from decades.model.behavior.counts import Floats, Keys
from decades.model.behavior.pair_ratios import FAMILIAR
from decades.model.behavior.rows import Rows
from decades.model.behavior.signals.presence import Presence
from decades.model.behavior.signals.volume import TAIL, TYPOS
from decades.model.groups import both, by_group

STRANGE_ORIGIN = 4.5
"""The surprise of an origin that nobody has used, and that writes no log. Not every site has its desks' logs, so
inside the network it counts only as far as the account does what is rare."""
LIGHT = 3
"""The days at work, and the weight of history, below which an account is a newcomer."""


def after_failures(day: Mapping[str, Rows]) -> dict[str, Floats]:
    """A success is judged by the pace of the failures from its origin: its account's or, if the account is new there,
    anyone's. The account's failures from there share in the surprise."""
    surprises = []
    for rows in day.values():
        own, anyones, evening = (TAIL * np.log(rows.optional(one).clip(min=TYPOS) / TYPOS) for one in FAILURES)
        # The evening's failures have no row on this day to bear their volume, so the success bears it.
        surprises.append(np.maximum(own + evening, anyones * rows.is_away))
    origins, actors = (np.concatenate([getattr(rows, role) for rows in day.values()]) for role in ("origin", "actor"))
    of_the_run = by_group(both(origins, actors), np.concatenate(surprises), "max")
    shares = np.split(of_the_run, np.cumsum([len(rows) for rows in day.values()])[:-1])
    return {
        name: own if rows.kind.is_success else share
        for (name, rows), own, share in zip(day.items(), surprises, shares, strict=True)
    }


def newcomers(day: Mapping[str, Rows], presence: Presence) -> dict[str, Floats]:
    """A new account is judged by how few others do what it does. A new hire does much that everyone does."""
    successes = {name: rows for name, rows in day.items() if rows.kind.is_success}
    if not successes:
        return {}
    writing = np.concatenate([np.empty(0, np.uint64), *map(_logging_hosts, successes.values())])
    parts = {name: _rarities(rows, writing) for name, rows in successes.items()}
    table = pd.concat(parts)
    actor, rarity = table.actor.to_numpy(), table.rarity.to_numpy()
    is_new = (by_group(actor, table.history.to_numpy(), "max") < LIGHT) & (presence.days(actor) < LIGHT)
    mean = by_group(actor, rarity, "mean")
    from_nowhere = table.is_from_nowhere * np.where(table.is_outside, STRANGE_ORIGIN, np.minimum(mean, STRANGE_ORIGIN))
    rows = np.maximum(by_group(actor, actor, "size"), by_group(table.origin.to_numpy(), is_new, "sum"))
    surprise = is_new * (np.minimum(rarity, mean) + np.log(rows.clip(min=1)) + from_nowhere)
    return {name: surprise[name].to_numpy() for name in parts}


def _logging_hosts(rows: Rows) -> Keys:
    return rows.column(rows.kind.logger) if rows.kind.logger else np.empty(0, np.uint64)


def _rarities(rows: Rows, logging_hosts: Keys) -> pd.DataFrame:
    """The weight of each account's history, and -log of the share of accounts that have had each of its values."""
    fields, rarity, history = list(rows.kind.fields), np.zeros(len(rows)), np.zeros(len(rows))
    is_from_nowhere = is_a_usual_operator = np.zeros(len(rows), bool)
    for pair in rows.pairs:
        if (fields[pair.earlier], fields[pair.later]) == (rows.kind.account, rows.kind.origin):
            is_from_nowhere = (pair.facts.mass < FAMILIAR) & ~np.isin(rows.origin, logging_hosts)
        if (pair.earlier, fields[pair.later]) == (0, "operator") and rows.kind.built_in:
            # Every home is a network that nobody has used.
            is_a_usual_operator = (pair.facts.mass >= FAMILIAR) & (rows.table.operator != UNKNOWN).to_numpy()
        if fields[pair.later] == rows.kind.account:
            history = np.maximum(history, pair.facts.mass)
        elif fields[pair.earlier] == rows.kind.account:
            history = np.maximum(history, pair.facts.total)
            if fields[pair.later] not in rows.place_fields and rows.kind.entity_types[pair.later] != "client":
                rarity += np.log((pair.facts.actors + 1) / (pair.facts.partners + 1))
    is_from_nowhere = is_from_nowhere & ~is_a_usual_operator
    origins = rows.table[rows.kind.origin or rows.kind.account]
    is_outside = each_name(origins, lambda name: naming.is_outside(name.partition("/")[0])).to_numpy()
    columns = {"rarity": rarity, "history": history, "is_from_nowhere": is_from_nowhere, "is_outside": is_outside}
    return pd.DataFrame({"actor": rows.actor, "origin": rows.origin, **columns})
