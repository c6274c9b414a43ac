"""Measures how fast logons failed before each success from the same origin, on either side of midnight."""

import pandas as pd

from decades.entities import naming
from decades.events import CHANGE, FAILURES, HOLDER, UNKNOWN, EventType, Schema, Tuples, map_distinct

BURST = pd.Timedelta(minutes=30)
"""The pace of failures is their number in this period. Guessing is quick, and a stale password is slow."""
LOOK_BACK = pd.Timedelta(hours=2)
"""Failures up to this long before midnight count for a success up to this long after it."""


def with_failures(day: Tuples, schema: Schema, failures: Tuples, midnight: pd.Timestamp) -> Tuples:
    """Add the columns FAILURES to the successes, where there were any.

    `failures` has a row for each tuple and minute, from LOOK_BACK before `midnight` on, with its holder.
    """
    if not failures:
        return day
    parts = [_attempts(table, schema[name]).assign(type=name) for name, table in failures.items()]
    failed = pd.concat(parts, ignore_index=True)
    paces = [(keys, _paces(failed, keys, midnight)) for keys in (["origin", "account"], ["origin"])]
    result = dict(day)
    for name, table in day.items():
        kind = schema[name]
        if kind.is_success and kind.entity_types[0] == "user" and kind.built_in is not CHANGE:
            successes = _attempts(table, kind)
            successes = successes[successes.origin.isin(failed.origin.unique())]
            own, any_account = (_paces_before(successes, known, keys, midnight) for keys, known in paces)
            columns = dict(zip(FAILURES, (own.pace, any_account.pace, own.evening), strict=True))
            result[name] = table.assign(**columns) if len(successes) else table
    return result


def _attempts(table: pd.DataFrame, kind: EventType) -> pd.DataFrame:
    """Return who tried, from where and when. The address counts, since a client can claim any name."""
    account = table[kind.account]
    origin = table[kind.origin].mask(table[kind.origin] == UNKNOWN, account) if kind.origin else account
    origin = table[HOLDER].fillna(origin) if HOLDER in table else origin
    origin = map_distinct(origin, lambda name: naming.network_of(name) if naming.is_outside(name) else name)
    times = {name: table[name].dt.as_unit("us") for name in ("first_at", "last_at")}
    return pd.DataFrame({"account": account, "origin": origin, "count": table["count"], **times})


def _paces(failed: pd.DataFrame, keys: list[str], midnight: pd.Timestamp) -> pd.DataFrame:
    """Return, for each group of `keys` and each minute, its highest pace so far: `ever`, `evening` and `today`."""
    # A controller and a host may both log one attempt, so each event type is counted by itself.
    own = [*keys, "type"]
    minutes = failed.groupby([*own, "first_at"], as_index=False).agg({"count": "sum"})
    minutes["total"] = minutes.groupby(own)["count"].cumsum()
    minutes = minutes.sort_values("first_at", kind="stable", ignore_index=True)
    began = minutes[own].assign(first_at=(minutes.first_at - BURST).dt.as_unit("us"))
    pace = minutes.total - pd.merge_asof(began, minutes, on="first_at", by=own).total.fillna(0)
    is_today = minutes.first_at >= midnight
    paces = minutes[keys].assign(ever=pace, evening=pace.mask(is_today, 0), today=pace.where(is_today, 0))
    return minutes[keys].assign(failed_at=minutes.first_at, **paces.groupby(keys).cummax())


def _paces_before(logons: pd.DataFrame, paces: pd.DataFrame, keys: list[str], midnight: pd.Timestamp) -> pd.DataFrame:
    """Return each success's `pace` of earlier failures, and the pace of those in the `evening` before."""
    in_order = logons.sort_values("last_at")
    latest = pd.merge_asof(in_order, paces, left_on="last_at", right_on="failed_at", by=keys).set_axis(in_order.index)
    is_early = latest.first_at < midnight + LOOK_BACK
    return pd.DataFrame({"pace": latest.ever.where(is_early, latest.today), "evening": latest.evening.where(is_early)})
