"""Rows that are one fact, however many they are: a change that many share, or guessing from the internet."""

from collections import Counter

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
    origins: dict[str, set[str]] = {}
    for value, place in sorted(zip(shared[last].tolist(), shared[origin].tolist(), strict=True)):
        origins.setdefault(value, set()).add(place)
    storms: dict[str, str] = {}
    leaders: list[str] = []
    # By origin, the places among the leaders of those that have it. Only these can be alike.
    led: dict[str, list[int]] = {}
    for value in sorted(origins, key=lambda one: -len(origins[one])):
        common = Counter(number for place in origins[value] for number in led.get(place, ()))
        if alike := [number for number, count in common.items() if count >= ALIKE * len(origins[leaders[number]])]:
            storms[value] = leaders[min(alike)]
            continue
        for place in origins[value]:
            led.setdefault(place, []).append(len(leaders))
        leaders.append(value)
        storms[value] = value
    return shared[last].map(storms)
