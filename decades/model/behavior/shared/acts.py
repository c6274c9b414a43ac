"""Finds the shared changes among events of the type `change`: what many accounts or hosts do for the first time."""

from collections.abc import Iterator

import numpy as np

from decades.model.arrays import Flags, Floats, Keys, both, by_group
from decades.model.behavior.rows import Rows

NEW_LOG = "a new log of changes"
"""The name of the shared change in which several actions are logged for the first time."""
MOSTLY_NEW = 0.5
"""A log is taken to be new if the day's new actions are at least this share of the known ones."""


def witnesses(rows: Rows, few: int, many: int, sudden: float) -> Iterator[tuple[str, Floats]]:
    """Yield the fields `object` and `action`, each with the witnesses of each row's value, or 0 if they are too few.

    A `few` actors with one new object are a shared change. Otherwise it takes `many` with the same action, as when a
    patch's task has another name on each host, and the share `sudden` of the objects or accounts that it had before.
    """
    objects, accounts = rows.pair("action", "object"), rows.pair("user", "action")
    is_new_object = objects.is_new & rows.is_named("object")
    by_object = _actors(rows, objects.pairs, is_new_object)
    by_object *= by_object >= few
    yield "object", by_object
    by_action = np.zeros(len(rows))
    # A row with a new object of its own does not hide among the many who have a known one.
    for is_new, earlier in (
        (is_new_object & (by_object == 0), objects.stats.kinds),
        (accounts.is_new & ~is_new_object, accounts.stats.partners),
    ):
        count = _actors(rows, rows.column("action"), is_new)
        by_action += count * (count >= np.where(earlier < 1, few, np.maximum(many, sudden * earlier)))
    yield "action", by_action


def is_of_a_new_log(rows: Rows, few: int) -> Flags:
    """Whether a row's action is one of several that are new to the site, as on a log's first day."""
    stats = rows.pair("action", "object").stats
    is_new = stats.total == 0
    actions, actors = (len(np.unique(names[is_new])) for names in (rows.column("action"), rows.actor))
    return np.asarray(is_new & (actors >= few and actions >= max(2, MOSTLY_NEW * stats.population)))


def _actors(rows: Rows, value: Keys, included: Flags) -> Floats:
    """Count, for each included row, the actors of the included rows that have its value."""
    return by_group(both(value, included), rows.actor, "nunique") * included
