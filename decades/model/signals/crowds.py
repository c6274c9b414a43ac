"""No one cause may fill the list: after its best rows, the others sink."""

import numpy as np
import pandas as pd

from decades.model.history import Floats, Keys
from decades.model.signals.rows import MANY, Rows

LEADING = (2, 10, 2)
"""How many rows keep their whole score: of one account, of one origin, and of one shared change."""
FLOOR = -2.0
"""A surprising row sinks no lower, and so not far among the routine ones. A routine one sinks by no more."""
ROWS_A_LEADER = 500
"""On a larger day, one row in so many may lead for an origin."""


def causes(rows: Rows) -> Keys:
    """A column for each way in which tuples can have one cause."""
    return np.column_stack([rows.actor, rows.origin, np.where(rows.witnesses >= MANY, rows.names[:, -1], rows.actor)])


def sinking(scores: Floats, causes: Keys, crowding: float) -> Floats:
    """By the cause in which a row stands furthest back. Tied rows share their mean place."""
    places = np.column_stack([pd.Series(scores).groupby(cause).rank(ascending=False) for cause in causes.T])
    leading = np.maximum(LEADING, (0, len(scores) / ROWS_A_LEADER, 0))
    behind = (places / leading).max(axis=1).clip(min=1) - 1
    odds = crowding * behind**2
    return np.asarray((scores.clip(min=0) - FLOOR) * odds / (1 + odds))
