"""The signal `habit`: how much likelier a tuple is in an account takeover than on a real day.

The score starts from it, so it is not calibrated, and scoring.py and update.py call it by name.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from decades.events import Tuples
from decades.model.arrays import Flags, Floats
from decades.model.behavior import pair_ratios
from decades.model.behavior.classifier import features
from decades.model.behavior.classifier.logistic import FEATURES, Classifier
from decades.model.behavior.classifier.synthetic_attacks import MADE_UP, PATTERNS, Plan, plan_attacks
from decades.model.behavior.day import Day
from decades.model.behavior.rows import Rows
from decades.model.behavior.signals import presence
from decades.model.detector import Scores

Embed = Callable[[Tuples], Scores]
"""Gives the embeddings' -log P of each predicted field."""
MOST_REAL_ROWS = 10_000
"""A classifier learns from a sample of at most this many real rows a day, which bounds its time on a large site."""


def score(rows: Rows, day: Day) -> Floats:
    """Return the log of a mean: of the classifiers' ratios, and of the pairs' ratio as far as the tuple is routine.

    Failures have no classifier, and keep their pairs' ratio.
    """
    if not rows.kind.is_success:
        return rows.ratio
    own = _features(rows, day)

    def among(included: Flags) -> Floats:
        table = np.zeros((len(rows), len(FEATURES)))
        table[included] = features.with_the_day(own[included], rows.names[included, 0], day.params.without)
        return table

    table = day.shared[rows.kind.name].measure_apart(among)
    ratios = [day.state.classifier(f"{rows.kind.name} {pattern}").log_ratio(table) for pattern in PATTERNS]
    classified = logsumexp(ratios, axis=0, b=np.array([[pattern.share] for pattern in PATTERNS.values()]))
    # The pairs' ratio, less that of a tuple of which nothing is known.
    plain = rows.ratio - np.log(2 ** (len(rows.kind.fields) - 1) - 1)
    # A synthetic attack has no tuple that its victim had that day anyway. So the classifiers never see an intruder
    # in someone's routine, and cannot tell what everybody does daily from what only this account does. The pairs can.
    routine = _chance_anyway(rows, day)
    mixed = logsumexp([classified, plain], axis=0, b=np.array([1 - routine, routine]))
    # An entity without a past cannot be taken over, so the classifiers say nothing about it.
    has_a_past = -np.expm1(-rows.pairs[0].stats.total)
    return np.asarray(has_a_past * mixed + (1 - has_a_past) * plain)


def learn_classifiers(rows: Rows, day: Day, embed: Embed | None, random: np.random.Generator) -> dict[str, Classifier]:
    """Fit each attack pattern's classifier to the real rows against synthetic attacks.

    Failures train none: they are too few, and any stranger can add to them.
    """
    is_unshared = ~day.shared[rows.kind.name].is_adopted
    if not (day.params.synthetic_attacks and rows.kind.is_success and is_unshared.any()):
        return {}
    plan, own = plan_attacks(rows.names, day.params.synthetic_attacks, random), _features(rows, day)
    if not len(plan.takeover):
        return {}
    victims_rows, takeover = plan.victims_rows(rows.names)
    attacked = pd.concat([_synthetic_features(rows, day, plan, embed), own.iloc[victims_rows]], ignore_index=True)
    synthetic = features.with_the_day(attacked, np.append(plan.takeover, takeover), day.params.without)
    real = features.with_the_day(own[is_unshared], rows.names[is_unshared, 0], day.params.without)
    real, result = random.permutation(real)[:MOST_REAL_ROWS], {}
    for number, pattern in enumerate(PATTERNS):
        if len(chosen := np.flatnonzero(plan.pattern == number)):
            name = f"{rows.kind.name} {pattern}"
            result[name] = day.state.classifier(name).updated(real, synthetic[chosen])
    return result


def _chance_anyway(rows: Rows, day: Day) -> Floats:
    """Return roughly the chance that each tuple occurs on a day without an intruder, by its rarest pair."""
    activity = day.state.table(features.activity_key(rows))
    days, past_rows, _ = activity.lookup(rows.names[:, 0], features.ACTIVITY_COLUMNS).T
    # Where events come in bursts, one day adds more than 1 to a pair's weight.
    weight_of_a_row = np.maximum(rows.pairs[0].stats.total / (past_rows + 1), 1)
    days_with_it = np.min([pair.stats.weight for pair in rows.pairs], axis=0) / weight_of_a_row
    return np.asarray(-np.expm1(-days_with_it / (days + 1)) * (1 - rows.novelty))


def _features(rows: Rows, day: Day) -> pd.DataFrame:
    table = features.of_tuples(rows.pairs, rows.names[:, 0], day.state.table(features.activity_key(rows)))
    return table.assign(hour=presence.odd_hour(day, rows.actor, rows.first), first=rows.first, last=rows.last)


def _synthetic_features(rows: Rows, day: Day, plan: Plan, embed: Embed | None) -> pd.DataFrame:
    kind, names, fields = rows.kind, plan.names(rows.names), list(rows.kind.fields)
    embedded = None
    if embed:
        # A made-up name has no embedding, so any real one stands in for it.
        taken = np.where(plan.taken == MADE_UP, plan.timed_as[::-1, None], plan.taken)
        table = pd.DataFrame({field: rows.table[field].to_numpy()[taken[:, at]] for at, field in enumerate(fields)})
        embedded = embed({kind.name: table.assign(count=1)})[kind.name]
    pairs = pair_ratios.field_pairs(kind, names, embedded, day.state.pairs, day.schema, day.params)
    table = features.of_tuples(pairs, names[:, 0], day.state.table(features.activity_key(rows)))
    actors, times = rows.actor[plan.taken[:, fields.index(kind.account)]], rows.first[plan.timed_as]
    return table.assign(hour=presence.odd_hour(day, actors, times), first=times, last=times)
