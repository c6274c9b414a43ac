"""Finds the hosts that usually log on such a day and did not, without naming weekends or people on leave."""

import math
from collections.abc import Collection
from datetime import date
from statistics import median

import pandas as pd

WEEK = 7
WORKING_WEEK = 5
FEWEST_DAYS = 2

# Days.
ALIKE = 0.75
"""Two days are alike if one has this share of the other's active hosts."""
FIRST_DAY_OFF = 0.6
"""In the first week, a day with less than this share of the usual hosts may be the site's first day off."""

# Servers.
SHARED_BY = 3
"""A host that this many accounts use does not fall silent because one person is away."""
STEADY_EVENTS = 5
ONE_MISS_IN = 15
FALSE_ALARMS = 0.05
"""How many servers a day may be named by chance, while the history is short."""

# Workstations.
REGULAR_SHARE = 0.6
"""A workstation is expected if it logged on this share of the days like this one."""
FEWEST_IN_USE = 3
SHARE_IN_USE = 0.03
FEWEST_OFF = 5
SPREADS = 4
"""Far more than usual is this many standard deviations more."""


def silent_hosts(day: date, seen: pd.DataFrame, reported: Collection[tuple[date, str]]) -> dict[str, date]:
    """Map each silent host to the day on which it last logged, servers first.

    `seen` has a row for each day and host, this day too: events, accounts, sat_at and was_source. The days on which
    a host was `reported` as silent do not count against its habits, so an outage does not become normal.
    """
    logged = seen[(seen.day < day) & (seen.events > 0)]
    # Hosts of a single day, as a sweep brings by the thousand, must not make all other days look like days off.
    logged = logged[logged.groupby("host").day.transform("size") >= FEWEST_DAYS]
    if logged.day.nunique() < FEWEST_DAYS:
        return {}
    presence = _presence(logged, reported)
    known = seen[seen.host.isin(presence.index)]
    if not (alike := _days_like(day, known.groupby("day").size())):
        return {}
    absent = set(presence.index) - set(known.host[(known.day == day) & (known.events > 0)])
    on_such_days, then = presence.reindex(columns=alike), logged[logged.day.isin(alike)]
    servers = absent & (_shared(on_such_days, then) | _absent_again(on_such_days, then) | _unattended(presence, logged))
    others = on_such_days[~presence.index.isin(servers)]
    desks = _desks_in_use(others, absent, known, day)
    # On a day off, who comes in is chance.
    if not desks and on_such_days.sum().median() >= ALIKE * presence.sum().quantile(0.75):
        desks = _desks_off(others, absent)
    last_seen = logged.groupby("host").day.max()
    return {host: last_seen[host] for host in [*sorted(servers), *sorted(desks)]}


def _presence(logged: pd.DataFrame, reported: Collection[tuple[date, str]]) -> pd.DataFrame:
    """Tabulate hosts by days: 1 if a host logged, 0 if not, and NaN before its first day or where reported."""
    table = logged.assign(present=1.0).pivot(index="host", columns="day", values="present").fillna(0)
    excused = pd.MultiIndex.from_product([table.index, table.columns]).isin([(host, day) for day, host in reported])
    return table.mask((table == 0) & ((table.cumsum(axis=1) == 0) | excused.reshape(table.shape)))


def _days_like(day: date, active: "pd.Series[int]") -> list[date]:
    """List the earlier days of the weekdays with about as many `active` hosts, which logged or were logged on from.

    So a weekend is wherever the site has it, and a holiday is compared with weekends.
    """
    dates: list[date] = [past for past in active.index if past < day]
    today, levels = active.get(day, 0), active[active.index < day].groupby([past.weekday() for past in dates]).median()
    days_off = [past for past in dates if levels[past.weekday()] < ALIKE * levels.max()]
    if days_off and today <= min(active[active.index.isin(days_off)].max() / ALIKE, ALIKE * levels.max()):
        return days_off
    level = levels.get(day.weekday(), levels.max())
    alike = [past for past in dates if ALIKE * level <= levels[past.weekday()] <= level / ALIKE]
    return [] if day.weekday() not in levels and today < FIRST_DAY_OFF * level else alike


