"""Scores sign-ins that passed the password and stopped at the second factor, and successes after push fatigue."""

import numpy as np

from decades.events import SIGN_IN, STOPS, UNKNOWN, Schema
from decades.model.behavior import pair_ratios
from decades.model.behavior.counts import Floats, Pairs
from decades.model.behavior.pair_ratios import History
from decades.model.behavior.rows import Rows

AT_HOME, ELSEWHERE = 5.0, 18.0
"""The surprise of one stop. At their own desks, people leave a prompt unanswered now and then."""
FOR_MORE = 7.0
"""What it gains each time that the stops become e times as many."""
MOST = 8


def surprise(rows: Rows, history: History, schema: Schema) -> Floats:
    """It is 0 for a row without stops."""
    if not (stops := rows.optional(STOPS)).any():
        return stops
    is_at_home = _is_at_home(rows, history, schema)
    each = AT_HOME * is_at_home + ELSEWHERE * (1 - is_at_home)
    return np.asarray((stops > 0) * (each + FOR_MORE * np.log(stops.clip(1, MOST))))


def _is_at_home(rows: Rows, history: History, schema: Schema) -> Floats:
    """From 0 to 1: whether the account has had successes from this network, or with this device on the move.

    Its failures do not count, or an intruder who tries each day would become usual.
    """
    successes, usual = next(name for name, kind in schema.items() if kind.built_in is SIGN_IN), {}
    for field in ("source", "client", "operator"):
        pair = rows.pair("user", field)
        facts = history.get(f"{successes}:{pair.earlier}:{pair.later}", Pairs()).facts(pair.pairs)
        usual[field] = (1 - pair_ratios.novelty(facts)) * (rows.table[field] != UNKNOWN).to_numpy()
        usual[f"own {field}"] = usual[field] * (facts.partners < 1.5)
    return np.asarray(np.max([usual["source"], usual["own client"], usual["client"] * usual["operator"]], axis=0))
