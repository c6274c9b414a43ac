"""Measures what is new about each start, against how its program is used. See Commands in docs/method.md."""

from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from decades import hashes
from decades.model.arrays import Flags, Floats, Keys, first_of_each, per_group
from decades.model.behavior.commands import rates, shapes, starts, words
from decades.model.behavior.counts import PairCounts, novelty_of
from decades.model.behavior.rows import Rows
from decades.model.behavior.state import State

AMOUNTS = (0.4, 1.5, 3, 6, 12, 24)
"""The amounts of new words whose rates are learned. A word counts half if other programs have had it."""
CIRCUMSTANCES = ("account", "host", "parent")
ANY_NEW_WORD = 4
"""Having a new word at all counts as no rarer than this, since any program may get one with an update."""
MORE_WORDS = 0.5
"""The factor on the log of the amount, which orders the commands that go beyond all that the site has had."""
SHAPE = 0.5
"""The factor on each shape's rarity. Shapes come together, so their plain sum would overstate it."""
NEW_THROUGHOUT = 3
"""From this amount of new words on, shapes and a new parent count in full. A known command with one word changed has
a known shape."""
ODD = 6
"""A start that surprises by more than this is put on probation, and is not hidden among others' changes."""
ANY_COMMAND = np.uint64(0)
Values = TypeVar("Values", Flags, Floats)


class Known(NamedTuple):
    """What was learned of one event type's commands. It is all hashes, so a model holds no command line."""

    commands: PairCounts
    """Of a program, alone or in one of the CIRCUMSTANCES, with a command or ANY_COMMAND."""
    words: PairCounts
    places: PairCounts
    rates: PairCounts
    files: PairCounts

    @classmethod
    def keys(cls, rows: Rows) -> list[str]:
        return [f"{rows.kind.name}:command {name}" for name in cls._fields]


class Traits(NamedTuple, Generic[Values]):
    """A flag or a rarity for each trait of a command. Each array has a row for each start, and a column a trait."""

    new_word: Values
    departures: Values
    """One for each of CIRCUMSTANCES."""
    renaming: Values
    new_parent: Values
    """The account has run the program, but never under this parent."""
    amounts: Values
    """One for each of AMOUNTS."""
    shapes: Values


OF_NEW_WORDS = ("amounts", "shapes")
"""These traits' chances are taken among the commands with new words. Otherwise each would count that news again."""


