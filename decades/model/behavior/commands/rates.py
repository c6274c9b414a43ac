"""Estimates how often a program's starts have a trait, such as new words or a URL.

The estimate goes from the whole site down to this program under this parent by this account. Each context moves it only
as far as it has occasions of its own. An occasion is a day on which one row had commands under one parent.
"""

import zlib
from typing import NamedTuple

import numpy as np

from decades import hashes
from decades.model.arrays import Floats, Keys
from decades.model.behavior.counts import PairCounts

PRIOR = 2
"""The wider estimate weighs as much as this many occasions."""
GUESS = 0.1
"""The chance of any trait, before the site has shown it."""
OLDEST = 6
"""Programs are alike if their occasions agree within a factor of two, or are both over two to this power."""
NO_PAST = np.uint64(1)
RAREST = 8
"""No trait counts as rarer than this, however large the fleet."""
OCCASIONS, WITH_NEW_WORDS = np.uint64(0), np.uint64(1)
"""What is counted of a context besides its traits: all its occasions, and those with new words."""
NEW_COMMANDS, ROLLED_OUT = np.uint64(2), np.uint64(3)
"""What is counted of a channel: its commands that were new to the site, and those that came to many hosts at once."""


class Contexts(NamedTuple):
    """Each start's contexts, from the widest to the narrowest."""

    site: Keys
    age: Keys
    """Stands for all programs with about as many occasions, and is NO_PAST for those with none."""
    program: Keys
    parent: Keys
    account: Keys


def contexts(program: Keys, parent: Keys, actor: Keys, counts: PairCounts) -> Contexts:
    age = np.ceil(np.log2(1 + occasions(program, counts))).clip(max=OLDEST).astype(np.uint64) + NO_PAST
    narrow = hashes.mixed(program, parent), hashes.mixed(program, parent, actor)
    return Contexts(np.zeros_like(program), age, program, *narrow)


def trait(group: str, column: int) -> np.uint64:
    """Return the number under which a trait is stored."""
    return np.uint64(zlib.crc32(f"{group} {column}".encode()))


def occasions(context: Keys, counts: PairCounts) -> Floats:
    return counts.weight(hashes.paired(context, OCCASIONS))


def rarity(levels: list[Keys], trait: np.uint64, among: np.uint64, counts: PairCounts) -> Floats:
    """Return -log of a trait's chance `among` some occasions. A site that has learned no commands yet gets 0."""
    hits, totals = ([counts.weight(hashes.paired(context, key)) for context in levels] for key in (trait, among))
    chance = (hits[0] + PRIOR * GUESS) / (totals[0] + PRIOR)
    for level in range(1, len(levels)):
        # The next level's occasions are left for it to count, or one machine's few days would count three times.
        is_last = level == len(levels) - 1
        hit, total = (own[level] - (0 if is_last else own[level + 1]) for own in (hits, totals))
        chance = (hit.clip(min=0) + PRIOR * chance) / (total.clip(min=0) + PRIOR)
    return np.asarray(-np.log(chance).clip(-RAREST, 0) * (occasions(levels[0], counts) > 0))
