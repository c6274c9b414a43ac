"""Which pairs of names each day had, as hashes."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from decades.store.db import Db, Row, blobs


def days_between(db: Db, first: date, end: date) -> list[Row]:
    """The days with events, oldest first, and whether their stored pairs are `fresh`."""
    return db.rows(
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
    db.execute(
        """
        INSERT INTO day_pairs VALUES (%(day)s, %(revision)s, %(hashes)s)
        ON CONFLICT (day) DO UPDATE SET (revision, hashes) = (excluded.revision, excluded.hashes)
        """,
        day=day,
        revision=revision,
        hashes=hashes.astype("<u8").tobytes(),
    )


def get(db: Db, day: date) -> NDArray[np.uint64]:
    return np.frombuffer(blobs.read(db, "SELECT hashes FROM day_pairs WHERE day = %(day)s", day=day), "<u8")
