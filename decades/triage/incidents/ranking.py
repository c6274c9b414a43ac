"""Ranks a day's rows. This is the one place that keeps a single cause from filling the list.

A cause's best rows rank by their scores, and its further rows sink below other causes' best. No score is changed.
"""

import numpy as np
import pandas as pd

LEADING = 2
LEADING_AT_AN_ORIGIN = 10
"""This many rows of a cause rank by their scores. An origin gets more, since each of its rows may be another victim."""
GIVING_WAY = 0.3
FLOOR = -2.0
"""How quickly the further rows sink, and towards which score. Routine lies below that."""
DEEPEST = 49
FEWEST = 4
"""A cause's rows past the DEEPEST come last. In a short list the limit is a fifth of it, and at least FEWEST."""
APART = 1e6
"""More than any two scores differ by."""


def ranked(rows: pd.DataFrame, budget: int) -> pd.DataFrame:
    """Sort rows that have a cause, and add their `priority` and `rank`. Ties keep their order.

    The optional column `came_back` marks tuples that were judged malicious. A cause's first such rows lead the list.
    The optional `is_told` marks those with a match that must be told. A cause's first such rows always find room.
    """
    rows = rows.assign(**{name: False for name in ("came_back", "is_told") if name not in rows})
    rows = rows.iloc[np.lexsort((-rows.score.to_numpy(), ~rows.came_back.to_numpy(bool)))]
    place, own_place = (rows.groupby(by).cumcount().to_numpy() + 1 for by in (["cause"], ["cause", "account"]))
    leading, score = np.where(rows.is_an_origin, LEADING_AT_AN_ORIGIN, LEADING), rows.score.to_numpy()
    odds = GIVING_WAY * (np.maximum(place / leading, own_place / LEADING).clip(min=1) - 1) ** 2
    priority = score - (score.clip(min=0) - FLOOR) * odds / (1 + odds)

    depth = min(DEEPEST, max(budget // 5, FEWEST))
    leads = rows.came_back.to_numpy(bool) & (place <= LEADING_AT_AN_ORIGIN)
    priority += APART * np.select([place > depth, leads], [-1, 1], 0)
    rows = _with_room_for_matches(rows.assign(priority=priority).iloc[np.argsort(-priority, kind="stable")], budget)
    return rows.assign(rank=np.arange(1, len(rows) + 1))


def _with_room_for_matches(rows: pd.DataFrame, budget: int) -> pd.DataFrame:
    """Move told matches up into the list, in place of the last other rows. The causes take turns."""
    place = rows.is_told.groupby(rows.cause).cumsum().to_numpy()
    turn = np.where(rows.is_told.to_numpy(bool) & (place <= LEADING_AT_AN_ORIGIN), place, np.inf)
    is_listed = np.isin(np.arange(len(rows)), np.argsort(turn, kind="stable")[:budget])
    return rows.iloc[np.argsort(~is_listed, kind="stable")]
