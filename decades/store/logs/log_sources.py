"""Stores which of Sigma's log sources the site's logs have, and which fields each has."""

from collections.abc import Collection, Mapping
from datetime import date

from decades.rules.rule import LogSource
from decades.store.db import Db
from decades.text import printable

RECENT_DAYS = 30
MOST_SOURCES, MOST_FIELDS, LONGEST_NAME = 500, 1000, 100
"""The bounds for one file, whose writer chooses its channels and its fields' names."""
_SINCE = f"(SELECT day - {RECENT_DAYS} FROM days WHERE events > 0 ORDER BY day DESC LIMIT 1)"


def add(db: Db, file_id: int, day: date, log_sources: Mapping[LogSource, Collection[str]]) -> None:
    """Note a file's log sources under its newest day, and forget those that are no longer recent."""
    for log_source in list(log_sources)[:MOST_SOURCES]:
        product, category, service = map(printable, log_source)
        db.execute(
            f"""
            INSERT INTO log_sources AS old
            VALUES (%(file_id)s, %(product)s, %(category)s, %(service)s, %(day)s, %(fields)s)
            ON CONFLICT (file_id, product, category, service) DO UPDATE SET day = excluded.day,
                fields = ARRAY(SELECT unnest(old.fields) UNION SELECT unnest(excluded.fields) LIMIT {MOST_FIELDS})
            """,
            file_id=file_id,
            product=product,
            category=category,
            service=service,
            day=day,
            fields=sorted(printable(str(name)[:LONGEST_NAME]) for name in log_sources[log_source])[:MOST_FIELDS],
        )
    # Skipping locked rows keeps two files that are loaded at once from waiting for each other.
    old = f"SELECT ctid FROM log_sources WHERE day < {_SINCE} FOR UPDATE SKIP LOCKED"
    db.execute(f"DELETE FROM log_sources WHERE ctid = ANY(ARRAY({old}))")


def seen(db: Db) -> dict[LogSource, frozenset[str]]:
    """Return the log sources of the last stored days, each with its fields. None are listed if they are not known."""
    statement = f"""
        SELECT product, category, service, array_remove(array_agg(DISTINCT field), NULL)
        FROM log_sources LEFT JOIN unnest(fields) AS field ON true
        WHERE day >= coalesce({_SINCE}, day) GROUP BY 1, 2, 3 ORDER BY 1, 2, 3"""
    return {LogSource(*row[:3]): frozenset(row[3]) for row in db.rows(statement)}


def event_types(db: Db) -> list[str]:
    """List the event types of the same days."""
    return db.column(f"SELECT DISTINCT unnest(types) FROM days WHERE day >= {_SINCE}")


def has_prompts(db: Db) -> bool:
    """Tell whether a sign-in of those days was asked for a second factor."""
    return bool(db.value(f"SELECT EXISTS (SELECT FROM sign_in_steps WHERE day >= {_SINCE})"))
