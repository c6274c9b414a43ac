"""Splits commands into words, and folds the words that vary by themselves, such as a temporary file's name.

A word's place is its program, its length, and the steady word before it. A place varies if it nearly always holds a
one-off: a word that is new to the program, and that only one host has. Scripts' names differ in length and recur, so
they are not folded.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from decades import hashes
from decades.model.arrays import Flags, Floats, Indices, Keys, by_group, per_group
from decades.model.behavior.counts import PairCounts, novelty_of

WITNESSES = 4.5
"""A place varies once it has had more one-offs than this. Those of one host and day count as one, so that no intruder
can make a place vary."""
MOSTLY = 0.7
"""And this share of its uses must have been one-offs."""
USES, ONE_OFFS, SITE = np.uint64(0), np.uint64(1), np.uint64(0)
_WORD = re.compile(r"\d{1,3}(?:\.\d{1,3}){3}|[^\W_]+")


class Words(NamedTuple):
    """The distinct words of some commands, without those that are folded. Each array has an entry for each word."""

    command: Indices
    of_program: Keys
    """The pair of the program and the word."""
    of_site: Keys
    """The pair of SITE and the word."""
    novelty: Floats
    """From 0 to 1: how new the word is to the program."""


def split(
    arguments: "pd.Index[str]", program: Keys, host: Keys, known: PairCounts, places: PairCounts
) -> tuple[Words, PairCounts]:
    """Return the words of distinct commands, and the day's counts for `places`.

    `host` is the only host that ran each command, or 0 if several did.
    """
    texts = pd.Series(arguments).str.findall(_WORD).explode().dropna().astype("str")
    command, word = texts.index.to_numpy(np.int64), hashes.of_names("word", texts)
    of_program = hashes.paired(program[command], word)
    novelty, where = novelty_of(known.weight(of_program)), host[command]
    is_one_off = (novelty > 0) & (where != 0) & (by_group(of_program, where, "nunique") == 1)
    place = hashes.mixed(program[command], texts.str.len().to_numpy(np.uint64), _word_before(command, word, is_one_off))

    today = _counted(place, where, is_one_off)
    seen = places.added(today.keys, today.weights.astype(np.float64), 1)
    uses, one_offs = (seen.weight(hashes.paired(place, column)) for column in (USES, ONE_OFFS))
    is_folded = is_one_off & (one_offs > WITNESSES) & (one_offs >= MOSTLY * uses)
    kept = ~is_folded & ~pd.Series(hashes.paired(command.astype(np.uint64), word)).duplicated().to_numpy()
    return Words(command[kept], of_program[kept], hashes.paired(SITE, word[kept]), novelty[kept]), today


def _word_before(command: Indices, word: Keys, is_one_off: Flags) -> Keys:
    """Return, for each word, its command's nearest earlier word that is no one-off, mixed with how far back that is."""
    position = np.arange(len(word))
    steady = np.maximum.accumulate(np.where(is_one_off, -1, position))
    before, first = np.append(-1, steady[:-1])[: len(word)], np.searchsorted(command, command)
    distance = position - np.maximum(before, first - 1)
    return hashes.mixed(np.where(before >= first, word[before], 0), distance.astype(np.uint64))


def _counted(place: Keys, host: Keys, is_one_off: Flags) -> PairCounts:
    """Count at how many hosts each place was used, and at how many of those it held a one-off."""
    pairs, had_one = per_group(hashes.paired(place, host), is_one_off, "max")
    places = hashes.halves(pairs)[0]
    keys = np.concatenate([hashes.paired(places, USES), hashes.paired(places, ONE_OFFS)])
    return PairCounts().added(keys, np.concatenate([np.ones(len(places)), had_one]), 1)
