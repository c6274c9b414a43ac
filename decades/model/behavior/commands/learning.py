"""Adds a reviewed day's starts to what is known of commands."""

from collections.abc import Iterable, Iterator

import numpy as np

from decades import hashes
from decades.model.arrays import Floats, Keys, both, by_group, first_of_each, per_group
from decades.model.behavior.commands import rates, words
from decades.model.behavior.commands.novelty import AMOUNTS, ANY_COMMAND, Commands, Known
from decades.model.behavior.counts import PairCounts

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
        rates=added(day.known.rates, _traits(day, weight)),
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
    is_a_first_day = day.contexts.age[first] == rates.NO_PAST
    # One new command on a thousand hosts says much of its parent, but of the program no more than it would on one.
    as_one = weight / np.where(day.runs == 0, by_group(day.news, day.starts.row, "nunique"), 1)
    for trait, has_it in enumerate([np.ones(len(weight), bool), *day.traits.T]):
        wide, narrow = (per_group(occasion, weights * has_it, "max")[1] for weights in (as_one, weight))
        for level, (context, counted) in enumerate(zip(day.contexts, (wide, wide, wide, narrow, narrow), strict=True)):
            # On a program's first day all its words are new. That says much of new programs, but nothing of this one.
            is_trivial = is_a_first_day & (level > 1 and 0 < trait <= len(AMOUNTS))
            kept = (counted > 0) & ~is_trivial
            yield hashes.paired(context[first][kept], np.uint64(trait)), counted[kept]
