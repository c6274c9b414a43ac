"""Attack scenarios. Each uses only accounts, hosts and auth types that benign activity uses too."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from decades.evaluation.simulators.enterprise.activity import KERBEROS, NTLM, REMOTE, actions, auth_package, is_weekend
from decades.evaluation.simulators.enterprise.enterprise import TEAMS_A_DEPARTMENT, Enterprise

Scenario = Callable[[Enterprise, range, np.random.Generator], Iterator[pd.DataFrame]]
"""Yields actions with a `day` and a `label`, given the days of the attack."""


def foothold(enterprise: Enterprise, days: range, random: np.random.Generator) -> Iterator[pd.DataFrame]:
    """Many stolen accounts, all used over NTLM from one workstation, in two bursts with a lull between."""
    victims = _victims(enterprise, days, random)
    stolen = victims.iloc[1 : 1 + max(8, enterprise.accounts // 180)]
    burst = max(15, enterprise.accounts // 90)
    for day, size in ((days[0], burst), (days[1], max(2, burst // 15)), (days[-1], burst)):
        yield _try_accounts(enterprise, stolen, victims.desk.iloc[0], size, random).assign(day=day, label=True)


def resident(enterprise: Enterprise, days: range, random: np.random.Generator) -> Iterator[pd.DataFrame]:
    """A foothold in use since day 2. As in real history, half of its earlier logons have no label."""
    victims = _victims(enterprise, days, random)
    desk, size = victims.desk.iloc[0], max(8, enterprise.accounts // 300)
    for day in range(2, days.stop):
        if not is_weekend(day):
            stolen = victims.iloc[1 : 1 + (size if day in days else size // 2)]
            labelled = (random.random(size) < 0.5) | (day in days)
            yield _try_accounts(enterprise, stolen, desk, size, random).assign(day=day, label=labelled)


def quiet(enterprise: Enterprise, days: range, random: np.random.Generator) -> Iterator[pd.DataFrame]:
    """A path of Kerberos hops in office hours: each victim, from their own desk, reaches the next one's."""
    victims = _victims(enterprise, days, random).drop_duplicates("desk")
    victims = victims[~enterprise.legacy[victims.desk]]
    hops = 4
    for number, day in enumerate(day for day in days if not is_weekend(day)):
        path = victims.iloc[number * hops : (number + 1) * hops + 1]
        movers, targets = path.iloc[:-1], path.desk.to_numpy()[1:]
        begin = 9.5 + 1.5 * np.arange(len(movers)) + random.uniform(0, 1, len(movers))
        yield actions(movers, REMOTE, KERBEROS, targets, 1.5, starts_at=begin, hours=0.3).assign(day=day, label=True)


def insider(enterprise: Enterprise, days: range, random: np.random.Generator) -> Iterator[pd.DataFrame]:
    """Someone who, late in the day and from their own desk, goes through other departments' servers."""
    person = _victims(enterprise, days, random).iloc[[0] * 4]
    teams = np.arange(len(enterprise.team_servers))
    own = person.team.iloc[0]
    elsewhere = teams // TEAMS_A_DEPARTMENT != own // TEAMS_A_DEPARTMENT
    servers = enterprise.team_servers[elsewhere if elsewhere.any() else teams != own].ravel()
    for day in days:
        if not is_weekend(day):
            targets = random.choice(servers, len(person))
            auth, late = auth_package(enterprise, targets, random), person.starts_at.to_numpy() + 7
            yield actions(person, REMOTE, auth, targets, 2, starts_at=late, hours=3.0).assign(day=day, label=True)


def _victims(enterprise: Enterprise, days: range, random: np.random.Generator) -> pd.DataFrame:
    """List the full-time staff who are employed throughout the attack, in random order."""
    posts = enterprise.posts
    settled = (posts.first_day == 1) & (posts.last_day >= min(days[-1], posts.last_day.median()))
    full_time = posts[settled & (posts.role == "staff") & (posts.presence > 0.9)]
    return full_time.sample(frac=1, random_state=random).assign(pace=1.0)


def _try_accounts(
    enterprise: Enterprise, stolen: pd.DataFrame, desk: int, size: int, random: np.random.Generator
) -> pd.DataFrame:
    """Try stolen accounts on their own team's servers, on other servers and on workstations."""
    accounts = stolen.sample(size, replace=True, random_state=random)
    places = [
        enterprise.team_servers[accounts.team, 0],
        random.choice(enterprise.servers, size),
        random.choice(enterprise.posts.desk[enterprise.posts.desk != desk], size),
    ]
    targets = np.choose(random.integers(3, size=size), places)
    return actions(accounts, REMOTE, NTLM, targets, 0.8, host=desk, starts_at=9.0, hours=8.0)


SCENARIOS: dict[str, Scenario] = {
    "foothold": foothold,
    "quiet": quiet,
    "insider": insider,
    "resident": resident,
    "none": lambda enterprise, days, random: iter(()),
}
