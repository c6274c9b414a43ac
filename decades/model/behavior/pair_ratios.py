"""Computes each pair of names' likelihood ratio: intruder against habit. See Habit in docs/method.md."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from decades import hashes
from decades.events import ATTEMPTS, FAILED_LOGON, EventType, Schema
from decades.model.arrays import Flags, Floats, Keys
from decades.model.behavior.counts import AllCounts, PairCounts, PairStats, account_origin_key
from decades.model.behavior.hyperparameters import Hyperparameters

MIN_INFORMATION = 1e-6
"""Keeps the mean of a field's pairs defined where no earlier field tells anything about it."""


class FieldPair(NamedTuple):
    """Two fields of some tuples, with the statistics and the log ratio of each tuple's two names."""

    key: str
    """The key of their counts: "event type:earlier position:later position"."""
    fields: tuple[str, str]
    earlier: int
    later: int
    pairs: Keys
    stats: PairStats
    by_counts: Floats
    """The log ratio without the embeddings."""
    log_ratio: Floats
    belief: Floats
    """The pair's weight, with its share of the room for novelty."""

    @property
    def novelty(self) -> Floats:
        return self.stats.novelty

    @property
    def is_new(self) -> Flags:
        return self.novelty > 0.5

    @property
    def is_usual(self) -> Flags:
        return self.novelty < 0.5


def field_pairs(
    kind: EventType, names: Keys, surprises: Floats | None, counts: AllCounts, schema: Schema, params: Hyperparameters
) -> list[FieldPair]:
    """Score every two fields of some tuples. `surprises` is the embeddings' -log P of each predicted field."""
    result = []
    for (earlier, first), (later, second) in combinations(enumerate(kind.fields), 2):
        key, pairs = f"{kind.name}:{earlier}:{later}", hashes.paired(names[:, earlier], names[:, later])
        known = counts.get(key, PairCounts())
        for other in _keys_of_successes(kind, earlier, later, schema):
            habits = counts.get(other, PairCounts())
            known = known.added(habits.keys, habits.weights.astype(np.float64), 1)
        stats, is_account = known.stats(pairs), kind.entity_types[later] == "user"
        by_counts = with_peers = log_ratio(stats, np.log(stats.reach), params, is_account)
        if surprises is not None:
            plausible = (1 - params.embedding) * np.log(stats.reach) - params.embedding * surprises[:, later - 1]
            with_peers = log_ratio(stats, plausible, params, is_account)
        result.append(FieldPair(key, (first, second), earlier, later, pairs, stats, by_counts[0], *with_peers))
    return result


def log_ratio(stats: PairStats, plausible: Floats, params: Hyperparameters, is_account: bool) -> tuple[Floats, Floats]:
    """Return log r = log(intruder(b) / habit(b | a)), and the belief, which is the numerator of habit(b | a).

    `plausible` is the log of the later name's chance, given that the pair is new.
    """
    intruder = np.log(params.mimicry * stats.popularity + (1 - params.mimicry) / stats.choices)
    # Of an entity with no pairs, nothing is known that sets it apart from an intruder.
    # That holds for an account on either side of the pair, since hiring is routine.
    known = np.minimum(stats.total, stats.mass) if is_account else stats.total
    unknown = params.newcomer / (known + params.newcomer)
    room = 1 + params.propensity * stats.one_offs
    belief = stats.weight + room * np.exp(unknown * intruder + (1 - unknown) * plausible) + 1e-300
    return intruder - np.log(belief / (stats.total + room)), belief


def by_field(pairs: Sequence[FieldPair], *, with_peers: bool = True) -> Floats:
    """Return each field's log ratio: the mean of its pairs', weighted by their mutual information."""
    sums, weights = np.zeros((len(pairs[0].pairs), pairs[-1].later)), np.zeros(pairs[-1].later)
    for pair in pairs:
        information = max(pair.stats.information, MIN_INFORMATION)
        sums[:, pair.later - 1] += information * (pair.log_ratio if with_peers else pair.by_counts)
        weights[pair.later - 1] += information
    return sums / weights


def total(fields: Floats) -> Floats:
    """Return log(Π(1 + r) - 1). The intruder departs from habit in some fields, so a usual one hides nothing."""
    return log_less_one(np.logaddexp(0, fields).sum(axis=1))


def log_less_one(logs: Floats) -> Floats:
    """Return log(exp(x) - 1) without overflow."""
    return np.asarray(logs + np.log(-np.expm1(-np.maximum(logs, 1e-300))))


def _keys_of_successes(kind: EventType, earlier: int, later: int, schema: Schema) -> list[str]:
    """Return the keys of the pair counts that a failure borrows. Accounts fail too seldom to have habits of failing."""
    # An account fails as it succeeds. A failed logon has no single type of success: that may be local or remote.
    for failure, success in ATTEMPTS:
        if failure is kind.built_in and failure is not FAILED_LOGON:
            for other in schema.values():
                if other.built_in is success:
                    return [f"{other.name}:{earlier}:{later}"]
    fields = list(kind.fields)
    if kind.is_success or (fields[earlier], fields[later]) != (kind.account, kind.origin):
        return []
    # At least it fails where it works.
    successes = (one for one in schema.values() if one.is_success and one.origin and one.fields[one.account] == "user")
    return [account_origin_key(success) for success in successes]
