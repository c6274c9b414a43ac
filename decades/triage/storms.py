"""Rows that are one fact, however many they are: a change that many share, or guessing from the internet."""

import pandas as pd

from decades.events import EventType
from decades.model.embedded import Assessment
from decades.model.folding import ANYONE

ALIKE = 0.5
"""Two changes are one, as a patch's programs are, if each has this share of its origins in common with the other."""


def of_rows(found: Assessment, kind: EventType) -> "pd.Series[str]":
    """For each row that is part of a storm, the storm's name: its most widespread value."""
    if found.seen is None or found.is_shared is None:
        return pd.Series(dtype="str")
    origin, last = kind.origin or kind.account, list(kind.fields)[-1]
    if not kind.introduces:
        return found.seen[origin][found.seen[origin].isin(ANYONE)]
    shared = found.seen[found.is_shared]
    origins = {str(value): set(rows[origin]) for value, rows in shared.groupby(last)}
    storms: dict[str, str] = {}
    for value in sorted(origins, key=lambda one: -len(origins[one])):
        leaders = dict.fromkeys(storms.values())
        alike = (one for one in leaders if len(origins[one] & origins[value]) >= ALIKE * len(origins[one]))
        storms[value] = next(alike, value)
    return shared[last].map(storms)
