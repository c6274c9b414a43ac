"""The tuples that the current model has learned against their verdict.

Working that out looks up every malicious row in every stored day. So the answer is kept, and is worked out again only
for the tuples that have changed since. sql/migrations/014_age.sql has the triggers that note those.
"""

from datetime import date
from typing import NamedTuple

from decades.store.db import Db

_CHANGED = "(%(all)s OR key = ANY(%(keys)s::uuid[]))"
_WORKED_OUT = f"SELECT key, day, model_id FROM learned_against_verdict WHERE %(any)s AND {_CHANGED}"


class LateVerdicts(NamedTuple):
    """How many of a day's tuples a model has learned against their verdict."""

    day: date
    model_id: int
    tuples: int


def by_day(db: Db) -> list[LateVerdicts]:
    return db.all(
        LateVerdicts,
        f"""
        SELECT day, model_id, count(*) AS tuples
        FROM (SELECT * FROM late_tuples WHERE NOT {_CHANGED} UNION ALL {_WORKED_OUT}) AS _ GROUP BY 1, 2 ORDER BY 1
        """,
        **_values(db.column("SELECT DISTINCT key::text FROM keys_to_check")),
    )


def settle(db: Db) -> None:
    """Update the stored answer. Lock the models first, or a retraining could go against a verdict unnoticed."""
    if keys := db.column("DELETE FROM keys_to_check RETURNING key::text"):
        db.execute(f"DELETE FROM late_tuples WHERE {_CHANGED}; INSERT INTO late_tuples {_WORKED_OUT}", **_values(keys))


def check_day(db: Db, day: date) -> None:
    """Mark a day's tuples as changed, before they are dropped."""
    db.execute(
        """
        INSERT INTO keys_to_check
        SELECT key FROM late_tuples WHERE day = %(day)s UNION SELECT key FROM review WHERE day = %(day)s
        """,
        day=day,
    )


def _values(keys: list[str | None]) -> dict[str, object]:
    return {"any": bool(keys), "all": None in keys, "keys": sorted(set(filter(None, keys)))}
