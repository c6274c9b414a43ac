"""The signal `travel`: an account signs in from a new country and from a usual one at about the same time."""

import numpy as np
import pandas as pd

from decades.events import SIGN_IN
from decades.model.arrays import Flags
from decades.model.behavior.signal import Day, Fact, Rows, Signal, Surprise, Surprises
from decades.model.behavior.signals.place import strangeness

IMPOSSIBLE = 7.0
"""The surprise of one account in two countries at once."""
JOURNEY = 1.0
"""Nobody gets to another country in fewer hours."""
SHARED = 2.5
"""A network of more accounts than this may be the exit of a VPN."""
ACCOUNT, CLIENT = ["user"], ["user", "client"]


class Travel(Signal):
    name = "travel"
    order = 7
    fact = Fact.TWO_COUNTRIES
    overrides_benign = implicates_origin = True

    def score(self, rows: Rows, day: Day) -> Surprises:
        if rows.kind.built_in is SIGN_IN:
            # One of the account's own clients may be abroad while another seems to be at home.
            is_new_client = rows.pair("user", "client").stats.weight == 0
            by_account = is_in_two_countries(rows, ACCOUNT) * strangeness(rows)
            yield Surprise(IMPOSSIBLE * np.where(is_new_client, by_account, is_in_two_countries(rows, CLIENT)))


def is_in_two_countries(rows: Rows, who: list[str]) -> Flags:
    """Whether the same ACCOUNT or CLIENT is in a new country and in a usual one at about the same time.

    If a client is at home only on networks that many share, and another of the account's own is only abroad, it is a
    traveller on the VPN. A roaming phone seems to be at home too, but on ever new networks.
    """
    is_home, is_settled, is_own = (rows.pair("user", field).is_usual for field in ("country", "source", "client"))
    table = rows.table[["user", "client", "country"]].assign(first=rows.first, last=rows.last, row=range(len(rows)))
    is_placed = rows.is_named("country")
    is_abroad = is_placed & ~is_home
    is_at_home = is_placed & is_home & is_settled
    is_shared = rows.pair("user", "source").stats.partners >= SHARED

    def clashes(by: list[str], at_home: Flags = is_at_home) -> Flags:
        met = pd.merge(table[is_abroad], table[at_home], on=by, suffixes=("", " at home"))
        clash = (met["last at home"] > met["first"] - JOURNEY) & (met["first at home"] < met["last"] + JOURNEY)
        return np.isin(table.row, met.row[clash])

    own_abroad = table.client.where(is_own & is_abroad)
    is_at_home_too = table.assign(clash=clashes(CLIENT)).groupby(CLIENT).clash.transform("any")
    there = [table.user, table.country]
    clients = own_abroad.groupby(there).transform("nunique")
    only_there = own_abroad.mask(is_at_home_too).groupby(there).transform("nunique")
    is_on_the_vpn = (clients >= 2) & (only_there >= 1) & ~clashes(CLIENT, is_at_home & ~is_shared)
    return np.asarray(clashes(who) & ~is_on_the_vpn)
