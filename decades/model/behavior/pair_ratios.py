"""How much likelier each two names of a tuple are from an intruder than from habit. See docs/method.md."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from decades import hashes
from decades.events import ATTEMPTS, FAILED_LOGON, EventType, Schema
from decades.model.behavior.counts import Facts, Floats, Keys, Pairs
from decades.model.behavior.hyperparameters import Hyperparameters
from decades.model.groups import per_group

History = Mapping[str, Pairs]
"""By "type:earlier position:later position"."""
FAMILIAR = 0.5
"""A lighter pair is, in part, still new."""


class Judged(NamedTuple):
    """Two fields of some tuples."""

    key: str
    earlier: int
    later: int
    pairs: Keys
    facts: Facts
    log_ratio: Floats
    by_counts: Floats
    """The log ratio without the embeddings."""
    belief: Floats
    """The pair's weight, with its share of the room for novelty."""

    @property
    def novelty(self) -> Floats:
        return novelty(self.facts)


def novelty(facts: Facts) -> Floats:
    """From 0 for a familiar pair to 1 for one that was never seen."""
    return np.clip(1 - facts.weight / FAMILIAR, 0, 1)


def judged(
    kind: EventType, names: Keys, surprises: Floats | None, history: History, schema: Schema, recipe: Hyperparameters
) -> list[Judged]:
    """For each two fields. `surprises` is the embeddings' -log P of each predicted field."""
    result = []
    for earlier, later in combinations(range(len(kind.fields)), 2):
        key, pairs = f"{kind.name}:{earlier}:{later}", hashes.paired(names[:, earlier], names[:, later])
        known = history.get(key, Pairs())
        if success := _success(kind, schema):
            # An account fails as it succeeds, but far too seldom to have habits of it.
            habits = history.get(f"{success.name}:{earlier}:{later}", Pairs())
            known = known.added(habits.keys, habits.weights.astype(np.float64), 1)
        elif not kind.is_success and [list(kind.fields)[at] for at in (earlier, later)] == [kind.account, kind.origin]:
            # Few accounts fail often enough to have habits of it, but they fail where they work.
            for other in _workplaces(history, schema):
                known = known.added(other.keys, other.weights.astype(np.float64), 1)
        facts, is_account = known.facts(pairs), kind.entity_types[later] == "user"
        by_counts = with_peers = log_ratio(facts, np.log(facts.reach), recipe, is_account=is_account)
        if surprises is not None:
            plausible = (1 - recipe.embedding) * np.log(facts.reach) - recipe.embedding * surprises[:, later - 1]
            with_peers = log_ratio(facts, plausible, recipe, is_account=is_account)
        result.append(Judged(key, earlier, later, pairs, facts, with_peers[0], by_counts[0], with_peers[1]))
    return result


def log_ratio(
    facts: Facts, plausible: Floats, recipe: Hyperparameters, *, is_account: bool = False
) -> tuple[Floats, Floats]:
    """log r, and the belief. `plausible` is the log of the later name's chance, if the pair is to be new."""
    intruder = np.log(recipe.mimicry * facts.popularity + (1 - recipe.mimicry) / facts.choices)
    # Of an entity with no history, nothing is known that sets it apart from an intruder.
    # That holds for an account on either side of the pair, since hiring is routine.
    evidence = np.minimum(facts.total, facts.mass) if is_account else facts.total
    unknown = recipe.newcomer / (evidence + recipe.newcomer)
    room = 1 + recipe.propensity * facts.one_offs
    belief = facts.weight + room * np.exp(unknown * intruder + (1 - unknown) * plausible) + 1e-300
    return intruder - np.log(belief / (facts.total + room)), belief


def by_field(pairs: Sequence[Judged], *, with_peers: bool = True) -> Floats:
    """A field's log ratio is the mean of its pairs', weighted by how much the earlier field tells about it."""
    sums, weights = np.zeros((len(pairs[0].pairs), pairs[-1].later)), np.zeros(pairs[-1].later)
    for pair in pairs:
        information = max(pair.facts.information, 1e-6)
        sums[:, pair.later - 1] += information * (pair.log_ratio if with_peers else pair.by_counts)
        weights[pair.later - 1] += information
    return sums / weights


def total(fields: Floats) -> Floats:
    """log(Π(1 + r) - 1). The intruder departs from habit in some fields, so a usual one hides nothing."""
    return log_less_one(np.logaddexp(0, fields).sum(axis=1))


def log_less_one(logs: Floats) -> Floats:
    """log(exp(x) - 1)"""
    return np.asarray(logs + np.log(-np.expm1(-np.maximum(logs, 1e-300))))


def learned(known: Pairs, pairs: Keys, events: Floats, limit: Floats, recipe: Hyperparameters) -> Pairs:
    (keys, counts), (_, limits) = per_group(pairs, events, "sum"), per_group(pairs, limit, "min")
    return known.added(keys, np.minimum(counts**recipe.tempering, limits), recipe.daily_decay)


def _success(failure: EventType, schema: Schema) -> EventType | None:
    """The one type that its successes have. Those of a failed logon are local or remote."""
    wanted = next((one for other, one in ATTEMPTS if other is failure.built_in is not FAILED_LOGON), None)
    return next((kind for kind in schema.values() if kind.built_in is wanted), None) if wanted else None


def _workplaces(history: History, schema: Schema) -> Iterator[Pairs]:
    for kind in schema.values():
        fields = list(kind.fields)
        if kind.is_success and kind.origin and kind.fields[kind.account] == "user":
            key = f"{kind.name}:{fields.index(kind.account)}:{fields.index(kind.origin)}"
            yield history.get(key, Pairs())
