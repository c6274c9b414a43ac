"""Keeps the names that have never had a success out of titles, sentences and actors, which are shown to everyone."""

import re
from collections.abc import Sequence

from decades.events import SEPARATOR, UNKNOWN_NAME
from decades.store.db import Db
from decades.store.logs import events
from decades.triage.incidents.grouping import Listed

_NUMBER = re.compile(rf"{SEPARATOR}\d+")


def replaced(db: Db, rows: Sequence[Listed]) -> list[Listed]:
    """Replace each such name in `names` with a placeholder, which is numbered so that names can still be counted."""
    failures = [row for row in rows if row.has_failed]
    known = events.mask_unknown_accounts(db, [(row.event_type, list(row.logged.values())) for row in failures])
    numbers: dict[str, int] = {}
    changed = {}
    for row, names in zip(failures, known, strict=True):
        fields = [field for field, name in zip(row.logged, names, strict=True) if name == UNKNOWN_NAME]
        own = {
            field: f"{UNKNOWN_NAME}{SEPARATOR}{numbers.setdefault(row.logged[field], len(numbers))}" for field in fields
        }
        changed[row.rank] = row._replace(names={**row.names, **own})
    return [changed.get(row.rank, row) for row in rows]


def is_one(name: str) -> bool:
    """Whether it is a placeholder."""
    return name.startswith(UNKNOWN_NAME)


def unnumbered(text: str) -> str:
    """Remove the placeholders' numbers."""
    return _NUMBER.sub("", text)
