"""Keeps the names that have never had a success out of titles, sentences and actors, which are shown to everyone."""

import re
from collections.abc import Sequence

from decades.events import SEPARATOR, UNKNOWN_NAME
from decades.store.db import Db
from decades.store.logs import events
from decades.triage.incidents.grouping import Listed


def replaced(db: Db, rows: Sequence[Listed]) -> list[Listed]:
    """Replace each such name in `names` with a placeholder, which is numbered so that names can still be counted."""
    failures = [row for row in rows if row.has_failed]
    known = events.mask_unknown_accounts(db, [(row.event_type, list(row.logged.values())) for row in failures])
    numbers: dict[str, int] = {}
    changed = {}
    for row, names in zip(failures, known, strict=True):
        own = dict(row.names)
        for field, name in zip(row.logged, names, strict=True):
            if name == UNKNOWN_NAME:
                own[field] = f"{name}{SEPARATOR}{numbers.setdefault(row.logged[field], len(numbers))}"
        changed[row.rank] = row._replace(names=own)
    return [changed.get(row.rank, row) for row in rows]


def is_placeholder(name: str) -> bool:
    return name.startswith(UNKNOWN_NAME)


def unnumbered(text: str) -> str:
    """Remove the placeholders' numbers."""
    return re.sub(rf"{SEPARATOR}\d+", "", text)
