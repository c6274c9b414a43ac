"""Generates the enterprise: its teams, hosts and accounts, and who holds which post on which days."""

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


class Enterprise:
    def __init__(self, users: int, days: int, random: np.random.Generator) -> None:
        services = max(2, users // 40)
        founders = round((users - services) * 0.95)
        people = founders + round(founders * HIRES * days)
        teams = max(2, founders // TEAM_SIZE)
        self.posts = _posts(founders, people, teams, days, random)
        """A post is one person's time in one team: user, role, team, desk, first_day, last_day and working habits."""
        self.services = people + np.arange(services)
        """Service accounts."""
        self.accounts, self.programs = people + services, 100 + users // 9

        sizes = [2 + users // 1500, 3, 8 + users // 50, 1 + users // 2000, teams * SERVERS_A_TEAM]
        first_server = int(self.posts.desk.max()) + 1
        self.hosts = first_server + sum(sizes)
        groups: list[Ids] = np.split(np.arange(first_server, self.hosts), np.cumsum(sizes)[:-1])
        # Everyone uses the core: mail, files and the intranet. Applications go from the most used to the least.
        self.controllers, self.core, self.applications, self.jump_hosts, team_servers = groups
        self.team_servers = team_servers.reshape(teams, SERVERS_A_TEAM)
        self.servers = np.concatenate([self.core, self.applications, team_servers])
        self.legacy = random.random(self.hosts) < 0.12
        """By host: whether it speaks only NTLM."""
        self.legacy[np.concatenate([self.controllers, self.core])] = False
        self.legacy[self.applications[1]] = True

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


def _posts(founders: int, people: int, teams: int, days: int, random: np.random.Generator) -> pd.DataFrame:
    user = np.arange(people)
    specialists = max(1, founders // 70)
    role = np.select([user < specialists, user < 2 * specialists], ["admin", "help desk"], "staff")
    first_day = np.where(user < founders, 1, random.integers(2, days + 2, people))
    # Contractors and shift workers come now and then, and borrow a colleague's desk.
    occasional = (role == "staff") & (random.random(people) < 0.2)
    team = random.integers(teams, size=people)
    desk = pd.Series(user).groupby(team).transform("first").where(occasional, user)
    posts = pd.DataFrame({"user": user, "role": role, "team": team, "first_day": first_day})
    posts["desk"] = pd.factorize(desk)[0]
    posts["last_day"] = np.where(role == "staff", first_day + random.geometric(DEPARTURES, people), days)
    posts["presence"] = np.where(occasional, random.uniform(0.05, 0.5, people), 0.95)
    posts["starts_at"] = random.normal(8.5, 1.2, people).clip(4, 13)
    posts["pace"] = random.lognormal(-0.3, 0.8, people)
    posts["curiosity"] = random.lognormal(-0.5, 1.0, people)
    moves_on = first_day + random.geometric(MOVES, people)
    moving = moves_on < np.minimum(posts.last_day, days + 1)
    moved = posts[moving].assign(first_day=moves_on[moving], team=random.integers(teams, size=moving.sum()))
    posts.loc[moving, "last_day"] = moves_on[moving] - 1
    return pd.concat([posts, moved], ignore_index=True)
