"""Works out from the logs which host held an address at which time.

A lease is an address, a host, and the first and last time of a day at which a record had both. A machine account's
logon proves it. A person's logon only claims its host's name, and a failure's claim counts for nothing.
"""

import pandas as pd

from decades.entities.naming import NETBIOS, is_outside, network_of
from decades.events import HOLDER, EventType, Schema, Tuples, failure_prefixes, joined, map_distinct

LOOK_BACK_DAYS = 7
COLUMNS = ("address", "host", "tuple", "first_at", "last_at")
"""`tuple` is the logon that made the claim, and empty for a machine's."""
GATEWAY = 3
GATEWAY_IN_A_DAY = 10
"""An address that this many hosts hold at once, or in one day, is a gateway: it identifies none of them."""
RECENTLY = pd.Timedelta(hours=12)
"""Only a lease this near in time can contradict a claim."""


class Holders:
    """Finds the host behind each origin of a day's tuples, from the leases of that day and the days before it."""

    def __init__(self, day: Tuples, schema: Schema, leases: pd.DataFrame) -> None:
        self._schema, self._has_no_leases = schema, leases.empty or not day
        if self._has_no_leases:
            return
        leases = _with_full_names(leases.reset_index(drop=True), day, schema)
        claims = leases[~leases.is_proven]
        really_from = _contradictions(claims, _usable(leases[leases.is_proven]))
        successes = leases[~leases["tuple"].str.startswith(failure_prefixes(schema))]
        self._leases = _usable(successes.drop(really_from.index, errors="ignore"))
        self._false_claims = claims.join(really_from.rename("holder"), how="inner")

    def added_to(self, tuples: Tuples) -> Tuples:
        """Add the column HOLDER to each table that needs it."""
        result = dict(tuples)
        if self._has_no_leases:
            return result
        for name, table in tuples.items():
            if origin := self._schema[name].origin:
                addressed = table[map_distinct(table[origin], network_of) != ""]
                within = pd.Timedelta(days=LOOK_BACK_DAYS + 1)
                held = _holders(addressed[origin], addressed.first_at, self._leases, within)
                holders = pd.concat([held, _holders_by_claim(table, self._schema[name], self._false_claims)])
                if len(holders):
                    result[name] = table.assign(**{HOLDER: holders[~holders.index.duplicated()].astype("str")})
        return result


def resolved(table: pd.DataFrame, kind: EventType) -> pd.DataFrame:
    """Replace each address that has a holder by that host. HOLDER stays only where it contradicts a name."""
    if not kind.origin or HOLDER not in table:
        return table
    is_held = table[HOLDER].notna() & map_distinct(table[kind.origin], network_of).ne("")
    origin = table[kind.origin].mask(is_held, table[HOLDER])
    return table.assign(**{kind.origin: origin, HOLDER: table[HOLDER].mask(is_held)})


def _with_full_names(leases: pd.DataFrame, day: Tuples, schema: Schema) -> pd.DataFrame:
    """Restore the host names that a machine account has cut to NetBIOS' length."""
    fields = [(name, field) for name in day for field, kind in schema[name].fields.items() if kind == "computer"]
    hosts = pd.Index([host for name, field in fields for host in day[name][field].unique()], dtype="str").unique()
    long = hosts[hosts.str.len() > NETBIOS]
    full = pd.Series(long, long.str[:NETBIOS])
    full = full[~full.index.duplicated(keep=False) & ~full.index.isin(hosts)]
    host = leases.host.map(full).astype("str").fillna(leases.host)
    return leases.assign(host=host, is_proven=leases["tuple"] == "", is_a_host=host.isin(hosts))


