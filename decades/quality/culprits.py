"""Names the few hosts, addresses or accounts behind a day's bad figures, so that they do not fail the day."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import pandas as pd

from decades.entities import leases, naming
from decades.events import HOLDER, UNKNOWN, EventType, Schema, Tuples, entities_in

MOST_CULPRITS = 3
FLOOD = 0.2
FEWEST_NAMES = 10
"""A culprit brings this share of the day's new names, and at least this many."""
FEW_HOSTS = 0.1
"""If more than this share of the hosts have rejected lines, the fault is not theirs."""


class Names(NamedTuple):
    total: int
    new: int
    set_aside: dict[str, int]
    """By origin or account, the new names that it alone brought. They are in neither count."""


def count_names(day: Tuples, schema: Schema, first_seen: Collection[tuple[str, str]]) -> Names:
    """Count the day's names and its new ones, setting aside floods of new names from one origin or account.

    `first_seen` has the (entity type, name) of all that had their first success on this day.
    """
    day = {name: table for name, table in day.items() if schema[name].is_success}
    new = {entity for entity in first_seen if _is_steady(*entity)}
    names = _steady_names(day, schema)
    set_aside: dict[str, int] = {}
    while len(set_aside) < MOST_CULPRITS and len(left := names & new) >= FEWEST_NAMES:
        actors = {name: _actors(table, schema[name]) for name, table in day.items()}
        bringing = pd.concat(actors[name][_has_one_of(table, schema[name], left)] for name, table in day.items())
        # Of an origin and an account that are level, the origin is named.
        counts = pd.concat([bringing.origin.value_counts(), bringing.account.value_counts()])
        culprit = str(counts.drop(UNKNOWN, errors="ignore").idxmax()) if (counts.index != UNKNOWN).any() else UNKNOWN
        without = {name: table[(actors[name] != culprit).all(axis=1)] for name, table in day.items()}
        brought = left - (others := _steady_names(without, schema))
        if len(brought) < max(FEWEST_NAMES, FLOOD * len(left)):
            break
        day, names, set_aside[culprit] = without, others, len(brought)
    return Names(len(names), len(names & new), set_aside)


def of_rejected(by_host: Mapping[str, int], hosts: int) -> dict[str, int]:
    """Pick the hosts with the most rejected lines, as long as they are few among the day's `hosts`."""
    named = sorted((host for host in by_host if host), key=lambda host: -by_host[host])
    return {host: by_host[host] for host in named[: max(1, int(FEW_HOSTS * hosts))]}


def _is_steady(entity_type: str, name: str) -> bool:
    """Say whether such a name usually lasts. A patch brings thousands of programs, and phones change address."""
    return entity_type != "process" and not naming.is_outside(name)


def _steady_names(day: Tuples, schema: Schema) -> set[tuple[str, str]]:
    return {(kind, name) for kind, name in entities_in(day, schema).to_numpy() if _is_steady(kind, name)}


def _actors(table: pd.DataFrame, kind: EventType) -> pd.DataFrame:
    """Return each row's `account` and its true `origin`, whatever name that claimed."""
    table = leases.resolved(table, kind)
    origin = table[kind.origin or kind.account]
    origin = table[HOLDER].fillna(origin) if HOLDER in table else origin
    return pd.DataFrame({"account": table[kind.account], "origin": origin})


def _has_one_of(table: pd.DataFrame, kind: EventType, names: Collection[tuple[str, str]]) -> "pd.Series[bool]":
    matches = pd.Series(False, table.index)
    for field, entity_type in kind.fields.items():
        matches |= table[field].isin([name for its_type, name in names if its_type == entity_type])
    return matches
