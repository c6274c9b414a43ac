"""The order of a day's list. This is the one place that keeps a single cause from filling it.

A cause is a change that many share, an origin with many guests or failures, or else an account. Its best rows stand by
their scores, and its further ones give way to other causes' best. No score is changed.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from decades.events import Schema, Tuples
from decades.model.embedded import Assessment, causes

LEADING = 2
LEADING_AT_AN_ORIGIN = 10
"""So many rows stand by their scores: of an account or a change, and of an origin, where each may be another victim."""
GIVING_WAY = 0.3
FLOOR = -2.0
"""How quickly the further rows sink, and towards which score. Routine lies below that."""
DEEPEST = 49
FEWEST = 4
"""Past so many, a cause's rows come after everyone else's. In a short list that is a fifth of it, but FEWEST at least."""
GUESTS = 3
"""With so many guests' rows, an origin is their cause whatever else their accounts did."""
APART = 1e6
"""More than any two scores differ by."""


def candidates(day: Tuples, found: Mapping[str, Assessment], schema: Schema) -> pd.DataFrame:
    """Each scored tuple, under its label in its own table, with what `ranked` needs."""
    parts = [pd.DataFrame(columns=["event_type", "score", "account", "origin", "change"])] if not found else []
    for name, one in found.items():
        # Anyone can fail under any name, so an account's failures take no room from its successes.
        of_its_own = causes(day[name], schema[name], one) * 2 + np.uint64(not schema[name].introduces)
        table = pd.DataFrame(of_its_own, day[name].index, ["account", "origin", "change"])
        parts.append(table.assign(event_type=name, score=one.score))
    return pd.concat(parts).assign(came_back=False)


def ranked(rows: pd.DataFrame, budget: int) -> pd.DataFrame:
    """The candidates in the order of the list, with their `cause`, `priority` and `rank`. Ties keep their order.

    A cause's first rows that `came_back`, after a malicious verdict, lead the list.
    """
    rows = rows.iloc[np.lexsort((-rows.score.to_numpy(np.float64), ~rows.came_back.to_numpy(bool)))]
    score, account, origin, change = (rows[name].to_numpy() for name in ("score", "account", "origin", "change"))
    is_shared = change != account
    is_a_guest = (origin != account) & ~is_shared
    guests, visits = (pd.Series(is_a_guest).groupby(one).transform("sum").to_numpy() for one in (origin, account))
    is_the_origins = is_a_guest & (guests >= np.minimum(visits, GUESTS))
    cause = np.select([is_shared, is_the_origins], [change, origin], account)

    place, own_place = (rows.groupby(by).cumcount().to_numpy() + 1 for by in ([cause], [cause, account]))
    leading = np.where(is_the_origins, LEADING_AT_AN_ORIGIN, LEADING)
    odds = GIVING_WAY * (np.maximum(place / leading, own_place / LEADING).clip(min=1) - 1) ** 2
    priority = score - (score.clip(min=0) - FLOOR) * odds / (1 + odds)
    depth = min(DEEPEST, max(budget // 5, FEWEST))
    leads = rows.came_back.to_numpy(bool) & (place <= LEADING_AT_AN_ORIGIN)
    priority = priority + APART * np.select([place > depth, leads], [-1, 1], 0)
    rows = rows.assign(cause=cause, priority=priority).iloc[np.argsort(-priority, kind="stable")]
    return rows.assign(rank=np.arange(1, len(rows) + 1))