def _usable(leases: pd.DataFrame) -> pd.DataFrame:
    """Merge the leases of each address, host and day, and drop those that do not show who holds the address."""
    day = leases.first_at.dt.floor("D").rename("day")
    ways = {"first_at": "min", "last_at": "max"}
    leases = leases.groupby(["address", "host", "is_proven", "is_a_host", day]).agg(ways).reset_index()
    that_day = leases.groupby(["address", "day"])
    is_a_gateway = that_day.host.transform("nunique").groupby(leases.address).transform("max") >= GATEWAY_IN_A_DAY
    # A managed service account looks like a machine's, but shares its address with a real host.
    is_a_service = ~leases.is_a_host & that_day.is_a_host.transform("any")
    host_last_seen = leases.last_at.where(leases.is_proven).groupby(leases.host).transform("max")
    has_lapsed = host_last_seen - leases.groupby(["address", "host"]).last_at.transform("max") > pd.Timedelta(days=1)
    return leases[~(is_a_gateway | is_a_service | has_lapsed)]


def _holders(
    addresses: "pd.Series[str]", times: "pd.Series[pd.Timestamp]", leases: pd.DataFrame, within: pd.Timedelta
) -> "pd.Series[str]":
    """Return for each address the host whose lease is nearest in time. Addresses without a lease are left out."""
    if addresses.empty:
        return addresses
    # By the minute, so that a busy address is not looked up for each of its rows.
    asked, question = pd.DataFrame({"address": addresses, "at": times.dt.floor("min")}), ["address", "at"]
    near = asked.drop_duplicates().merge(leases, on="address")
    near["distance"] = (near["at"] - near["at"].clip(near.first_at, near.last_at)).abs()
    near["length"] = near.last_at - near.first_at
    at_once = near.host.where(near.distance == pd.Timedelta(0)).groupby([near.address, near["at"]])
    near = near[(at_once.transform("nunique") < GATEWAY) & (near.distance <= within)]
    # Within a lease that spans the day, a short one is a visit by another host.
    best = near.sort_values(["distance", "is_proven", "length", "host"], ascending=[True, False, True, True])
    return asked.join(best.drop_duplicates(question).set_index(question).host, on=question).host.dropna()


def _contradictions(claims: pd.DataFrame, proven: pd.DataFrame) -> "pd.Series[str]":
    """Find the claims that do not fit their address, and return the address's host or, failing that, the address."""
    near = claims.reset_index().merge(proven, on="host", suffixes=("", " proven"))
    near = near[near.first_at.between(near["first_at proven"] - RECENTLY, near["last_at proven"] + RECENTLY)]
    is_borne_out = claims.index.isin(near["index"][near.address == near["address proven"]])

    holder = _holders(claims.address, claims.first_at, proven[proven.is_a_host], RECENTLY).reindex(claims.index)
    # The inventory has named the address already, if it is no address any more.
    is_named = map_distinct(claims.address, network_of).eq("")
    is_elsewhere = claims.index.isin(near["index"]) | map_distinct(claims.address, is_outside)
    is_unproven = is_elsewhere | _is_one_of_many(claims)
    holder = holder.mask(is_named | (holder.isna() & is_unproven), claims.address).astype("str")
    return holder[holder.notna() & (holder.str[:NETBIOS] != claims.host.str[:NETBIOS]) & (is_named | ~is_borne_out)]


def _is_one_of_many(claims: pd.DataFrame) -> "pd.Series[bool]":
    """Tell for each claim whether its address claims more names than one machine has."""

    def names_in(period: str) -> "pd.Series[int]":
        return claims.host.groupby([claims.address, claims.first_at.dt.floor(period)]).transform("nunique")

    is_many = (names_in("h") >= GATEWAY) | (names_in("D") >= GATEWAY_IN_A_DAY)
    return is_many.groupby([claims.address, claims.first_at.dt.floor("D")]).transform("any")


def _holders_by_claim(table: pd.DataFrame, kind: EventType, claims: pd.DataFrame) -> "pd.Series[str]":
    """Return, by row, the `holder` of the claims that its tuple made on this day."""
    if claims.empty:
        return claims.holder
    own = pd.DataFrame({"tuple": joined(table, kind), "row": table.index, "since": table.first_at.dt.floor("s")})
    return own.merge(claims, on="tuple").query("last_at >= since").sort_values("holder").set_index("row").holder
