"""How a signal is declared: its name, how it scores, how it learns, and the facts of its sentence.

A subclass of `Signal` in any file of signals/ is found, calibrated, saved and explained without another edit.
"""

import pkgutil
from collections.abc import Iterable
from enum import Enum, auto
from functools import cache
from importlib import import_module
from typing import NamedTuple

import numpy as np
import pandas as pd

from decades.events import EventType
from decades.model.arrays import Floats, Keys
from decades.model.behavior.context_pairs import ContextPairs
from decades.model.behavior.counts import EntityTable, PairCounts
from decades.model.behavior.day import Day
from decades.model.behavior.rows import Rows

# A file in signals/ imports from here all that its declaration needs.
__all__ = ["Day", "Excuse", "Fact", "PairSignal", "Rows", "Signal", "Surprise", "Surprises", "Updates", "declared"]

Surprises = Iterable["Surprise"]
Updates = Iterable[tuple[str, PairCounts | EntityTable]]
"""Keys, each with its new state. On later days, `day.state.pair_counts(key)` or `day.state.table(key)` returns it."""


class Fact(Enum):
    """What a signal's sentence states. triage/explain has a query and a wording for each."""

    # From the logs, so any signal may state them.
    DAILY_PEAK = auto()  # The account's or origin's amounts today, against its busiest earlier day.
    FIRSTS = auto()  # How many values of the last field the account had for the first time.
    FAILURES_BEFORE = auto()  # The failures from the origin, and the success that followed them.
    STOPS = auto()  # How often a second factor stopped the sign-in.
    DAYS_AT_HOUR = auto()  # On how many days the account was at work at this hour.
    DAYS_AT_WORK = auto()  # On how many days the account was at work at all.
    PARENT_DAYS = auto()  # On how many days the parent has started this program.
    NEW_COMMAND = auto()  # On how many days the row's oddest command has run, and what is new about it.
    REAL_ORIGIN = auto()  # The host from which a claimed name really came.
    RATED_RISK = auto()  # The identity provider's rating.
    # What the model concludes, so each is true of only one signal.
    RETURN = auto()
    NEW_PLACE = auto()
    TWO_COUNTRIES = auto()
    KNOWN_DEVICE = auto()
    MOVE = auto()
    ROLLOUT = auto()


class Surprise(NamedTuple):
    """One measurement of each row of an event type, before calibration."""

    values: Floats
    """0 for an ordinary row, and else about -log of how often such a thing happens."""
    entity: Keys | None = None
    """Whose surprise it is, if not the actor's. Calibration counts each entity once a day."""
    key: str = ""
    """The key of its calibration, if not `Signal.key`."""


class Signal:
    """A named part of the score. A row's highest calibrated surprise becomes its points for the signal."""

    name: str
    order = 100
    """Signals are added up and stored in this order, and then by name. It fixes the last bit of a score."""
    fact: Fact | None = None
    """Without one, or where the logs do not bear it out, the sentence gives the signal's name and points."""
    fields: tuple[str, ...] = ()
    """The fields whose values that general sentence names, such as "user" and "destination"."""
    overrides_benign = False
    """Whether it shows new circumstances, in which an earlier benign verdict must not hide the row."""
    implicates_origin = False
    """Whether it ties a row to its origin's incident, however old its pairs are and however many use that origin."""
    is_calibrated = True
    """If not, its surprises count as they are, less the allowance. So it must measure them against the site."""
    is_excusable = True
    """Whether an excuse may take back its points."""

    def score(self, rows: Rows, day: Day) -> Surprises:
        """Yield the surprises of one event type's rows, or none if the signal does not apply to that type."""
        return ()

    def learn(self, rows: Rows, day: Day) -> Updates:
        """Yield the signal's own state after one event type's rows of a reviewed day.

        All PairCounts also count towards how firmly retraining holds an entity's embedding. An EntityTable does not.
        """
        return ()

    def contradicts_move(self, kind: EventType) -> bool:
        """Whether its points take a row out of the incident of an account's move to another host."""
        return False

    def key(self, rows: Rows) -> str:
        """Return a key for the signal's state of one event type."""
        return f"{self.name} {rows.kind.name}"


class PairSignal(Signal):
    """A signal that counts context pairs. A row's surprise is the highest among its pairs."""

    odd, odd_weight = np.inf, 0.0
    """After the first training, a pair that surprises by more than `odd` gains only this weight a day."""

    def pairs(self, rows: Rows, day: Day) -> Iterable[ContextPairs]:
        raise NotImplementedError

    def score(self, rows: Rows, day: Day) -> Surprises:
        for found in self.pairs(rows, day):
            highest = np.zeros(len(rows))
            np.maximum.at(highest, found.row, found.surprise)
            yield Surprise(highest, rows.origin, found.key)

    def learn(self, rows: Rows, day: Day) -> Updates:
        """Add one for each tuple that has a pair, since each host is a witness of its own."""
        for key, _, pairs, surprise in self.pairs(rows, day):
            today = pd.Series(surprise).groupby(pairs).agg(["size", "max"])
            weights = np.where((today["max"] > self.odd) & (not day.is_training), self.odd_weight, today["size"])
            yield key, day.state.pair_counts(key).added(today.index.to_numpy(), weights, day.params.daily_decay)


class Excuse(Signal):
    """A signal that takes back a share of the score, where the logs show a harmless cause. It is not calibrated."""

    excuses_signals = True
    """Whether it takes from the calibrated signals too, and not only from habit and support."""

    def share(self, rows: Rows, day: Day) -> Floats:
        """Return the share of each row's score that is taken back."""
        raise NotImplementedError


@cache
def declared() -> tuple[Signal, ...]:
    """Return every signal that a file in signals/ declares, in order."""
    package = import_module("..signals", __name__)
    modules = [import_module(f".{file.name}", package.__name__) for file in pkgutil.iter_modules(package.__path__)]
    classes = {value for module in modules for value in vars(module).values() if isinstance(value, type)}
    found = [kind() for kind in classes - {Signal, PairSignal, Excuse} if issubclass(kind, Signal)]
    files = {signal.name: signal.__module__ for signal in found}
    if clashes := {signal.name for signal in found if files[signal.name] != signal.__module__}:
        raise ValueError(f"Two files declare the signal '{min(clashes)}', and would share its state.")
    return tuple(sorted(found, key=lambda signal: (signal.order, signal.name)))
