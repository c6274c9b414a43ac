"""The classifiers' features: a tuple's pairs, the past of its first field, and what else that entity did today."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades.model.arrays import Floats, Keys, by_group, per_group
from decades.model.behavior import pair_ratios
from decades.model.behavior.classifier.logistic import FEATURES
from decades.model.behavior.counts import EntityTable
from decades.model.behavior.pair_ratios import FieldPair
from decades.model.behavior.rows import Rows

ACTIVITY_COLUMNS = 3
"""An entity's active days, its rows, and how many of those were new."""
FAR_APART = 8
"""Beyond this many hours from the entity's routine work, a row is no odder."""


def of_tuples(pairs: Sequence[FieldPair], first: Keys, activity: EntityTable) -> pd.DataFrame:
    """Return the features of each tuple by itself. Most are means over the pairs of its first field."""
    by_counts = pair_ratios.total(pair_ratios.by_field(pairs, with_peers=False))
    direct = [pair for pair in pairs if pair.earlier == 0]
    stats = [pair.stats for pair in direct]
    days, rows, new_rows = activity.lookup(first, ACTIVITY_COLUMNS).T
    columns = {
        "constant": 1.0,
        "ratio": by_counts,
        "peers": pair_ratios.total(pair_ratios.by_field(pairs)) - by_counts,
        "novelty": np.max([pair.novelty for pair in direct], axis=0),
        "is new": _unseen(direct),
        "regularity": np.mean([np.log((one.weight + 0.1) / (days + 1)) for one in stats], axis=0),
        "popularity": np.mean([np.log(one.popularity * one.choices) for one in stats], axis=0),
        "reach": np.mean([np.log(one.reach * one.choices) for one in stats], axis=0),
        "days": np.log((days + 0.5) / (activity.most_days + 0.5)),
        "unheard of": np.mean([one.mass == 0 for one in stats], axis=0),
        "weight a day": np.log((stats[0].total + 1) / (days + 1)),
        "one-offs": np.mean([np.log((1 + one.one_offs) / (1 + one.one_offs + one.total)) for one in stats], axis=0),
        # These only go into the features of the day.
        "usually new": (new_rows + 0.5) / (rows + 1),
        "surprise": np.logaddexp(0, by_counts),
    }
    return pd.DataFrame(columns)


def with_the_day(tuples: pd.DataFrame, groups: NDArray[np.generic], without: Collection[str]) -> Floats:
    """Return all FEATURES, adding those of each group: one entity's rows of a day.

    `tuples` is the result of `of_tuples`, with the columns `hour`, `first` and `last`.
    """
    surprise = tuples.surprise.to_numpy()
    rows, new_rows = by_group(groups, groups, "size"), by_group(groups, tuples["is new"].to_numpy(), "sum")
    is_second = tuples.surprise.groupby(groups).rank(method="first", ascending=False).to_numpy() == 2
    columns = {
        "rows": np.log(rows),
        "new rows": np.log1p(new_rows),
        "excess of new rows": np.log((new_rows + 0.5) / (rows * tuples["usually new"] + 0.5)),
        "second surprise": np.minimum(surprise, by_group(groups, surprise * is_second, "sum")),
        "other surprises": np.log1p(np.maximum(by_group(groups, surprise, "sum") - surprise, 0)),
        "most usual": by_group(groups, tuples.ratio.to_numpy(), "min"),
        "apart": np.log1p(60 * _hours_from_routine(tuples, groups)),
    }
    # A victim's routine is not the intruder's doing, however much else is new in its day.
    for name in ("new rows", "excess of new rows", "other surprises"):
        columns[name] = np.where(tuples.novelty > 0, columns[name], np.minimum(columns[name], 0))
    features = np.column_stack([columns[name] if name in columns else tuples[name] for name in FEATURES])
    return np.where([name in without for name in FEATURES], 0, features)


def activity_key(rows: Rows) -> str:
    return f"novelty {rows.kind.name}"


def updated_activity(activity: EntityTable, rows: Rows, decay: float) -> EntityTable:
    is_new = _unseen([pair for pair in rows.pairs if pair.earlier == 0])
    (entities, sizes), (_, new_rows) = (per_group(rows.names[:, 0], is_new, summary) for summary in ("size", "sum"))
    before = activity.lookup(entities, ACTIVITY_COLUMNS)
    # On its first day all is new to an entity, which says nothing of its habits.
    counted = np.column_stack([sizes, new_rows]) * (before[:, :1] > 0)
    return activity.updated(entities, before * decay + np.column_stack([np.ones(len(entities)), counted]), decay)


def _unseen(pairs: Sequence[FieldPair]) -> Floats:
    return np.asarray(np.mean([pair.stats.weight == 0 for pair in pairs], axis=0))


def _hours_from_routine(tuples: pd.DataFrame, groups: NDArray[np.generic]) -> Floats:
    """Return the hours from each tuple's start to the nearest start or end of one of its entity's routine tuples."""
    # Groups lie far apart on one axis of time, so that one search serves them all.
    shift = pd.factorize(groups)[0] * 1000.0 - tuples["first"].min()
    first, last = tuples["first"].to_numpy() + shift, tuples["last"].to_numpy() + shift
    is_routine = tuples["is new"].to_numpy() == 0
    ends = np.concatenate([[-np.inf] * 2, first[is_routine], last[is_routine & (last > first)], [np.inf] * 2])
    ends.sort()
    place = np.searchsorted(ends, first)
    # A routine tuple meets its own start there, and passes over it.
    nearest = np.minimum(first - ends[place - 1], ends[place + is_routine] - first)
    return np.asarray(np.where(nearest > 100, 0.25, np.minimum(nearest, FAR_APART)))
