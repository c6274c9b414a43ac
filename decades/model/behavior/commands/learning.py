"""Adds a reviewed day's starts to what is known of commands."""

from collections.abc import Iterable, Iterator

import numpy as np

from decades import hashes
from decades.model.arrays import Flags, Floats, Keys, both, by_group, first_of_each, per_group
from decades.model.behavior.commands import rates, words
from decades.model.behavior.commands.novelty import ANY_COMMAND, OF_NEW_WORDS, Commands, Known, Traits
from decades.model.behavior.counts import PairCounts
from decades.model.behavior.hyperparameters import MANY

LIGHTEST = 0.05
"""Most commands never recur, so they are forgotten sooner than pairs of names."""
Weighted = tuple[Keys, Floats]


def learned(day: Commands, weight: Floats, decay: float) -> Known:
    """Return the counts after this day. `weight` says how much each start counts."""

    def added(counts: PairCounts, parts: Iterable[Weighted]) -> PairCounts:
        keys, weights = zip(*parts, strict=True)
        return counts.added(np.concatenate(keys), np.concatenate(weights), decay, LIGHTEST)

    has_a_hash = day.starts.file != 0
    return Known(
        commands=added(day.known.commands, _commands(day, weight)),
        words=added(day.known.words, _words(day, weight)),
        places=added(day.known.places, [(day.places.keys, day.places.weights.astype(np.float64))]),
        rates=added(day.known.rates, [*_traits(day, weight), *_rollouts(day)]),
        files=added(day.known.files, [per_group(day.starts.file[has_a_hash], weight[has_a_hash], "max")]),
    )


def _commands(day: Commands, weight: Floats) -> Iterator[Weighted]:
    """Count a command once for each row in the fleet, and once a day in each circumstance."""
    first = first_of_each(both(day.starts.row, day.command))
    yield hashes.paired(day.starts.program, day.command)[first], weight[first]
    for circumstance in day.circumstances:
        for command in (day.command, ANY_COMMAND):
            yield per_group(hashes.paired(circumstance, command), weight, "max")


def _words(day: Commands, weight: Floats) -> Iterator[Weighted]:
    of_words = per_group(day.distinct, weight, "max")[1][day.words.command]
    for context in (day.words.program, words.SITE):
        yield per_group(hashes.paired(context, day.words.word), of_words, "max")


def _traits(day: Commands, weight: Floats) -> Iterator[Weighted]:
    """Count the occasions of each context, and how many of them had each trait."""
    occasion = both(day.starts.row, day.starts.parent)
    first = first_of_each(occasion)
    # One new command on a thousand hosts counts in full for its parent, and as one occasion for everything else.
    once = weight / np.where((day.runs == 0) | (day.amount > 0), by_group(day.news, day.starts.row, "nunique"), 1)
    # On a program's first day all its words are new. That says much of new programs, but nothing of this one.
    has_a_past = day.contexts.age != rates.NO_PAST

    def counted(key: np.uint64, has_it: Flags, name: str = "") -> Iterator[Weighted]:
        for level, context in zip(rates.Contexts._fields, day.contexts, strict=True):
            weights = weight if level in ("parent", "account") and name not in OF_NEW_WORDS else once
            if level not in ("site", "age") and name in ("new_word", *OF_NEW_WORDS):
                weights = weights * has_a_past
            counts = per_group(occasion, weights * has_it, "max")[1]
            yield hashes.paired(context[first][counts > 0], key), counts[counts > 0]

    yield from counted(rates.OCCASIONS, np.ones(len(weight), bool))
    yield from counted(rates.WITH_NEW_WORDS, day.amount > 0, "amounts")
    for name, group in zip(Traits._fields, day.traits, strict=True):
        for column, has_it in enumerate(group.T):
            yield from counted(rates.trait(name, column), has_it, name)


def _rollouts(day: Commands) -> Iterator[Weighted]:
    """Count each channel's new commands, and those of them that were rolled out."""
    start = np.flatnonzero((day.runs == 0) & (day.amount > 0) & (day.contexts.age != rates.NO_PAST))
    pairs, rows = per_group(hashes.paired(day.channel, day.news)[start], day.starts.row[start], "nunique")
    channel = hashes.halves(pairs)[0]
    yield hashes.paired(channel, rates.NEW_COMMANDS), np.ones(len(channel))
    yield hashes.paired(channel, rates.ROLLED_OUT), (rows >= MANY).astype(np.float64)
