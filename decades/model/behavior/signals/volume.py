"""The signal `volume`: an actor or an origin does more today than on its own busiest days, or on its peers'."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from decades.events import EventType
from decades.model.arrays import Flags, Floats, Keys, by_group
from decades.model.behavior.signal import Day, Fact, Rows, Signal, Surprise, Surprises, Updates

TAIL = 2
"""Ten times the usual is taken to be ten to this power times rarer, until the site shows otherwise."""
GROWTH = 4
"""A peak grows at most this many times in a day, so that one flood does not become usual."""
TYPOS = 2
"""This many failures are no surprise."""
COLUMNS = 3
"""An entity's events, accounts, and values of the last field."""


class Volume(Signal):
    name = "volume"
    order = 1
    fact = Fact.DAILY_PEAK
    implicates_origin = True

    def score(self, rows: Rows, day: Day) -> Surprises:
        for key, entity, _, usual in _volumes(rows, day):
            values = day.shared[rows.kind.name].measure_apart(partial(_excess, rows, entity, usual))
            yield Surprise(values, entity, key)

    def learn(self, rows: Rows, day: Day) -> Updates:
        """Raise each entity's fading peak. In training or in an adopted change it may rise without limit."""
        is_trusted, decay = day.shared[rows.kind.name].is_adopted | day.is_training, day.params.daily_decay
        for key, entity, today, usual in _volumes(rows, day):
            peaks, (entities, first) = day.state.table(key), np.unique(entity, return_index=True)
            is_free = by_group(entity, is_trusted, "max")[:, None] > 0
            reached = np.where(is_free, today, np.minimum(today, GROWTH * usual))[first]
            yield key, peaks.updated(entities, np.maximum(peaks.lookup(entities, COLUMNS) * decay, reached), decay)

    def contradicts_move(self, kind: EventType) -> bool:
        return not kind.is_success


def _volumes(rows: Rows, day: Day) -> Iterator[tuple[str, Keys, Floats, Floats]]:
    """Yield for the actors, then for the origins: the key, each row's entity, and its amounts today and at its peak."""
    roles = {"account": rows.actor} | ({"origin": rows.origin} if rows.kind.origin and not rows.are_changes else {})
    for role, entity in roles.items():
        key = f"volume {rows.kind.name} {role}"
        today, peaks = _amounts(rows, entity, np.ones(len(rows), bool)), day.state.table(key)
        if len(peaks.keys):
            usual = np.maximum(peaks.lookup(entity, COLUMNS), np.median(peaks.values, axis=0).clip(min=1))
        else:
            # With no past at all, any number of successes may be usual, but only a few failures.
            usual = today if rows.kind.is_success else np.minimum(today, TYPOS)
        yield key, entity, today, usual


def _excess(rows: Rows, entity: Keys, usual: Floats, included: Flags) -> Floats:
    """Score an entity's excess on the rows that make it up: the largest for events, and the new ones for accounts and
    targets. A routine row bears only the excess that routine rows have made."""
    today = _amounts(rows, entity, included).clip(min=1)
    of_routine = by_group(entity, rows.count * included * (rows.novelty < 0.5), "sum").clip(min=1)
    today[:, 0] = np.where(rows.novelty < 0.5, of_routine, today[:, 0])
    events, *varieties = TAIL * np.log(today / usual).T
    share = rows.count / np.maximum(by_group(entity, rows.count * included, "max"), rows.count)
    if rows.are_changes:
        return np.asarray(events + np.log(share))
    return np.asarray(np.max([events + np.log(share), *(one * rows.novelty for one in varieties)], axis=0))


def _amounts(rows: Rows, entity: Keys, included: Flags) -> Floats:
    """Return, for each included row, the COLUMNS of its entity among those rows."""
    amounts, entity = np.zeros((len(rows), COLUMNS)), entity[included]
    varieties = (by_group(entity, one[included], "nunique") for one in (rows.actor, rows.names[:, -1]))
    amounts[included] = np.column_stack([by_group(entity, rows.count[included], "sum"), *varieties])
    return amounts
