"""Which hosts usually log on such a day, and did not. Weekends and people on leave are not among them."""

import math
from collections.abc import Collection
from datetime import date
from statistics import median

import pandas as pd

WEEK = 7
FEWEST_DAYS = 2
SHARED_BY = 3
"""A host that so many accounts use does not fall silent because one person is away."""
STEADY_EVENTS = 5
ONE_MISS_IN = 15
REGULAR_SHARE = 0.6
FEWEST_IN_USE = 3
FEWEST_OFF = 5
SPREADS = 4


def silent_hosts(day: date, seen: pd.DataFrame, reported: Collection[tuple[date, str]]) -> dict[str, date]:
    """With the day on which each last logged, servers first.

    `seen` has a row for each day and host, this day too: events, accounts, sat_at and was_source. The days on which
    a host was `reported` as silent do not count against its habits, so an outage does not become the custom.
    """
    logged = seen[(seen.day < day) & (seen.events > 0)]
    if logged.day.nunique() < FEWEST_DAYS:
        return {}
    presence = _presence(logged, reported)
    alike = _days_like(day, presence.sum())
    absent = set(presence.index) - set(seen.host[(seen.day == day) & (seen.events > 0)])
    compared = alike or sorted(set(logged.day))
    servers = absent & _servers(presence, compared, logged)
    others = presence[~presence.index.isin(servers)]
    desks = _desks_in_use(others[compared], absent, seen, day) or _desks_off(others[alike], absent)
    last_seen = logged.groupby("host").day.max()
    return {host: last_seen[host] for host in [*sorted(servers), *sorted(desks)]}


def _presence(logged: pd.DataFrame, reported: Collection[tuple[date, str]]) -> pd.DataFrame:
    """Hosts by days: 1 where a host logged, 0 where it did not, and nothing before its first day or where reported."""
    table = logged.assign(present=1.0).pivot(index="host", columns="day", values="present").fillna(0)
    excused = pd.MultiIndex.from_product([table.index, table.columns]).isin([(host, day) for day, host in reported])
    return table.mask((table == 0) & ((table.cumsum(axis=1) == 0) | excused.reshape(table.shape)))


def _days_like(day: date, hosts: "pd.Series[float]") -> list[date]:
    """Those of the weekdays on which about as many hosts log. So a weekend is wherever the site has it."""
    dates: list[date] = list(hosts.index)
    levels = hosts.groupby([one.weekday() for one in dates]).median()
    if day.weekday() not in levels:
        return [one for one in dates if (one.weekday() >= 5) == (day.weekday() >= 5)]
    level = levels[day.weekday()]
    return [one for one in dates if 0.75 * level <= levels[one.weekday()] <= level / 0.75]


def _servers(presence: pd.DataFrame, alike: list[date], logged: pd.DataFrame) -> set[str]:
    """The hosts whose silence is news on its own: those that many use, and those that work every day without people."""
    on_such_days = logged[logged.day.isin(alike)].groupby("host")
    counted, missed = presence[alike].count(axis=1), (presence[alike] == 0).sum(axis=1)
    reliable = _where((counted >= FEWEST_DAYS) & (missed <= counted // ONE_MISS_IN))
    shared = _where(on_such_days.accounts.quantile(0.25) >= SHARED_BY)
    daily = _where((presence.count(axis=1) >= WEEK) & (presence.min(axis=1) == 1))
    steady = _where(on_such_days.events.min() >= STEADY_EVENTS)
    sat_at = set(logged.host[logged.sat_at & (logged.accounts < SHARED_BY)])
    return (reliable & shared) | (daily & steady - sat_at)


def _desks_in_use(presence: pd.DataFrame, absent: set[str], seen: pd.DataFrame, day: date) -> set[str]:
    """Someone logged on elsewhere from these, so their owners are not away."""
    regular = _regular(presence)
    sources = seen[seen.was_source].groupby("day").host.agg(set)
    usual = [len(regular & _where(presence[one] == 0) & sources.get(one, set())) for one in presence]
    in_use = absent & regular & set(sources.get(day, ()))
    return in_use if len(in_use) >= FEWEST_IN_USE and _is_far_more(len(in_use), median(usual)) else set()


def _desks_off(presence: pd.DataFrame, absent: set[str]) -> set[str]:
    """Any one of these may just be switched off. On a day when most hosts are there by chance, all may."""
    regular = _regular(presence)
    off = absent & regular
    if len(off) < max(FEWEST_OFF, len(regular) / 4) or len(regular) < presence.sum().median() / 2:
        return set()
    return off if _is_far_more(len(off), (presence[presence.index.isin(regular)] == 0).sum().median()) else set()


def _regular(presence: pd.DataFrame) -> set[str]:
    return _where((presence.count(axis=1) >= FEWEST_DAYS) & (presence.mean(axis=1) >= REGULAR_SHARE))


def _is_far_more(count: int, usual: float) -> bool:
    return count >= max(1.5 * usual, usual + SPREADS * math.sqrt(usual + 0.5))


def _where(holds: "pd.Series[bool]") -> set[str]:
    return set(holds.index[holds])
