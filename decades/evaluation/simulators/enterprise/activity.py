"""Generates benign activity: lasting habits, and each day's one-off actions.

Both are tables of actions. An action is a tuple with the mean number of times that it happens (`rate`)
and the hours in which it does. `host` is the source of a remote logon; `target` its destination, or a program.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from decades.evaluation.simulators.enterprise.enterprise import Enterprise, Ids, popular

LOCAL, REMOTE, PROCESS = range(3)
AUTH_TYPES = (
    "Kerberos,Network",
    "NTLM,Network",
    "Negotiate,Interactive",
    "Negotiate,Unlock",
    "Negotiate,RemoteInteractive",
    "Negotiate,Batch",
    "Negotiate,Service",
    "MICROSOFT_AUTHENTICATION_PACKAGE_V1_0,NetworkCleartext",
)
KERBEROS, NTLM, CONSOLE, UNLOCK, DESKTOP, BATCH, SERVICE, CLEARTEXT = range(len(AUTH_TYPES))


def is_weekend(day: int) -> bool:
    """Count day 1 as a Wednesday, so that days 4, 5, 11 and 12 are quiet, as in LANL's logs."""
    return day % 7 in (4, 5)


def actions(
    posts: pd.DataFrame, kind: int, auth: ArrayLike, target: ArrayLike, rate: float, **others: ArrayLike
) -> pd.DataFrame:
    """Make one action for each post: from its own desk and in its working hours, unless `others` override that."""
    columns = {
        "post": posts.index.to_numpy(),
        "kind": kind,
        "user": posts.user.to_numpy(),
        "auth": auth,
        "host": posts.desk.to_numpy(),
        "target": target,
        "rate": rate * posts.pace.to_numpy(),
        "chance": 1.0,
        "starts_at": posts.starts_at.to_numpy(),
        "hours": 9.0,
    }
    return pd.DataFrame(columns | others)


def auth_package(enterprise: Enterprise, targets: Ids, random: np.random.Generator) -> Ids:
    """Choose Kerberos, or NTLM for legacy hosts and for the occasional connection by address."""
    return np.where(enterprise.legacy[targets] | (random.random(len(targets)) < 0.04), NTLM, KERBEROS)


def habits(enterprise: Enterprise, random: np.random.Generator) -> pd.DataFrame:
    """Generate each person's usual actions, each with its `chance` on a working day."""
    posts, n = enterprise.posts, len(enterprise.posts)
    team = posts.team.to_numpy()

    def logons(targets: Ids, rate: float, chance: ArrayLike, **others: ArrayLike) -> pd.DataFrame:
        return actions(posts, REMOTE, auth_package(enterprise, targets, random), targets, rate, chance=chance, **others)

    def programs(targets: ArrayLike, rate: float, chance: ArrayLike) -> pd.DataFrame:
        return actions(posts, PROCESS, 0, targets, rate, chance=chance)

    controller = enterprise.controllers[team % len(enterprise.controllers)]
    tools = random.integers(3, enterprise.programs, (len(enterprise.team_servers), 3))
    parts = [
        actions(posts, LOCAL, CONSOLE, 0, 1, chance=0.95, hours=1.0),
        actions(posts, LOCAL, UNLOCK, 0, 5, chance=0.8),
        actions(posts, LOCAL, KERBEROS, 0, 30, chance=0.8),
        actions(posts, LOCAL, KERBEROS, 0, 10, chance=0.4, host=controller),
        logons(controller, 40, 0.98),
        # Workstations that are left on keep renewing tickets through the night.
        logons(controller, 20, 0.4, starts_at=0.0, hours=24.0),
        logons(random.choice(enterprise.controllers, n), 15, 0.5),
        *(logons(np.full(n, server), 14, random.beta(3, 2, n)) for server in enterprise.core),
        *(logons(servers, 12, random.beta(2, 2, n)) for servers in enterprise.team_servers[team].T),
        *(logons(_applications(enterprise, n, random), 6, random.beta(0.5, 3, n)) for _ in range(6)),
        *(logons(enterprise.sibling_servers(team, random), 4, random.beta(0.5, 6, n)) for _ in range(2)),
        *(logons(teammates(posts, posts, random), 2, random.beta(0.5, 8, n)) for _ in range(2)),
        *(programs(common, 10, 0.85) for common in range(3)),
        *(programs(tool, 8, random.beta(2, 2, n)) for tool in tools[team].T),
        *(programs(popular(enterprise.programs, n, random), 4, random.beta(1, 2, n)) for _ in range(7)),
    ]
    admins = posts[posts.role == "admin"]
    jump = random.choice(enterprise.jump_hosts, len(admins))
    parts.append(actions(admins, REMOTE, DESKTOP, jump, 3))
    for _ in range(12):
        servers = random.choice(enterprise.servers, len(admins))
        parts.append(actions(admins, REMOTE, DESKTOP, servers, 2, host=jump, chance=0.3))
    return pd.concat(parts, ignore_index=True)


