"""Splits commands into words, and learns in which places a program's words vary.

A word's place is its program and the nearest steady word before it. A new word counts for less in a place that often
has one, such as a URL's path. It is folded, and does not count at all, if its place nearly always has a one-off of just
that length, such as a temporary file's name. Scripts' names differ in length and recur, so they are not folded.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from decades import hashes
from decades.model.arrays import Flags, Floats, Indices, Keys, both, by_group, first_of_each, per_group
from decades.model.behavior.counts import PairCounts, novelty_of

WITNESSES = 4.5
"""Folding takes more one-offs than this on earlier days. Those of one host and day count as one."""
A_DAY = 3
"""Except for a program's first, a day counts as at most this many, so that no attack is folded for its many hosts."""
MOSTLY = 0.7
"""Folding also takes this share of one-offs among the uses of a place."""
STEADY = 0.03
"""A new word counts in full where at most this share of the uses have had one."""
LEAST_WEIGHT = 0.2
"""A new word that is not folded counts at least this much."""
USES, HITS = np.uint64(0), np.uint64(1)
"""What is counted of a place: its uses, and those with a new word or a one-off."""
SITE = np.uint64(0)
"""Stands in for the program, among the words that any program has had."""
_WORD = re.compile(r"\d{1,3}(?:\.\d{1,3}){3}|[^\W_]+|[\\/]#")
"""An address, letters and digits, or a folder that is named by a number."""


class Words(NamedTuple):
    """The distinct words of some commands, without those that are folded. Each array has an entry for each word."""

    command: Indices
    program: Keys
    word: Keys
    novelty: Floats
    """From 0 to 1: how new the word is to the program."""
    weight: Floats
    """How much a new word counts in its place."""
    varies_today: Flags
    """Whether it would be folded on today's evidence alone."""


def split(
    arguments: "pd.Index[str]", program: Keys, host: Keys, has_a_past: Flags, known: PairCounts, places: PairCounts
) -> tuple[Words, PairCounts]:
    """Return the words of distinct commands, and the day's counts for `places`.

    `host` is the only host that ran each command, or 0 if several did. `has_a_past` is of its program.
    """
    texts = pd.Series(arguments).str.findall(_WORD).explode().dropna().astype("str")
    command, word = texts.index.to_numpy(np.int64), hashes.of_names("word", texts)
    program, host, has_a_past = program[command], host[command], has_a_past[command]
    of_program = hashes.paired(program, word)
    novelty = novelty_of(known.weight(of_program))

    is_one_off = (novelty > 0) & (host != 0) & (by_group(of_program, host, "nunique") == 1)
    length = np.asarray(texts.str.len(), np.uint64)
    exact = hashes.mixed(program, _word_before(command, word, is_one_off), length)
    today = _counted(exact, host, is_one_off)
    varies_today, is_folded = (is_one_off & _varies(counts, exact) for counts in (today, places))
    kept = np.flatnonzero(~is_folded)
    kept = kept[first_of_each(both(command[kept], word[kept]))]

    place = hashes.mixed(program, _word_before(command, word, novelty > 0))
    uses, new_ones = map(places.weight, _keys(place))
    # One new word is no habit of having them.
    share = np.maximum((new_ones - 1) / (uses + 1), STEADY)
    weight = np.maximum(np.log(share) / np.log(STEADY), LEAST_WEIGHT)

    learned = _counted(place[has_a_past], host[has_a_past], novelty[has_a_past] > 0)
    learned = learned.added(today.keys, _capped(today, exact[has_a_past]), 1)
    return Words(command[kept], program[kept], word[kept], novelty[kept], weight[kept], varies_today[kept]), learned


def _capped(counts: PairCounts, places: Keys) -> Floats:
    """Return the weights, scaled down to A_DAY uses in these places."""
    place = hashes.halves(counts.keys)[0]
    scale = np.minimum(A_DAY / counts.weight(hashes.paired(place, USES)), 1)
    return np.asarray(counts.weights * np.where(np.isin(place, places), scale, 1), np.float64)


def _varies(counts: PairCounts, place: Keys) -> Flags:
    uses, one_offs = map(counts.weight, _keys(place))
    return (one_offs > WITNESSES) & (one_offs >= MOSTLY * uses)


def _word_before(command: Indices, word: Keys, is_passed_over: Flags) -> Keys:
    """Return, for each word, its command's nearest earlier word that is not passed over, and how far back that is."""
    position = np.arange(len(word))
    steady = np.maximum.accumulate(np.where(is_passed_over, -1, position))
    before, first = np.append(-1, steady[:-1])[: len(word)], np.searchsorted(command, command)
    distance = position - np.maximum(before, first - 1)
    return hashes.mixed(np.where(before >= first, word[before], 0), distance.astype(np.uint64))


def _keys(place: Keys) -> tuple[Keys, Keys]:
    return hashes.paired(place, USES), hashes.paired(place, HITS)


def _counted(place: Keys, host: Keys, is_a_hit: Flags) -> PairCounts:
    """Count at how many hosts each place was used, and at how many of those it had a hit."""
    pairs, had_one = per_group(hashes.paired(place, host), is_a_hit, "max")
    keys = np.concatenate(_keys(hashes.halves(pairs)[0]))
    return PairCounts().added(keys, np.append(np.ones(len(pairs)), had_one), 1)
