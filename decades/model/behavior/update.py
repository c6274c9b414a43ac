"""What the default detector takes from a day, but for its embeddings."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades.events import Tuples
from decades.model.behavior import pair_ratios
from decades.model.behavior.calibration import Tail
from decades.model.behavior.classifier import features, synthetic_attacks
from decades.model.behavior.classifier.logistic import Classifier
from decades.model.behavior.counts import Floats, Pairs, Tally
from decades.model.behavior.hyperparameters import Hyperparameters
from decades.model.behavior.pair_ratios import History
from decades.model.behavior.rows import Rows
from decades.model.behavior.scoring import PRESENCE, Reading
from decades.model.behavior.signals import rollouts, variety, volume
from decades.model.behavior.signals.context_pairs import companions
from decades.model.behavior.state import State

Surprises = Callable[[str, pd.DataFrame], Floats]
"""The embeddings' -log P of each predicted field, for tuples of an event type."""
SETTLED = 1.5
"""Before an event type has had so many days, everything surprises, which teaches nothing."""
REHEARSED_ROWS = 10_000


def history(day: Reading, *, is_training: bool = False) -> tuple[History, Tuples]:
    """The pairs with the day's added. And the day with a `weight` for each tuple, which the embeddings learn."""
    recipe, result, weighed = day.recipe, dict(day.memory.history), {}
    for name, rows in day.rows.items():
        is_adopted = day.changes[name].is_adopted
        limits = [_limit(rows, pair, is_adopted, recipe, is_training=is_training) for pair in rows.pairs]
        # A tuple on probation counts once, so that its volume cannot make up for it through its other pairs.
        events = np.where(np.isfinite(limits).any(axis=0), 1, rows.count)
        for pair, limit in zip(rows.pairs, limits, strict=True):
            result[pair.key] = pair_ratios.learned(result.get(pair.key, Pairs()), pair.pairs, events, limit, recipe)
        weight = np.min([events**recipe.tempering, *limits], axis=0)
        for some in companions(rows, day.memory.history):
            result[some.key] = some.learned(result.get(some.key, Pairs()), recipe.daily_decay, warily=not is_training)
        result |= rollouts.learned(rows, is_adopted, day.memory.history, recipe.daily_decay)
        weighed[name] = rows.table[[*rows.kind.fields, "count"]].assign(weight=weight)
    return result, weighed


def experience(day: Reading, surprises: Surprises | None, seed: int) -> State:
    """In the initial training, there are no embeddings yet to give `surprises`."""
    before, random = day.memory.experience, np.random.default_rng(seed)
    settled = [rows for name, rows in day.rows.items() if features.days_of(day.past(name)) > SETTLED]
    judges = {key: judge for rows in settled for key, judge in _rehearsed(day, rows, surprises, random)}
    return replace(
        before,
        tallies={**before.tallies, **dict(_tallies(day, is_training=surprises is None))},
        tails={**before.tails, **dict(_tails(day, settled))},
        judges={**before.judges, **judges},
    )


def _limit(
    rows: Rows, pair: pair_ratios.Judged, is_adopted: NDArray[np.bool_], recipe: Hyperparameters, *, is_training: bool
) -> Floats:
    """How much weight each pair may gain today. A surprising one is on probation, unless many share the change.

    In the training days most habits are still new. There it holds only for who works from where, so that a foothold
    which is older than the model does not pass for a habit.
    """
    is_place = list(rows.kind.fields)[pair.later] in (rows.kind.account, rows.kind.origin)
    on_probation = (pair.log_ratio > recipe.probation) & ~is_adopted & (is_place or not is_training)
    return np.where(on_probation, (recipe.growth - 1) * pair.belief, np.inf)


def _tallies(day: Reading, *, is_training: bool) -> Iterator[tuple[str, Tally]]:
    tallies, decay = day.memory.experience.tallies, day.recipe.daily_decay
    for name, rows in day.rows.items():
        yield f"novelty {name}", features.learned(day.past(name), rows, decay)
        is_own = ~day.changes[name].is_adopted
        yield f"firsts {name}", variety.learned(tallies.get(f"firsts {name}", Tally()), rows, is_own, decay)
        for one in volume.volumes(rows, tallies):
            yield one.key, volume.learned(one, tallies.get(one.key, Tally()), decay, ~is_own | is_training)
    yield PRESENCE, day.presence.learned((rows for rows in day.rows.values() if rows.kind.is_success), decay)


def _tails(day: Reading, settled: list[Rows]) -> Iterator[tuple[str, Tail]]:
    accounts = len({actor for rows in day.rows.values() for actor in np.unique(rows.actor).tolist()})
    for rows in settled:
        for measure in day.measures(rows):
            tail = day.memory.experience.tails.get(measure.tail, Tail())
            entities = day.cause(rows, measure.entity)
            yield measure.tail, tail.added(measure.surprise, entities, accounts, day.recipe.daily_decay)


def _rehearsed(
    day: Reading, rows: Rows, surprises: Surprises | None, random: np.random.Generator
) -> Iterator[tuple[str, Classifier]]:
    """Failures are too few, and too much at a stranger's mercy, to teach a judge."""
    is_unshared = ~day.changes[rows.kind.name].is_adopted
    if not (day.recipe.rehearsals and rows.kind.is_success and is_unshared.any()):
        return
    plan, real = synthetic_attacks.planned(rows.names, day.recipe.rehearsals, random), day.features(rows)
    if not len(plan.takeover):
        return
    company, takeover = plan.company(rows.names)
    both = pd.concat([_planted(day, rows, plan, surprises), real.iloc[company]], ignore_index=True)
    planted = features.with_the_day(both, np.append(plan.takeover, takeover), day.recipe.without)[: len(plan.way)]
    honest = features.with_the_day(real[is_unshared], rows.names[is_unshared, 0], day.recipe.without)
    honest = random.permutation(honest)[:REHEARSED_ROWS]
    for number, way in enumerate(synthetic_attacks.WAYS):
        if (plan.way == number).any():
            judge = day.memory.experience.judge(rows.kind.name, way)
            yield f"{rows.kind.name} {way}", judge.taught(honest, planted[plan.way == number])


def _planted(day: Reading, rows: Rows, plan: synthetic_attacks.Plan, surprises: Surprises | None) -> pd.DataFrame:
    kind, names, fields = rows.kind, plan.names(rows.names), list(rows.kind.fields)
    embedded = None
    if surprises:
        # A name that nobody has had has no embedding, so any real one stands in for it.
        taken = np.where(plan.taken == synthetic_attacks.NOBODYS, plan.timed_as[::-1, None], plan.taken)
        table = pd.DataFrame({field: rows.table[field].to_numpy()[taken[:, at]] for at, field in enumerate(fields)})
        embedded = surprises(kind.name, table.assign(count=1))
    table = features.of_tuples(day.pairs(kind.name, names, embedded), names[:, 0], day.past(kind.name))
    actors, times = rows.actor[plan.taken[:, fields.index(kind.account)]], rows.first[plan.timed_as]
    return table.assign(hour=day.presence.odd_hour(actors, times), first=times, last=times)