class Commands:
    """One event type's starts, beside what was learned before. Each array has an entry for each start."""

    def __init__(self, rows: Rows, state: State) -> None:
        self.known = known = Known(*map(state.pair_counts, Known.keys(rows)))
        self.starts = starts.of_rows(rows, known.files)
        row, _, arguments, program, parent, is_renamed, _ = self.starts
        actor, host = rows.actor[row], rows.origin[row]
        self.contexts = rates.contexts(program, parent, actor, known.rates)
        self.circumstances = [hashes.mixed(program, one) for one in (actor, host, parent)]
        self.channel = hashes.mixed(self.contexts.parent, rows.column(rows.kind.account)[row])
        """The program under this parent and account name, on any host. That is how a deployment tool runs its jobs."""

        self.distinct = pd.factorize(hashes.paired(program, pd.factorize(arguments)[0].astype(np.uint64)))[0]
        """The number of each start's program and arguments. Words and shapes are worked out once for each."""
        first = first_of_each(self.distinct)
        only_host = host[first] * (per_group(self.distinct, host, "nunique")[1] == 1)
        texts, has_a_past = pd.Index(arguments.iloc[first]), self.contexts.age[first] != rates.NO_PAST
        self.words, self.places = words.split(texts, program[first], only_host, has_a_past, known.words, known.places)
        self.shapes = shapes.of_commands(texts)[self.distinct]

        form = np.column_stack([self.shapes, is_renamed]) @ 2 ** np.arange(len(shapes.Shape) + 1)
        of_words = self._hash_of(np.ones(len(self.words.word), bool))
        self.command = hashes.mixed(program, of_words, form.astype(np.uint64))
        """The hash of the folded command: its words in any order, and its shapes."""

    @cached_property
    def word_count(self) -> Floats:
        return self._sum(np.ones(len(self.words.word)))

    @cached_property
    def new_words(self) -> Floats:
        """How many of the command's words its program has never had."""
        return self._sum(self.words.novelty == 1)

    @cached_property
    def amount(self) -> Floats:
        """The amount of new words."""
        new_to_the_site = novelty_of(self.known.words.weight(hashes.paired(words.SITE, self.words.word)))
        return self._sum(self.words.novelty * self.words.weight * (1 + new_to_the_site) / 2)

    @cached_property
    def novelty(self) -> Floats:
        """From 0 to 1, with a column for each of the CIRCUMSTANCES: how new the command is there."""
        return np.column_stack([novelty_of(self._weight(one, self.command)) for one in self.circumstances])

    @cached_property
    def departure(self) -> Floats:
        """Like `novelty`, but 0 where the program itself is new, which `habit` and `parent` have scored already."""
        return np.asarray(self.novelty * self._has_a_past)

    @cached_property
    def runs(self) -> Floats:
        """The weight of the command's earlier rows in the whole fleet."""
        return self._weight(self.starts.program, self.command)

    @cached_property
    def news(self) -> Keys:
        """A hash of the command's new words, or else of all its words. Hosts that ran one new job share it."""
        is_steady = ~self.words.varies_today
        of_new_words, of_all = self._hash_of(is_steady & (self.words.novelty > 0)), self._hash_of(is_steady)
        return hashes.mixed(self.starts.program, np.where(of_new_words != 0, of_new_words, of_all))

    @cached_property
    def traits(self) -> Traits[Flags]:
        amount = self.amount[:, None]
        is_a_first = rates.occasions(self.contexts.account, self.known.rates) == 0
        return Traits(
            new_word=amount > 0,
            departures=self.departure > 0,
            renaming=self.starts.is_renamed[:, None],
            new_parent=(self._has_a_past[:, 0] & is_a_first)[:, None],
            amounts=amount >= AMOUNTS,
            shapes=self.shapes & (amount > 0),
        )

    @cached_property
    def rarities(self) -> Traits[Floats]:
        """-log of the chance of each trait that a start has, and 0 for the others."""
        result = Traits(*(np.zeros(group.shape) for group in self.traits))
        for name, group, rarities in zip(Traits._fields, self.traits, result, strict=True):
            # Only the contexts without a parent can tell the chance of a new one.
            contexts = self.contexts[:-2] if name == "new_parent" else self.contexts
            among = rates.WITH_NEW_WORDS if name in OF_NEW_WORDS else rates.OCCASIONS
            for column, has_it in enumerate(group.T):
                own = [context[has_it] for context in contexts]
                rarities[has_it, column] = rates.rarity(own, rates.trait(name, column), among, self.known.rates)
        return result

    @cached_property
    def surprise(self) -> Floats:
        new_word, departures, renaming, new_parent, amounts, of_shapes = self.rarities
        of_words = new_word[:, 0].clip(max=ANY_NEW_WORD) + amounts.max(axis=1)
        of_words += (of_words > 0) * MORE_WORDS * np.log1p(self.amount)
        of_form = (SHAPE * of_shapes.sum(axis=1) + new_parent[:, 0]) * np.minimum(self.amount / NEW_THROUGHOUT, 1)
        # A command that the whole fleet runs is no surprise, even from someone who seldom does anything new.
        in_the_fleet = np.log((rates.occasions(self.starts.program, self.known.rates) + 1) / (self.runs + 1))
        of_departure = np.minimum((departures * self.departure).max(axis=1), in_the_fleet.clip(min=0))
        # A command with new words is new in every circumstance, which says no more than that.
        of_novelty = np.where(self.amount > 0, of_words + of_form, of_departure)
        return np.asarray(of_novelty + renaming[:, 0] * novelty_of(self.runs))

    @cached_property
    def _has_a_past(self) -> Flags:
        """Whether the program has run in each of the CIRCUMSTANCES."""
        return np.column_stack([self._weight(one, ANY_COMMAND) > 0 for one in self.circumstances])

    def _weight(self, context: Keys, command: Keys | np.uint64) -> Floats:
        return self.known.commands.weight(hashes.paired(context, command))

    def _hash_of(self, is_chosen: Flags) -> Keys:
        """Hash each start's chosen words, whatever their order. No words give 0."""
        sums = np.zeros(len(self.distinct), np.uint64)
        np.add.at(sums, self.words.command[is_chosen], self.words.word[is_chosen])
        return np.asarray(sums[self.distinct])

    def _sum(self, of_words: Floats | Flags) -> Floats:
        """Add up a value of each word, for each start."""
        sums = np.bincount(self.words.command, of_words.astype(np.float64), len(self.distinct))
        return np.asarray(sums[self.distinct], np.float64)
