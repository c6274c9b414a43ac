"""One event type's folded tuples of a day, with the properties that several signals need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from decades import hashes
from decades.entities import naming
from decades.events import CHANGE, HOLDER, PLACE, UNKNOWN, EventType, map_distinct
from decades.model.arrays import Flags, Floats, Keys
from decades.model.behavior import pair_ratios
from decades.model.behavior.pair_ratios import FieldPair
from decades.model.embedding.vocabulary import RARE, Vocabulary

HOUR = 3600
MOST_EXCUSED = 0.9
"""The share of a score that the best excuse takes back. Some always stays, since no excuse is proof."""


@dataclass(frozen=True)
class Rows:
    """Each array has an entry for each tuple."""

    kind: EventType
    table: pd.DataFrame
    """The folded tuples."""
    names: Keys
    """The hashes of their names, one column for each field."""
    pairs: list[FieldPair]

    def __len__(self) -> int:
        return len(self.table)

    @property
    def are_changes(self) -> bool:
        """Whether the type is `change`, whose targets are ever new, and whose origin may be the host that logged it."""
        return self.kind.built_in is CHANGE

    @property
    def last_field(self) -> str:
        return list(self.kind.fields)[-1]

    @property
    def host_fields(self) -> list[str]:
        return [field for field, entity_type in self.kind.fields.items() if entity_type == "computer"]

    def column(self, field: str) -> Keys:
        return self.names[:, list(self.kind.fields).index(field)]

    def pair(self, field: str, other: str) -> FieldPair:
        return next(pair for pair in self.pairs if set(pair.fields) == {field, other})

    def is_named(self, field: str) -> Flags:
        return (self.table[field] != UNKNOWN).to_numpy()

    def optional(self, column: str) -> Floats:
        """Return a column of numbers that not every table has, with 0 where it is missing."""
        return self.table[column].fillna(0).to_numpy(np.float64) if column in self.table else np.zeros(len(self))

    @cached_property
    def count(self) -> Floats:
        return self.table["count"].to_numpy(np.float64)

    @cached_property
    def first(self) -> Floats:
        """The time of the first event, in hours since 1970."""
        return _hours(self.table.first_at)

    @cached_property
    def last(self) -> Floats:
        return _hours(self.table.last_at)

    @cached_property
    def is_built_in(self) -> Flags:
        """Whether the account is one that every host has, such as SYSTEM."""
        is_built_in = np.asarray(map_distinct(self.table[self.kind.account], naming.is_built_in), np.bool_)
        # Some logs name no account for a change, and then it is its host's.
        return is_built_in | ~self.is_named(self.kind.account) if self.are_changes else is_built_in

    @cached_property
    def origin(self) -> Keys:
        """Where the row came from, whatever name it claimed. If the log does not say, its account stands in."""
        if not (field := self.kind.origin):
            return self.column(self.kind.account)
        origin = np.where(self.table[field] == UNKNOWN, self.column(self.kind.account), self.column(field))
        if HOLDER in self.table:
            is_claimed = self.table[HOLDER].notna().to_numpy()
            origin[is_claimed] = hashes.of_names(self.kind.fields[field], self.table[HOLDER][is_claimed])
        return origin

    @cached_property
    def place_fields(self) -> list[str]:
        """The fields that say where a row came from."""
        has_place = self.kind.built_in and PLACE.keys() <= self.kind.fields.keys()
        return [*PLACE, self.kind.origin or ""] if has_place else [self.kind.origin or ""]

    @property
    def is_from_network(self) -> bool:
        """Whether the origin is a network with an owner, as in a sign-in, rather than a host."""
        return "operator" in self.place_fields

    @cached_property
    def actor(self) -> Keys:
        """Who acted: the account, or for a built-in one, that account on its host."""
        account = self.column(self.kind.account)
        return np.where(self.is_built_in, account ^ self.origin, account)

    @cached_property
    def novelty(self) -> Floats:
        """From 0 to 1: how new the newest of the first field's pairs is."""
        return np.asarray(np.max([pair.novelty for pair in self.pairs if pair.earlier == 0], axis=0))

    @cached_property
    def is_away(self) -> Floats:
        """From 0 to 1: how new the account is at the origin."""
        return self._workplace.novelty if self._workplace else np.zeros(len(self))

    @cached_property
    def is_guest(self) -> Floats:
        """Like `is_away`, but only as far as both have a past: a new hire is no guest."""
        if not (pair := self._workplace):
            return self.is_away
        return self.is_away * -np.expm1(-np.minimum(pair.stats.total, pair.stats.mass))

    @cached_property
    def ratio(self) -> Floats:
        """The tuple's log ratio, from its pairs alone."""
        return pair_ratios.total(pair_ratios.by_field(self.pairs))

    @cached_property
    def oddest(self) -> Keys:
        """The name in the most surprising field."""
        return np.asarray(self.names[np.arange(len(self)), 1 + pair_ratios.by_field(self.pairs).argmax(axis=1)])

    @cached_property
    def _workplace(self) -> FieldPair | None:
        account, origin = self.kind.account, self.kind.origin
        return self.pair(account, origin) if origin and origin != account else None


def hashed(vocabulary: Vocabulary, table: pd.DataFrame, kind: EventType) -> Keys:
    """Hash each name. A rare program keeps its own hash, but the unknown accounts that a guesser tried share one."""
    if not kind.is_success:
        known = table[kind.account].isin(vocabulary.names.get(kind.fields[kind.account], []))
        table = table.assign(**{kind.account: table[kind.account].where(known, RARE)})
    return np.stack([hashes.of_names(entity_type, table[field]) for field, entity_type in kind.fields.items()], axis=1)


def _hours(times: "pd.Series[pd.Timestamp]") -> Floats:
    return np.asarray(times.dt.as_unit("s").astype("int64").to_numpy() / HOUR)
