"""The signals `hour` and `absence`, and the table behind both: on which days and at which hours each actor works."""

import numpy as np
import pandas as pd

from decades.model.arrays import Floats, Keys
from decades.model.behavior.counts import EntityTable
from decades.model.behavior.signal import Day, Fact, Rows, Signal, Surprise, Surprises

KEY = "presence"
DAYS, SPAN, IDLE = range(3)
"""The table's columns: days at work, days since the first of them, and days since the last. The 24 hours follow."""
COLUMNS = 3 + 24
PEERS_DAYS = 3
"""Everyone's hours count as this many days of an account's own, so that a new account has usual hours too."""
MISSED_DAYS = 2
"""This many missed working days are one unit of surprise, which leaves a short holiday within the allowance."""


class Hour(Signal):
    name = "hour"
    order = 11
    fact = Fact.DAYS_AT_HOUR
    overrides_benign = True

    def score(self, rows: Rows, day: Day) -> Surprises:
        if rows.kind.is_success:
            yield Surprise(odd_hour(day, rows.actor, rows.first, rows.last) * ~rows.is_built_in)


class Absence(Signal):
    name = "absence"
    order = 12
    fact = Fact.RETURN
    overrides_benign = True

    def score(self, rows: Rows, day: Day) -> Surprises:
        if rows.kind.is_success:
            days, span, idle = day.state.table(KEY).lookup(rows.actor, COLUMNS)[:, : IDLE + 1].T
            # One more day of span, so that an account of a single day is not taken for a daily one.
            yield Surprise(idle * days / (span + np.minimum(days, 1) + 1e-9) / MISSED_DAYS * ~rows.is_built_in)


def odd_hour(day: Day, actors: Keys, *times: Floats) -> Floats:
    """Return -log of the share of its days on which each actor works within an hour of the oddest of these times."""
    distinct, actor = np.unique(actors, return_inverse=True)
    own = day.state.table(KEY).lookup(distinct, COLUMNS)
    shares = (own[:, -24:] + PEERS_DAYS * day.once(_everyones_hours)) / (own[:, [DAYS]] + PEERS_DAYS)
    return np.asarray(-np.log(np.min([shares[actor, time.astype(np.int64) % 24] for time in times], axis=0)))


def days_at_work(day: Day, actors: Keys) -> Floats:
    return day.state.table(KEY).lookup(actors, COLUMNS)[:, DAYS]


def learn(day: Day) -> EntityTable:
    """Add the day's successes of all event types at once. `habit` and `newcomer` read this table too."""
    table, decay = day.state.table(KEY), day.params.daily_decay
    if not (parts := [_hours(rows) for rows in day.rows.values() if rows.kind.is_success]):
        return table
    today = pd.concat(parts).groupby(level=0).max()
    actors, hours = today.index.to_numpy(), today.to_numpy()
    values = table.lookup(actors, COLUMNS)
    gap = (1 - decay ** (values[:, IDLE] + 1)) / (1 - decay)
    nearby = np.max([np.roll(hours, shift, axis=1) for shift in (-1, 0, 1)], axis=0)
    values = values * decay + np.column_stack([np.ones(len(actors)), gap, np.zeros(len(actors)), nearby])
    values[:, IDLE] = -1
    table = table.updated(actors, values, np.where(np.arange(COLUMNS) == IDLE, 1, decay))
    table.values[:, IDLE] += 1
    return table


def _everyones_hours(day: Day) -> Floats:
    sums = day.state.table(KEY).values.reshape(-1, COLUMNS).sum(axis=0, dtype=np.float64)
    return np.asarray((sums[-24:] + 1) / (sums[DAYS] + 1))


def _hours(rows: Rows) -> pd.DataFrame:
    """Return, by actor, the chance of an event in each hour. Only a tuple's first and last time are known."""
    start, length = rows.first.astype(np.int64), rows.last.astype(np.int64) - rows.first.astype(np.int64)
    since = ((np.arange(24) - start[:, None]) % 24).astype(np.int8)
    between = -np.expm1(-np.maximum(rows.count - 2, 0) / (length + 1)).astype(np.float32)
    is_an_end = (since == 0) | (since == length[:, None] % 24)
    chances = np.where(is_an_end, np.float32(1), between[:, None] * (since < length[:, None]))
    return pd.DataFrame(chances).groupby(rows.actor).max()
