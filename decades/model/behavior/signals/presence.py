"""When each account is at work: on which share of days, how long ago, and at which hours."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from decades.model.behavior.counts import Floats, Keys, Tally
from decades.model.behavior.rows import Rows

DAYS, SPAN, IDLE = range(3)
"""The tally's columns: days at work, days since the first of them, and days since the last. The hours follow."""
COLUMNS = 3 + 24
PEERS_DAYS = 3
"""Everyone's hours count as this many days of an account's own."""
MISSED_DAYS = 2
"""Each so many working days that an account has missed are one unit of surprise."""


@dataclass(frozen=True)
class Presence:
    tally: Tally

    def odd_hour(self, actors: Keys, *times: Floats) -> Floats:
        """-log of the share of its days on which the account works within an hour of the oddest of these times."""
        distinct, actor = np.unique(actors, return_inverse=True)
        own = self.tally.of(distinct, COLUMNS)
        shares = (own[:, -24:] + PEERS_DAYS * self._everyones_hours) / (own[:, [DAYS]] + PEERS_DAYS)
        return np.asarray(-np.log(np.min([shares[actor, one.astype(np.int64) % 24] for one in times], axis=0)))

    def days(self, actors: Keys) -> Floats:
        return self.tally.of(actors, COLUMNS)[:, DAYS]

    def absence(self, actors: Keys) -> Floats:
        days, span, idle = self.tally.of(actors, COLUMNS)[:, : IDLE + 1].T
        # One more day of span, so that an account of a single day is not taken for a daily one.
        return np.asarray(idle * days / (span + np.minimum(days, 1) + 1e-9) / MISSED_DAYS)

    def learned(self, day: Iterable[Rows], decay: float) -> Tally:
        parts = [_hours(rows) for rows in day]
        if not parts:
            return self.tally
        today = pd.concat(parts).groupby(level=0).max()
        actors, hours = today.index.to_numpy(), today.to_numpy()
        values = self.tally.of(actors, COLUMNS)
        gap = (1 - decay ** (values[:, IDLE] + 1)) / (1 - decay)
        nearby = np.max([np.roll(hours, shift, axis=1) for shift in (-1, 0, 1)], axis=0)
        values = values * decay + np.column_stack([np.ones(len(actors)), gap, np.zeros(len(actors)), nearby])
        values[:, IDLE] = -1
        tally = self.tally.updated(actors, values, np.where(np.arange(COLUMNS) == IDLE, 1, decay))
        tally.values[:, IDLE] += 1
        return tally

    @cached_property
    def _everyones_hours(self) -> Floats:
        sums = self.tally.values.reshape(-1, COLUMNS).sum(axis=0, dtype=np.float64)
        return np.asarray((sums[-24:] + 1) / (sums[DAYS] + 1))


def _hours(rows: Rows) -> pd.DataFrame:
    """By actor, the chance of an event in each hour. Only a tuple's first and last time are known."""
    start, length = rows.first.astype(np.int64), rows.last.astype(np.int64) - rows.first.astype(np.int64)
    since = ((np.arange(24) - start[:, None]) % 24).astype(np.int8)
    between = -np.expm1(-np.maximum(rows.count - 2, 0) / (length + 1)).astype(np.float32)
    is_an_end = (since == 0) | (since == length[:, None] % 24)
    chances = np.where(is_an_end, np.float32(1), between[:, None] * (since < length[:, None]))
    return pd.DataFrame(chances).groupby(rows.actor).max()