def services(enterprise: Enterprise, random: np.random.Generator) -> pd.DataFrame:
    """Generate the actions of service accounts, which run day and night. A few are very busy."""
    n = len(enterprise.services)
    pace = (random.pareto(1.3, n) + 0.2).clip(max=40)
    homes = random.choice(enterprise.servers, n)
    posts = pd.DataFrame({"user": enterprise.services, "desk": homes, "pace": pace, "starts_at": 0.0})
    parts = [
        actions(posts, LOCAL, random.choice([BATCH, SERVICE, CLEARTEXT], n, p=[0.5, 0.4, 0.1]), 0, 150),
        actions(posts, PROCESS, 0, popular(enterprise.programs, n, random), 200),
        actions(posts, REMOTE, KERBEROS, random.choice(enterprise.controllers, n), 200),
    ]
    for _ in range(4):
        targets = random.choice(enterprise.servers, n)
        parts.append(actions(posts, REMOTE, auth_package(enterprise, targets, random), targets, 80))
    return pd.concat(parts, ignore_index=True).assign(hours=24.0)


def novelty(
    enterprise: Enterprise, present: pd.DataFrame, usual: pd.DataFrame, random: np.random.Generator
) -> pd.DataFrame:
    """Add borrowed desks, and one-off visits by staff, support and the scanner, to a day's `usual` actions."""

    def repeated(posts: pd.DataFrame, mean: NDArray[np.float64] | float) -> pd.DataFrame:
        return posts.loc[posts.index.repeat(random.poisson(mean, len(posts)))]

    def visits(posts: pd.DataFrame, targets: Ids, rate: float = 2.5) -> pd.DataFrame:
        begin = posts.starts_at.to_numpy() + random.uniform(0, 9, len(posts))
        auth = auth_package(enterprise, targets, random)
        return actions(posts, REMOTE, auth, targets, rate, starts_at=begin, hours=0.5)

    curiosity = present.curiosity.to_numpy()
    near, shared, to_team, far, tools = (repeated(present, curiosity * k) for k in (0.1, 0.15, 0.04, 0.03, 0.2))
    support = repeated(present[present.role == "help desk"], 5)
    upkeep = repeated(present[present.role == "admin"], 3)
    desks = enterprise.posts.desk.to_numpy()
    supported = random.choice(desks, len(support))
    # The scanner is the first service account; each day it sweeps another part of the network.
    swept = random.choice(desks, len(desks) // 25)
    scanner = pd.DataFrame({"user": enterprise.services[0], "desk": enterprise.applications[-1]}, swept)

    borrowers = present[random.random(len(present)) < 0.006]
    borrowed = pd.Series(teammates(borrowers, enterprise.posts, random), borrowers.index)
    away = usual.post.isin(borrowers.index) & (usual.host == usual.post.map(enterprise.posts.desk))
    usual = usual.assign(host=np.where(away, usual.post.map(borrowed), usual.host).astype(np.int64))
    parts = [
        usual,
        visits(near, enterprise.sibling_servers(near.team.to_numpy(), random)),
        visits(shared, _applications(enterprise, len(shared), random)),
        visits(to_team, teammates(to_team, enterprise.posts, random)),
        visits(far, random.choice(np.concatenate([desks, enterprise.servers]), len(far))),
        visits(support, supported, 1),
        actions(support, REMOTE, DESKTOP, supported, 0.3),
        actions(support, PROCESS, 0, popular(10, len(support), random), 2, host=supported),
        visits(upkeep, random.choice(enterprise.servers, len(upkeep)), 1),
        actions(scanner.assign(pace=1.0, starts_at=0.0), REMOTE, NTLM, swept, 0.5, hours=24.0),
        actions(tools, PROCESS, 0, random.integers(enterprise.programs * 2, size=len(tools)), 0.5),
    ]
    return pd.concat(parts, ignore_index=True)


def teammates(posts: pd.DataFrame, everyone: pd.DataFrame, random: np.random.Generator) -> Ids:
    """Draw, for each post, the desk of someone in its team."""
    by_team = everyone.sort_values("team")
    first, last = (np.searchsorted(by_team.team, posts.team, side) for side in ("left", "right"))
    return np.asarray(by_team.desk.to_numpy()[random.integers(first, last)])


def _applications(enterprise: Enterprise, size: int, random: np.random.Generator) -> Ids:
    return enterprise.applications[popular(len(enterprise.applications), size, random)]
