"""Scores each start against how its program is used, and learns from it. See Commands in docs/method.md."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from decades import hashes
from decades.model.arrays import Flags, Floats, Keys, per_group
from decades.model.behavior.commands import rates, shapes, starts, words
from decades.model.behavior.counts import PairCounts, novelty_of
from decades.model.behavior.rows import Rows
from decades.model.behavior.state import State

AMOUNTS = (0.4, 1.5, 3, 6, 12, 24)
"""The amounts of new words whose rates are learned. A word counts half if other programs have had it."""
SHAPE = 0.5
"""The weight of each shape's rarity. Shapes come together, so their sum would overstate it."""
NEW_THROUGHOUT = 3
"""From this amount of new words on, a command's shapes count in full."""
MORE_WORDS = 0.5
"""The factor on the log of that amount, which orders the commands that are beyond all that the site has had."""
MOST = 8
"""No trait counts as rarer than this, however large the fleet."""
PROBATION = 0.2
"""The weight at which a surprising start is learned, so that repeating an attack is slow to hide it."""
LIGHTEST = 0.05
"""Most commands never recur, so they are forgotten sooner than pairs of names."""
STORES = ("commands", "words", "places", "rates", "files")


class Commands:
    """One event type's starts, beside what was learned before. Each array has an entry for each start."""

    def __init__(self, rows: Rows, state: State) -> None:
        self._keys = {name: f"{rows.kind.name}:command {name}" for name in STORES}
        self._known = {name: state.pair_counts(key) for name, key in self._keys.items()}
        self.starts = own = starts.of_rows(rows, self._known["files"])
        actor, host = rows.actor[own.row], rows.origin[own.row]

        # Words are worked out once for each distinct command of a program.
        codes = pd.factorize(own.arguments)[0].astype(np.uint64)
        self._number, distinct = pd.factorize(hashes.paired(own.program, codes))
        first = np.unique(self._number, return_index=True)[1]
        arguments, is_one_hosts = pd.Index(own.arguments.iloc[first]), per_group(self._number, host, "nunique")[1] == 1
        self._words, self._places = words.split(
            arguments, own.program[first], host[first] * is_one_hosts, self._known["words"], self._known["places"]
        )
        self._distinct = len(distinct)
        self.shapes = np.column_stack([shapes.of_commands(arguments)[self._number], own.is_renamed])

        # The order of the words makes no new command.
        bits = self.shapes @ (1 << np.arange(self.shapes.shape[1]))
        self._command = hashes.mixed(
            own.program, self._sum_of_hashes(np.ones(len(self._words.command), bool)), bits.astype(np.uint64)
        )
        contexts = (own.program, *(hashes.mixed(own.program, one) for one in (actor, host, own.parent)))
        self._pairs = [hashes.paired(context, self._command) for context in contexts]
        self._levels = rates.contexts(own.program, own.parent, actor, self._known["rates"])

    @cached_property
    def word_count(self) -> Floats:
        return self._sum_over_words(np.ones(len(self._words.command)))

    @cached_property
    def new_words(self) -> Floats:
        """How many of the command's words its program has never had."""
        return self._sum_over_words(self._words.novelty == 1)

    @cached_property
    def novelty(self) -> Floats:
        """From 0 to 1, in three columns: how new the command is to the account, on the host and under the parent."""
        return np.column_stack([novelty_of(self._known["commands"].weight(pairs)) for pairs in self._pairs[1:]])

    @cached_property
    def news(self) -> Keys:
        """A hash of what is new about the command, which is the same wherever one change brings it."""
        of_words = self._sum_of_hashes(self._words.novelty > 0)
        return np.where(of_words != 0, hashes.mixed(self.starts.program, of_words), self._command)

    @cached_property
    def runs(self) -> Floats:
        """The weight of the command's earlier runs in the whole fleet."""
        return self._known["commands"].weight(self._pairs[0])

    @cached_property
    def rarities(self) -> Floats:
        """A column for each trait, with its rarity where a start has it, and else 0."""
        result = np.zeros(self._traits.shape)
        for column, has_it in enumerate(self._traits.T):
            levels = [context[has_it] for context in self._levels]
            result[has_it, column] = rates.rarity(levels, column + 1, self._known["rates"]).clip(max=MOST)
        return result

    @cached_property
    def surprise(self) -> Floats:
        amounts, circumstances, of_shapes = np.split(self.rarities, [len(AMOUNTS), len(AMOUNTS) + 3], axis=1)
        of_words = amounts.max(axis=1) + (amounts[:, 0] > 0) * MORE_WORDS * np.log1p(self._amount)
        # A command that the whole fleet runs is no surprise, even from someone who seldom does anything new.
        in_the_fleet = np.log((rates.occasions(self.starts.program, self._known["rates"]) + 1) / (self.runs + 1))
        of_circumstances = np.minimum((circumstances * self.novelty).sum(axis=1), in_the_fleet.clip(0, MOST))
        # A known command with one word changed has a known shape too.
        of_shape = SHAPE * of_shapes[:, :-1].sum(axis=1) * np.minimum(self._amount / NEW_THROUGHOUT, 1)
        of_renaming = of_shapes[:, -1] * self.novelty.max(axis=1)
        return np.asarray(np.maximum(of_words, of_circumstances) + of_shape + of_renaming)

    def learned(self, is_on_probation: Flags, decay: float) -> Iterator[tuple[str, PairCounts]]:
        """Yield the state after this day."""
        weight = np.where(is_on_probation, PROBATION, 1)
        for name, (keys, weights) in self._updates(weight).items():
            yield self._keys[name], self._known[name].added(keys, weights, decay, LIGHTEST)

    def _updates(self, weight: Floats) -> dict[str, tuple[Keys, Floats]]:
        row = self.starts.row.astype(np.uint64)
        in_the_fleet = per_group(hashes.paired(row, self._command), weight, "max")
        first = np.unique(pd.factorize(hashes.paired(row, self._command))[0], return_index=True)[1]
        commands = [
            (self._pairs[0][first], in_the_fleet[1]),
            *(per_group(pairs, weight, "max") for pairs in self._pairs[1:]),
        ]
        of_words = per_group(self._number, weight, "max")[1][self._words.command]
        has_a_hash = self.starts.file != 0
        return {
            "commands": _joined(commands),
            "words": _joined(
                [per_group(pairs, of_words, "max") for pairs in (self._words.of_program, self._words.of_site)]
            ),
            "places": (self._places.keys, self._places.weights.astype(np.float64)),
            "rates": _joined(list(self._counted_traits(weight))),
            "files": per_group(self.starts.file[has_a_hash], weight[has_a_hash], "max"),
        }

    def _counted_traits(self, weight: Floats) -> Iterator[tuple[Keys, Floats]]:
        """Yield the occasions of each context, and how many of them had each trait."""
        occasion = pd.factorize(hashes.paired(self.starts.row.astype(np.uint64), self.starts.parent))[0]
        first = np.unique(occasion, return_index=True)[1]
        has_a_past = rates.occasions(self.starts.program, self._known["rates"])[first] > 0
        for trait, has_it in enumerate([np.ones(len(weight), bool), *self._traits.T]):
            counted = per_group(occasion, weight * has_it, "max")[1]
            for level, context in enumerate(self._levels):
                # On a program's first day all its words are new, which says nothing of its habits.
                is_news = 0 < trait <= len(AMOUNTS) + 3
                kept = (counted > 0) & (has_a_past | (level == 0) | (not is_news))
                yield hashes.paired(context[first][kept], np.uint64(trait)), counted[kept]

    @cached_property
    def _amount(self) -> Floats:
        new_to_the_site = novelty_of(self._known["words"].weight(self._words.of_site))
        return self._sum_over_words(self._words.novelty * (1 + new_to_the_site) / 2)

    @cached_property
    def _traits(self) -> Flags:
        """A column for each amount of new words, for each kind of `novelty`, and for each shape. Stored by number."""
        return np.column_stack([self._amount[:, None] >= AMOUNTS, self.novelty > 0, self.shapes])

    def _sum_over_words(self, values: Floats | Flags) -> Floats:
        return np.bincount(self._words.command, values, self._distinct)[self._number]

    def _sum_of_hashes(self, is_chosen: Flags) -> Keys:
        sums = self._sum_over_words(hashes.halves(self._words.of_site)[1].astype(np.float64) * is_chosen)
        return sums.astype(np.uint64)


def _joined(parts: list[tuple[Keys, Floats]]) -> tuple[Keys, Floats]:
    keys, weights = zip(*parts, strict=True)
    return np.concatenate(keys), np.concatenate(weights)
