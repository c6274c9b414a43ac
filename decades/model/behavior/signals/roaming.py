"""The excuse `roaming`: the place is new, but the client or the network owner is the account's own."""

import numpy as np

from decades import hashes
from decades.events import FAILED_SIGN_IN, PLACE, RISK, SIGN_IN
from decades.model.arrays import Flags, Floats
from decades.model.behavior.rows import MOST_EXCUSED
from decades.model.behavior.signal import Day, Excuse, Fact, Rows
from decades.model.behavior.signals.place import place_key
from decades.model.behavior.signals.risk import RISKS
from decades.model.behavior.signals.travel import ACCOUNT, CLIENT, is_in_two_countries

BY_A_COMMON_CLIENT = 0.7
"""The excuse of a client that others have too. An intruder may have the same system and browser by chance."""
GUESSED = 2.5
"""A network owner is hostile if more accounts than this have failed from there, and none has succeeded."""
LEFT_AT_HOME = 0.5
"""The part of the excuse that stays while another of the account's clients is at home, as a phone may seem to be."""


class Roaming(Excuse):
    name = "roaming"
    order = 201
    fact = Fact.KNOWN_DEVICE

    def share(self, rows: Rows, day: Day) -> Floats:
        if rows.kind.built_in in (SIGN_IN, FAILED_SIGN_IN):
            return _of_sign_ins(rows, day)
        if not rows.kind.is_success or PLACE["operator"] not in rows.table:
            return np.zeros(len(rows))
        owners = hashes.of_names("operator", rows.table[PLACE["operator"]].fillna(""))
        known = day.state.pair_counts(place_key(rows, "operator"))
        is_usual = 1 - known.stats(hashes.paired(rows.column(rows.kind.account), owners)).novelty
        # With no client to tell by, the rest of the logon must be usual.
        others = [pair.novelty for pair in rows.pairs if rows.kind.origin not in pair.fields]
        is_routine = 1 - np.max([np.zeros(len(rows)), *others], axis=0)
        return np.asarray(BY_A_COMMON_CLIENT * is_usual * is_routine * rows.is_away)


def _of_sign_ins(rows: Rows, day: Day) -> Floats:
    client, owner = ((1 - rows.pair("user", field).novelty) * rows.is_named(field) for field in ("client", "operator"))
    has_moved = np.max([rows.pair("user", field).novelty for field in rows.place_fields], axis=0)
    is_own_device = rows.pair("user", "client").stats.partners < 1.5
    is_telling = is_own_device | (owner > 0.5)
    by_client = client * np.where(is_telling, MOST_EXCUSED, BY_A_COMMON_CLIENT)
    # Some providers log no client.
    by_owner = BY_A_COMMON_CLIENT * owner * ~rows.is_named("client")
    # A stolen session brings its device's name along, so not even that outweighs these.
    is_refuted = is_in_two_countries(rows, CLIENT) | (_is_hostile(rows, day) & ~is_own_device)
    if RISK in rows.table:
        is_refuted |= rows.table[RISK].isin(RISKS).to_numpy()
    excuse = np.maximum(by_client, by_owner) * has_moved * ~is_refuted
    return np.asarray(excuse * np.where(is_in_two_countries(rows, ACCOUNT), LEFT_AT_HOME, 1))


def _is_hostile(rows: Rows, day: Day) -> Flags:
    """Whether several accounts have failed from a row's network owner and none works there, as with rented servers."""
    pair = rows.pair("user", "operator")
    names = {kind.built_in.name: kind.name for kind in day.schema.values() if kind.built_in}
    failed, succeeded = (day.stats_in(names.get(kind.name, ""), pair).partners for kind in (FAILED_SIGN_IN, SIGN_IN))
    return (failed >= GUESSED) & (succeeded < 0.5)
