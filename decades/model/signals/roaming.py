"""A new place is no news if it is the account's own device that is there: phones change networks, and people travel."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades import hashes
from decades.events import FAILED_SIGN_IN, PLACE, SIGN_IN, UNKNOWN, Schema
from decades.model import pair_ratios
from decades.model.history import Floats, Pairs
from decades.model.pair_ratios import History
from decades.model.signals.companions import place_key
from decades.model.signals.rows import Rows

MOST = 0.9
"""The share of a score that is explained by a device which the account alone has, or by its usual operator."""
BY_A_COMMON_CLIENT = 0.7
"""An intruder may have the same system and browser by chance."""
GUESSED = 2.5
JOURNEY = 1.0
"""In hours. Nobody is in another country sooner."""


def share(rows: Rows, history: History, schema: Schema) -> Floats:
    """Of each row's score."""
    if rows.kind.built_in in (SIGN_IN, FAILED_SIGN_IN):
        return _of_sign_ins(rows, _is_hostile(rows, history, schema))
    if not rows.kind.introduces or PLACE["operator"] not in rows.table:
        return np.zeros(len(rows))
    operators = hashes.of_names("operator", rows.table[PLACE["operator"]].fillna(""))
    known = history.get(place_key(rows, "operator"), Pairs())
    is_usual = 1 - pair_ratios.novelty(known.facts(hashes.paired(rows.column(rows.kind.account), operators)))
    # With no client to tell by, the rest of the logon must be usual.
    others = [pair for pair in rows.pairs if rows.kind.origin not in _fields(rows, pair)]
    is_routine = 1 - np.max([np.zeros(len(rows)), *(pair.novelty for pair in others)], axis=0)
    return np.asarray(BY_A_COMMON_CLIENT * is_usual * is_routine * rows.is_away)


def _of_sign_ins(rows: Rows, is_hostile: NDArray[np.bool_]) -> Floats:
    own = {_fields(rows, pair)[1]: pair for pair in rows.pairs if pair.earlier == 0}
    is_usual = {field: (1 - pair.novelty) * (rows.table[field] != UNKNOWN).to_numpy() for field, pair in own.items()}
    has_moved = np.max([own[field].novelty for field in rows.place_fields], axis=0)
    is_its_alone = own["client"].facts.partners < 1.5
    by_client = is_usual["client"] * np.where(is_its_alone | (is_usual["operator"] > 0.5), MOST, BY_A_COMMON_CLIENT)
    # Some providers log no client.
    by_operator = BY_A_COMMON_CLIENT * is_usual["operator"] * (rows.table.client == UNKNOWN).to_numpy()
    # A roaming phone seems to be at home too, on ever new networks. So does a laptop on the VPN.
    is_home, is_settled, is_own = (is_usual[field] > 0.5 for field in ("country", "source", "client"))
    is_doubtful = is_hostile | _is_in_two_countries(rows, is_own & ~is_home, is_home & is_settled)
    return np.asarray(np.maximum(by_client, by_operator) * has_moved * (is_its_alone | ~is_doubtful))


def _is_hostile(rows: Rows, history: History, schema: Schema) -> NDArray[np.bool_]:
    """Whether several accounts have failed from its operator and none works from there, as with rented servers."""
    pair = next(pair for pair in rows.pairs if _fields(rows, pair) == ("user", "operator"))
    partners = {FAILED_SIGN_IN.name: np.zeros(len(rows)), SIGN_IN.name: np.zeros(len(rows))}
    for kind in schema.values():
        if kind.built_in and kind.built_in.name in partners:
            known = history.get(f"{kind.name}:{pair.earlier}:{pair.later}", Pairs())
            partners[kind.built_in.name] = known.facts(pair.pairs).partners
    return (partners[FAILED_SIGN_IN.name] >= GUESSED) & (partners[SIGN_IN.name] < 0.5)


def _is_in_two_countries(rows: Rows, is_abroad: NDArray[np.bool_], is_home: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether a client in a new country is in a usual one at about the same time, and no other has come along."""
    table = rows.table[["user", "client", "country"]].assign(first=rows.first, last=rows.last, row=range(len(rows)))
    abroad = table[is_abroad & (table.country != UNKNOWN)]
    alone = abroad[abroad.groupby(["user", "country"]).client.transform("nunique") == 1]
    both = pd.merge(alone, table[is_home], on=["user", "client"], suffixes=("", " at home"))
    clash = (both["last at home"] > both["first"] - JOURNEY) & (both["first at home"] < both["last"] + JOURNEY)
    return np.isin(table.row, both.row[clash])


def _fields(rows: Rows, pair: pair_ratios.Judged) -> tuple[str, str]:
    fields = list(rows.kind.fields)
    return fields[pair.earlier], fields[pair.later]
