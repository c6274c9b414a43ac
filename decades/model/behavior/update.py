"""Updates the pair counts, the signals' state, their calibrations and the classifiers from one reviewed day."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from decades.events import Tuples
from decades.model.arrays import Floats, per_group
from decades.model.behavior.calibration import Calibration
from decades.model.behavior.classifier import features
from decades.model.behavior.counts import PairCounts
from decades.model.behavior.day import Day
from decades.model.behavior.pair_ratios import FieldPair
from decades.model.behavior.rows import Rows
from decades.model.behavior.signal import declared
from decades.model.behavior.signals import change_habit, habit, presence
from decades.model.behavior.state import State

SETTLED = 1.5
"""Until an event type has had so many days, everything surprises, which would mislead calibrations and classifiers."""


def learn(day: Day, embed: habit.Embed | None, seed: int) -> tuple[State, Tuples]:
    """Return the next day's state, and the day's tuples with the `weight` at which the embeddings learn each."""
    pairs, tables, weighted = dict(day.state.pairs), dict(day.state.tables), {}
    for name, rows in day.rows.items():
        counts, weighted[name] = _count_pairs(rows, day)
        pairs |= counts
        key = features.activity_key(rows)
        tables[key] = features.updated_activity(day.state.table(key), rows, day.params.daily_decay)
        for signal in declared():
            for key, learned in signal.learn(rows, day):
                if isinstance(learned, PairCounts):
                    pairs[key] = learned
                else:
                    tables[key] = learned
        if rows.are_changes:
            pairs.update(change_habit.learn(rows, day))
    tables[presence.KEY] = presence.learn(day)
    if len((days := change_habit.days_counted(day)).keys):
        tables[change_habit.DAYS_KEY] = days

    calibrations, classifiers = dict(day.state.calibrations), dict(day.state.classifiers)
    actors = len({actor for rows in day.rows.values() for actor in np.unique(rows.actor).tolist()})
    random = np.random.default_rng(seed)
    for rows in day.rows.values():
        if day.state.table(features.activity_key(rows)).most_days > SETTLED:
            calibrations.update(_calibrated(rows, day, actors))
            if not rows.are_changes:
                classifiers |= habit.learn_classifiers(rows, day, embed, random)
    return replace(day.state, pairs=pairs, tables=tables, calibrations=calibrations, classifiers=classifiers), weighted


def _count_pairs(rows: Rows, day: Day) -> tuple[dict[str, PairCounts], pd.DataFrame]:
    """Add the rows to the counts of every two fields. Also return the rows with their `weight`."""
    limits, counts = [_limit(rows, pair, day) for pair in rows.pairs], {}
    # A tuple on probation counts once, so that its volume cannot make up for it through its other pairs.
    events = np.where(np.isfinite(limits).any(axis=0), 1, rows.count)
    for pair, limit in zip(rows.pairs, limits, strict=True):
        keys, sums = per_group(pair.pairs, events, "sum")
        weights = np.minimum(sums**day.params.tempering, per_group(pair.pairs, limit, "min")[1])
        counts[pair.key] = day.state.pair_counts(pair.key).added(keys, weights, day.params.daily_decay)
    weight = np.min([events**day.params.tempering, *limits], axis=0)
    return counts, rows.table[[*rows.kind.fields, "count"]].assign(weight=weight)


def _limit(rows: Rows, pair: FieldPair, day: Day) -> Floats:
    """Return the weight that each pair may gain today. A surprising one is on probation, unless many share the change.

    In the training days most habits are still new. There probation holds only for who works from where, so that a
    foothold which is older than the model does not pass for a habit.
    """
    applies = not day.is_training or pair.fields[1] in (rows.kind.account, rows.kind.origin)
    on_probation = (pair.log_ratio > day.params.probation) & ~day.shared[rows.kind.name].is_adopted & applies
    return np.where(on_probation, (day.params.growth - 1) * pair.belief, np.inf)


def _calibrated(rows: Rows, day: Day, actors: int) -> Iterator[tuple[str, Calibration]]:
    for signal in (signal for signal in declared() if signal.is_calibrated):
        for surprise in signal.score(rows, day):
            key = surprise.key or signal.key(rows)
            entities = day.cause(rows, rows.actor if surprise.entity is None else surprise.entity)
            yield key, day.state.calibration(key).updated(surprise.values, entities, actors, day.params.daily_decay)