def _shared(presence: pd.DataFrame, logged: pd.DataFrame) -> set[str]:
    """Find the servers with so many accounts on such days that it is no chance if none comes."""
    accounts, days = logged.groupby("host").accounts, presence.count(axis=1)
    reliable = _where((days >= FEWEST_DAYS) & ((presence == 0).sum(axis=1) <= days // ONE_MISS_IN))
    candidates = reliable & _where(accounts.min() >= SHARED_BY)
    # The chance that no account comes, if they come at random. With a short history, more servers need a smaller one.
    chance = accounts.mean().map(lambda mean: math.exp(-mean)) / (days + 1)
    servers = logged.host[logged.accounts > 1].nunique()
    return candidates & (_where(days > WEEK) | _where(chance * servers < FALSE_ALARMS))


def _absent_again(presence: pd.DataFrame, logged: pd.DataFrame) -> set[str]:
    """Find team servers that missed only the last such day, or were reported since. One unused day is normal."""
    if presence.shape[1] <= WORKING_WEEK:
        return set()
    last_was_missed = presence.ffill(axis=1).iloc[:, -1] == 0
    missed_once = last_was_missed & ((presence == 0).sum(axis=1) == 1) & (presence.sum(axis=1) >= WORKING_WEEK)
    hosts = logged.groupby("host")
    return _where(missed_once) & _where((hosts.accounts.median() >= SHARED_BY) & ~hosts.sat_at.any())


def _unattended(presence: pd.DataFrame, logged: pd.DataFrame) -> set[str]:
    """Find hosts that nobody sits at and that log daily, for a service or two or as much at weekends as ever."""
    daily = _where((presence.count(axis=1) >= WEEK) & (presence.min(axis=1) == 1))
    hosts = logged.groupby("host")
    needs_no_people = (hosts.accounts.max() < SHARED_BY) | (hosts.events.min() >= 0.7 * hosts.events.max())
    return daily & _where(needs_no_people & (hosts.events.min() >= STEADY_EVENTS) & ~hosts.sat_at.any())


def _desks_in_use(presence: pd.DataFrame, absent: set[str], seen: pd.DataFrame, day: date) -> set[str]:
    """Find absent workstations from which someone logged on elsewhere, if there are far more than usual."""
    regular = _regular(presence)
    sources = seen[seen.was_source].groupby("day").host.agg(set)
    usual = [len(regular & _where(presence[past] == 0) & sources.get(past, set())) for past in presence]
    in_use = absent & regular & set(sources.get(day, ()))
    is_many = len(in_use) >= max(FEWEST_IN_USE, SHARE_IN_USE * len(regular))
    return in_use if is_many and _is_far_more(len(in_use), median(usual)) else set()


def _desks_off(presence: pd.DataFrame, absent: set[str]) -> set[str]:
    """Find absent workstations, if there are far more than usual. Any one of them may just be switched off."""
    regular = _regular(presence)
    off = absent & regular
    if len(off) < max(FEWEST_OFF, len(regular) / 4):
        return set()
    return off if _is_far_more(len(off), (presence[presence.index.isin(regular)] == 0).sum().median()) else set()


def _regular(presence: pd.DataFrame) -> set[str]:
    return _where((presence.count(axis=1) >= FEWEST_DAYS) & (presence.mean(axis=1) >= REGULAR_SHARE))


def _is_far_more(count: int, usual: float) -> bool:
    return count >= max(1.5 * usual, usual + SPREADS * math.sqrt(usual + 0.5))


def _where(holds: "pd.Series[bool]") -> set[str]:
    return set(holds.index[holds])
