"""Scores sign-ins from new places. A known device lowers them; impossible travel and provider risk raise them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades import hashes
from decades.events import FAILED_SIGN_IN, PLACE, RISK, SIGN_IN, UNKNOWN, Schema
from decades.model.behavior import pair_ratios
from decades.model.behavior.counts import Floats, Pairs
from decades.model.behavior.pair_ratios import History
from decades.model.behavior.rows import MOST_EXCUSED, Rows
from decades.model.behavior.signals.context_pairs import new_value, place_key

BY_A_COMMON_CLIENT = 0.7
"""An intruder may have the same system and browser by chance."""
RISKS = {"medium": 6.0, "high": 10.0}
IMPOSSIBLE = 7.0
"""The surprise of one account in two countries at once."""
ACCOUNT, CLIENT = ["user"], ["user", "client"]
GUESSED = 2.5
SHARED = 2.5
"""A network of more accounts than this may be the way out of a VPN."""
JOURNEY = 1.0
"""In hours. Nobody is in another country sooner."""
LEFT_AT_HOME = 0.5
"""What stays of the excuse while another of the account's clients is at home, as a phone may seem to be."""


def share(rows: Rows, history: History, schema: Schema) -> Floats:
    """Of each row's score."""
    if rows.kind.built_in in (SIGN_IN, FAILED_SIGN_IN):
        return _of_sign_ins(rows, _is_hostile(rows, history, schema))
    if not rows.kind.is_success or PLACE["operator"] not in rows.table:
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
    is_telling = is_its_alone | (is_usual["operator"] > 0.5)
    by_client = is_usual["client"] * np.where(is_telling, MOST_EXCUSED, BY_A_COMMON_CLIENT)
    # Some providers log no client.
    by_operator = BY_A_COMMON_CLIENT * is_usual["operator"] * (rows.table.client == UNKNOWN).to_numpy()
    is_its_client_at_home, is_its_account_at_home = (_is_in_two_countries(rows, who) for who in (CLIENT, ACCOUNT))
    # A stolen session brings its device's name along, so not even that outweighs these.
    is_refuted = is_its_client_at_home | (rated_risk(rows) > 0) | (is_hostile & ~is_its_alone)
    excuse = np.maximum(by_client, by_operator) * has_moved * ~is_refuted
    return np.asarray(excuse * np.where(is_its_account_at_home, LEFT_AT_HOME, 1))


def surprises(rows: Rows) -> dict[str, Floats]:
    """What speaks against a sign-in's place, by signal."""
    if rows.kind.built_in is not SIGN_IN:
        return {}
    client = rows.pair("user", "client")
    is_new_client = client.facts.weight == 0
    places = [new_value(rows.pair("user", field).facts) * (rows.table[field] != UNKNOWN).to_numpy() for field in PLACE]
    # Either alone is common: a journey, or a new device.
    place = (np.max(places, axis=0) + new_value(client.facts)) * (np.max(places, axis=0) > 0) * is_new_client
    # An account without a past has no usual place.
    strangeness = _strangeness(rows, ~is_new_client)
    place *= -np.expm1(-client.facts.total) * strangeness
    # One of its own clients may be abroad while another seems to be at home.
    is_its_account_at_home, is_its_client_at_home = (_is_in_two_countries(rows, who) for who in (ACCOUNT, CLIENT))
    travel = IMPOSSIBLE * np.where(is_new_client, is_its_account_at_home * strangeness, is_its_client_at_home)
    return {"place": place, "travel": travel, "risk": rated_risk(rows)}


def _strangeness(rows: Rows, is_own_client: NDArray[np.bool_]) -> Floats:
    """The share of accounts that have not had its network, nor have their own clients at its operator today."""
    network, own = rows.pair("user", "source").facts, is_own_client & (rows.table.operator != UNKNOWN).to_numpy()
    today = rows.table.operator.map(rows.table[own].groupby("operator").user.nunique()).fillna(0).to_numpy(np.float64)
    return np.asarray(1 - np.minimum(np.maximum(network.partners, today) / max(network.actors, 1), 1))


def rated_risk(rows: Rows) -> Floats:
    """The surprise that the identity provider's own rating stands for."""
    if RISK not in rows.table:
        return np.zeros(len(rows))
    return np.asarray(rows.table[RISK].map(RISKS).fillna(0), np.float64)


def _is_hostile(rows: Rows, history: History, schema: Schema) -> NDArray[np.bool_]:
    """Whether several accounts have failed from its operator and none works from there, as with rented servers."""
    pair = next(pair for pair in rows.pairs if _fields(rows, pair) == ("user", "operator"))
    partners = {FAILED_SIGN_IN.name: np.zeros(len(rows)), SIGN_IN.name: np.zeros(len(rows))}
    for kind in schema.values():
        if kind.built_in and kind.built_in.name in partners:
            known = history.get(f"{kind.name}:{pair.earlier}:{pair.later}", Pairs())
            partners[kind.built_in.name] = known.facts(pair.pairs).partners
    return (partners[FAILED_SIGN_IN.name] >= GUESSED) & (partners[SIGN_IN.name] < 0.5)


def _is_in_two_countries(rows: Rows, who: list[str]) -> NDArray[np.bool_]:
    """Whether one in a new country is in a usual one at about the same time.

    If a client is at home only on networks that many share, and another of the account's own is only abroad, it is a
    traveller on the VPN. A roaming phone seems to be at home too, but on ever new networks.
    """
    is_home, is_settled, is_own = (rows.pair("user", field).novelty < 0.5 for field in ("country", "source", "client"))
    table = rows.table[["user", "client", "country"]].assign(first=rows.first, last=rows.last, row=range(len(rows)))
    is_placed = (table.country != UNKNOWN).to_numpy()
    is_abroad = is_placed & ~is_home

    is_at_home = is_placed & is_home & is_settled
    is_shared = rows.pair("user", "source").facts.partners >= SHARED

    def clashes(by: list[str], at_home: NDArray[np.bool_] = is_at_home) -> NDArray[np.bool_]:
        both = pd.merge(table[is_abroad], table[at_home], on=by, suffixes=("", " at home"))
        clash = (both["last at home"] > both["first"] - JOURNEY) & (both["first at home"] < both["last"] + JOURNEY)
        return np.isin(table.row, both.row[clash])

    own_abroad = table.client.where(is_own & is_abroad)
    is_at_home_too = table.assign(clash=clashes(CLIENT)).groupby(CLIENT).clash.transform("any")
    there = [table.user, table.country]
    clients, only_there = (
        one.groupby(there).transform("nunique") for one in (own_abroad, own_abroad.mask(is_at_home_too))
    )
    is_on_the_vpn = (clients >= 2) & (only_there >= 1) & ~clashes(CLIENT, is_at_home & ~is_shared)
    return np.asarray(clashes(who) & ~is_on_the_vpn)


def _fields(rows: Rows, pair: pair_ratios.Judged) -> tuple[str, str]:
    fields = list(rows.kind.fields)
    return fields[pair.earlier], fields[pair.later]
