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
ALIKE = 0.75
FIRST_DAY_OFF = 0.6


def silent_hosts(day: date, seen: pd.DataFrame, reported: Collection[tuple[date, str]]) -> dict[str, date]:
    """With the day on which each last logged, servers first.

    `seen` has a row for each day and host, this day too: events, accounts, sat_at and was_source. The days on which
    a host was `reported` as silent do not count against its habits, so an outage does not become the custom.
    """
    logged = seen[(seen.day < day) & (seen.events > 0)]
    if logged.day.nunique() < FEWEST_DAYS:
        return {}
    presence = _presence(logged, reported)
    known = seen[seen.host.isin(presence.index)]
    if not (alike := _days_like(day, known.groupby("day").size())):
        return {}
    absent = set(presence.index) - set(known.host[(known.day == day) & (known.events > 0)])
    servers = absent & _servers(presence, alike, logged)
    others = presence[~presence.index.isin(servers)].reindex(columns=alike)
    desks = _desks_in_use(others, absent, known, day) or _desks_off(others, absent)
    last_seen = logged.groupby("host").day.max()
    return {host: last_seen[host] for host in [*sorted(servers), *sorted(desks)]}


def _presence(logged: pd.DataFrame, reported: Collection[tuple[date, str]]) -> pd.DataFrame:
    """Hosts by days: 1 where a host logged, 0 where it did not, and nothing before its first day or where reported."""
    table = logged.assign(present=1.0).pivot(index="host", columns="day", values="present").fillna(0)
    excused = pd.MultiIndex.from_product([table.index, table.columns]).isin([(host, day) for day, host in reported])
    return table.mask((table == 0) & ((table.cumsum(axis=1) == 0) | excused.reshape(table.shape)))


def _days_like(day: date, active: "pd.Series[int]") -> list[date]:
    """The earlier days of the weekdays on which about as many hosts are active. So a weekend is wherever the site has
    it, and a holiday is compared with weekends. `active` counts the hosts that logged, or were logged on from."""
    dates: list[date] = [one for one in active.index if one < day]
    today, levels = active.get(day, 0), active[active.index < day].groupby([one.weekday() for one in dates]).median()
    days_off = [one for one in dates if levels[one.weekday()] < ALIKE * levels.max()]
    if days_off and today <= min(active[active.index.isin(days_off)].max() / ALIKE, ALIKE * levels.max()):
        return days_off
    level = levels.get(day.weekday(), levels.max())
    alike = [one for one in dates if ALIKE * level <= levels[one.weekday()] <= level / ALIKE]
    # A quiet day before the first week is over may be the site's first day off.
    return [] if day.weekday() not in levels and today < FIRST_DAY_OFF * level else alike


def _servers(presence: pd.DataFrame, alike: list[date], logged: pd.DataFrame) -> set[str]:
    """The hosts whose silence is news on its own: those that many use, and those that work every day without people."""
    then = presence.reindex(columns=alike)
    on_such_days = logged[logged.day.isin(alike)].groupby("host")
    counted, missed = then.count(axis=1), (then == 0).sum(axis=1)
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
