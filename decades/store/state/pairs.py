"""The pairs of names that each day had, stored as hashes."""

from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decades.store.db import Db, blobs


class PairsState(NamedTuple):
    day: date
    revision: int
    fresh: bool  # Whether the stored pairs are up to date.


def days_between(db: Db, first: date, end: date) -> list[PairsState]:
    """List the days with events from `first` until the day before `end`, oldest first."""
    return db.all(
        PairsState,
        """
        SELECT day, days.revision,
            coalesce(days.revision = day_pairs.revision, false) OR pruned_at IS NOT NULL AS fresh
        FROM days LEFT JOIN day_pairs USING (day)
        WHERE day >= %(first)s AND day < %(end)s AND days.events > 0 AND (pruned_at IS NULL OR hashes IS NOT NULL)
        ORDER BY day
        """,
        first=first,
        end=end,
    )


def put(db: Db, day: date, revision: int, hashes: NDArray[np.uint64]) -> None:
    db.upsert("day_pairs", "day", day=day, revision=revision, hashes=hashes.astype("<u8").tobytes())


def get(db: Db, day: date) -> NDArray[np.uint64]:
    return np.frombuffer(blobs.read(db, "SELECT hashes FROM day_pairs WHERE day = %(day)s", day=day), "<u8")
