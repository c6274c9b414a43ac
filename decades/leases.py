"""Which host held an address at which time, as the logs themselves show.

A lease is an address, a host, and the first and last time of a day at which a record had both. A machine account's
logon proves it. A person's logon only claims its host's name, and a failure's claim is no evidence at all.
"""

import pandas as pd

from decades import naming
from decades.events import HOLDER, SEPARATOR, EventType, Schema, Tuples, each_name, joined

LOOK_BACK_DAYS = 7
COLUMNS = ("address", "host", "tuple", "first_at", "last_at")
"""`tuple` is the logon that made the claim, and empty for a machine's."""
GATEWAY = 3
GATEWAY_IN_A_DAY = 10
"""An address that so many hosts hold at once, or in one day, is none of theirs."""
RECENTLY = pd.Timedelta(hours=12)
"""Only a lease that is so near in time can contradict a claim."""
NETBIOS = 15


def with_holders(day: Tuples, schema: Schema, leases: pd.DataFrame) -> Tuples:
    """Adds HOLDER to each table that needs it. `leases` are those of the day, and of the days before it."""
    if leases.empty or not day:
        return day
    leases = _with_full_names(leases, day, schema)
    failures = tuple(kind.name + SEPARATOR for kind in schema.values() if not kind.introduces)
    evidence = _still_standing(leases[~leases["tuple"].str.startswith(failures)])
    result = dict(day)
    for name, table in day.items():
        if origin := schema[name].origin:
            addressed = table[each_name(table[origin], naming.network_of) != ""]
            held = _holders(addressed[origin], addressed.first_at, evidence, pd.Timedelta(days=LOOK_BACK_DAYS + 1))
            holders = pd.concat([held, _contradictions(table, schema[name], leases, evidence)])
            if len(holders):
                result[name] = table.assign(**{HOLDER: holders[~holders.index.duplicated()].astype("str")})
    return result


def resolved(table: pd.DataFrame, kind: EventType) -> pd.DataFrame:
    """With each address that has a holder replaced by it. HOLDER is left where it contradicts a name."""
    if not kind.origin or HOLDER not in table:
        return table
    is_held = table[HOLDER].notna() & each_name(table[kind.origin], naming.network_of).ne("")
    origin = table[kind.origin].mask(is_held, table[HOLDER])
    return table.assign(**{kind.origin: origin, HOLDER: table[HOLDER].mask(is_held)})


def _with_full_names(leases: pd.DataFrame, day: Tuples, schema: Schema) -> pd.DataFrame:
    """A machine account has only the start of a long name. And a managed service account is no host at all."""
    fields = [(name, field) for name in day for field, kind in schema[name].fields.items() if kind == "computer"]
    hosts = pd.Index([host for name, field in fields for host in day[name][field].unique()], dtype="str").unique()
    long = hosts[hosts.str.len() > NETBIOS]
    full = pd.Series(long, long.str[:NETBIOS])
    host = leases.host.replace(full[~full.index.duplicated(keep=False) & ~full.index.isin(hosts)].to_dict())
    return leases.assign(host=host, is_proven=leases["tuple"] == "", is_a_host=host.isin(hosts))


def _still_standing(leases: pd.DataFrame) -> pd.DataFrame:
    """One for each address, host and day. It lapses when its host has gone a day without it, and with another."""
    day = leases.first_at.dt.floor("D").rename("day")
    ways = {"first_at": "min", "last_at": "max"}
    leases = leases.groupby(["address", "host", "is_proven", "is_a_host", day]).agg(ways).reset_index()
    of_host = leases.last_at.where(leases.is_proven).groupby(leases.host).transform("max")
    of_pair = leases.groupby(["address", "host"]).last_at.transform("max")
    hosts_there = leases.groupby(["address", "day"]).host.transform("nunique")
    return leases[~(of_host - of_pair > pd.Timedelta(days=1)) & (hosts_there < GATEWAY_IN_A_DAY)]


def _holders(
    addresses: "pd.Series[str]", times: "pd.Series[pd.Timestamp]", leases: pd.DataFrame, within: pd.Timedelta
) -> "pd.Series[str]":
    """For those that have one, the host whose lease is nearest in time."""
    wanted = pd.DataFrame({"address": addresses, "at": times, "row": addresses.index})
    found = wanted.merge(leases, on="address")
    found["distance"] = (found["at"] - found["at"].clip(found.first_at, found.last_at)).abs()
    found["length"] = found.last_at - found.first_at
    at_once = found[found.distance == pd.Timedelta(0)].groupby("row").host.nunique()
    found = found[~found.row.isin(at_once.index[at_once >= GATEWAY]) & (found.distance <= within)]
    # Within a lease that spans the day, a short one is a visit by another host.
    order = {"distance": True, "is_a_host": False, "is_proven": False, "length": True, "host": True}
    best = found.sort_values(list(order), ascending=list(order.values())).drop_duplicates("row")
    return best.set_index("row").host.rename_axis(None)


def _contradictions(
    table: pd.DataFrame, kind: EventType, leases: pd.DataFrame, evidence: pd.DataFrame
) -> "pd.Series[str]":
    """For a tuple whose claimed name is not that of its address: the address's host or, failing that, the address."""
    own = pd.DataFrame({"tuple": joined(table, kind), "row": table.index, "since": table.first_at.dt.floor("s")})
    claims = own.merge(leases, on="tuple").query("last_at >= since").reset_index(drop=True)
    proven = evidence[evidence.is_proven]
    near = claims.reset_index().merge(proven, on="host", suffixes=("", " proven"))
    near = near[near.first_at.between(near["first_at proven"] - RECENTLY, near["last_at proven"] + RECENTLY)]
    is_borne_out = claims.index.isin(near["index"][near.address == near["address proven"]])

    holder = _holders(claims.address, claims.first_at, proven[proven.is_a_host], RECENTLY).reindex(claims.index)
    # The inventory has named the address already, if it is no address any more.
    is_named = each_name(claims.address, naming.network_of).eq("")
    is_elsewhere = claims.index.isin(near["index"]) | each_name(claims.address, naming.is_outside)
    holder = holder.mask(is_named | (holder.isna() & is_elsewhere), claims.address)
    contradicts = holder.notna() & (holder.str[:NETBIOS] != claims.host.str[:NETBIOS]) & (is_named | ~is_borne_out)
    return holder[contradicts].set_axis(claims.row[contradicts].to_numpy())
