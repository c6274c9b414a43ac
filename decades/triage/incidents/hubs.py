"""Finds hubs: names that so many accounts use, such as a domain controller's, that sharing one links no two rows."""

import pandas as pd

from decades.entities import actors
from decades.entities.naming import network_of
from decades.events import Schema, Tuples, map_distinct

HUB_ACCOUNTS = 8
"""A hub meets at least this many accounts in a day."""


def of_day(day: Tuples, schema: Schema) -> pd.DataFrame:
    """Return the day's hubs as `field`, `name` and `accounts`. Anyone can fail anywhere, so only successes count."""
    parts = [pd.DataFrame({"field": [], "name": [], "account": []}, dtype="str")]
    for name, table in day.items():
        kind = schema[name]
        if not kind.is_success:
            continue
        accounts = table[kind.account]
        if kind.origin:
            accounts = accounts.mask(actors.acts_for_its_host(table, kind), table[kind.origin])
            # A pool of addresses goes by its network.
            networks = map_distinct(table[kind.origin], network_of)
            parts.append(pd.DataFrame({"field": kind.origin, "name": networks, "account": accounts})[networks != ""])
        for field in kind.fields.keys() - {kind.account}:
            parts.append(pd.DataFrame({"field": field, "name": table[field], "account": accounts}))
    counts = pd.concat(parts).groupby(["field", "name"]).account.nunique()
    return counts[counts >= HUB_ACCOUNTS].rename("accounts").reset_index()
