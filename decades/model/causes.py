"""Assigns each row a cause: a shared change, a source host that others' accounts use, or else its account."""

import numpy as np
import pandas as pd

from decades import hashes
from decades.entities import actors
from decades.events import UNKNOWN, EventType, Schema, Tuples
from decades.model.arrays import Floats, Keys, by_group
from decades.model.assessment import Assessments

GUESTS = 3
"""With so many rows of accounts that are new there, an origin is their cause whatever else those accounts did."""
PEAKS = 24
"""The severity baseline is estimated from this many of a day's best scores."""


def of_day(day: Tuples, assessments: Assessments, schema: Schema) -> pd.DataFrame:
    """Return a row for each scored tuple, with the index that it has in its own table.

    The columns are `event_type`, `score`, the hashes `account` and `cause`, `is_shared` and `is_an_origin`.
    """
    roles = ["account", "origin", "change"]
    parts = []
    if not assessments:
        parts.append(pd.DataFrame(np.empty((0, 3), np.uint64), columns=roles).assign(event_type="", score=0.0))
    for name, assessment in assessments.items():
        named = _as_logged(day[name], schema[name]) if assessment.causes is None else assessment.causes
        # Anyone can fail under any name, so failures and successes never have one cause.
        apart = named * np.uint64(2) + np.uint64(not schema[name].is_success)
        parts.append(pd.DataFrame(apart, day[name].index, roles).assign(event_type=name, score=assessment.score))
    rows = pd.concat(parts)
    account, origin, change = (rows[role].to_numpy() for role in roles)
    is_shared = change != account
    is_a_guest = (origin != account) & ~is_shared
    guests, visits = (by_group(role, is_a_guest, "sum") for role in (origin, account))
    is_an_origin = is_a_guest & (guests >= np.minimum(visits, GUESTS))
    cause = np.select([is_shared, is_an_origin], [change, origin], account)
    return rows.drop(columns=roles[1:]).assign(cause=cause, is_shared=is_shared, is_an_origin=is_an_origin)


def peaks(day: Tuples, assessments: Assessments, schema: Schema) -> Floats:
    """Return the day's highest scores, best first, with at most one for each cause and each account."""
    rows = of_day(day, assessments, schema).sort_values("score", ascending=False)
    return rows.drop_duplicates("cause").drop_duplicates("account").score.to_numpy(np.float64)[:PEAKS]


def _as_logged(table: pd.DataFrame, kind: EventType) -> Keys:
    """Build `Assessment.causes` for a detector that names none. Every account counts as a guest at its origin."""
    account = origin = hashes.of_names("user", table[kind.account])
    if kind.origin:
        # Failures without an origin have one cause, or leaving the name out would fill the list.
        is_its_own = (table[kind.origin] == UNKNOWN) & kind.is_success
        origin = np.where(is_its_own, account, hashes.of_names("computer", table[kind.origin]))
        account = np.where(actors.acts_for_its_host(table, kind), origin, account)
    return np.column_stack([account, origin, account])
