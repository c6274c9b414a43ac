"""Generates the enterprise: its teams, hosts and accounts, and who holds which post on which days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Ids = NDArray[np.int64]

TEAM_SIZE = 10
TEAMS_A_DEPARTMENT = 4
SERVERS_A_TEAM = 2
# The share of the staff that is hired, changes team or leaves each day.
HIRES = 0.006
MOVES = 0.003
DEPARTURES = 0.003


@dataclass(frozen=True)
class Enterprise:
    posts: pd.DataFrame
    """A post is one person's time in one team: user, role, team, desk, first_day, last_day and working habits."""
    services: Ids
    """Service accounts."""
    controllers: Ids
    core: Ids
    """Mail, files and the intranet, which everyone uses."""
    applications: Ids
    """Shared servers, from the most used to the least."""
    jump_hosts: Ids
    team_servers: Ids
    """One row of servers for each team."""
    legacy: NDArray[np.bool_]
    """By host: whether it speaks only NTLM."""
    programs: int

    @property
    def hosts(self) -> int:
        return len(self.legacy)

    @property
    def accounts(self) -> int:
        return int(self.services.max()) + 1

    @property
    def servers(self) -> Ids:
        return np.concatenate([self.core, self.applications, self.team_servers.ravel()])

    def staff(self, day: int) -> pd.DataFrame:
        return self.posts[(self.posts.first_day <= day) & (day <= self.posts.last_day)]

    def sibling_servers(self, teams: Ids, random: np.random.Generator) -> Ids:
        """Draw, for each team, a server of any team in its department."""
        siblings = teams - teams % TEAMS_A_DEPARTMENT + random.integers(TEAMS_A_DEPARTMENT, size=len(teams))
        siblings = np.minimum(siblings, len(self.team_servers) - 1)
        return np.asarray(self.team_servers[siblings, random.integers(SERVERS_A_TEAM, size=len(teams))])


def popular(choices: int, size: int, random: np.random.Generator) -> Ids:
    """Draw numbers below `choices` by Zipf's law."""
    chance = 1 / np.arange(1, choices + 1)
    return random.choice(choices, size, p=chance / chance.sum())


def generate(users: int, days: int, random: np.random.Generator) -> Enterprise:
    services = max(2, users // 40)
    founders = round((users - services) * 0.95)
    people = founders + round(founders * HIRES * days)
    teams = max(2, founders // TEAM_SIZE)
    posts = _posts(founders, people, teams, days, random)

    sizes = [2 + users // 1500, 3, 8 + users // 50, 1 + users // 2000, teams * SERVERS_A_TEAM]
    first_server = int(posts.desk.max()) + 1
    servers = np.split(first_server + np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    controllers, core, applications, jump_hosts, team_servers = servers
    legacy = random.random(first_server + sum(sizes)) < 0.12
    legacy[np.concatenate([controllers, core])] = False
    legacy[applications[1]] = True
    return Enterprise(
        posts=posts,
        services=people + np.arange(services),
        controllers=controllers,
        core=core,
        applications=applications,
        jump_hosts=jump_hosts,
        team_servers=team_servers.reshape(teams, SERVERS_A_TEAM),
        legacy=legacy,
        programs=100 + users // 9,
    )


def _posts(founders: int, people: int, teams: int, days: int, random: np.random.Generator) -> pd.DataFrame:
    user = np.arange(people)
    specialists = max(1, founders // 70)
    role = np.select([user < specialists, user < 2 * specialists], ["admin", "help desk"], "staff")
    first_day = np.where(user < founders, 1, random.integers(2, days + 2, people))
    # Contractors and shift workers come now and then, and borrow a colleague's desk.
    occasional = (role == "staff") & (random.random(people) < 0.2)
    team = random.integers(teams, size=people)
    desk = pd.Series(user).groupby(team).transform("first").where(occasional, user)
    posts = pd.DataFrame(
        {
            "user": user,
            "role": role,
            "team": team,
            "desk": pd.factorize(desk)[0],
            "first_day": first_day,
            "last_day": np.where(role == "staff", first_day + random.geometric(DEPARTURES, people), days),
            "presence": np.where(occasional, random.uniform(0.05, 0.5, people), 0.95),
            "starts_at": random.normal(8.5, 1.2, people).clip(4, 13),
            "pace": random.lognormal(-0.3, 0.8, people),
            "curiosity": random.lognormal(-0.5, 1.0, people),
        }
    )
    moves_on = first_day + random.geometric(MOVES, people)
    moving = moves_on < np.minimum(posts.last_day, days + 1)
    moved = posts[moving].assign(first_day=moves_on[moving], team=random.integers(teams, size=moving.sum()))
    posts.loc[moving, "last_day"] = moves_on[moving] - 1
    return pd.concat([posts, moved], ignore_index=True)
