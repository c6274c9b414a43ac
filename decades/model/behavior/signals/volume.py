"""How much an account or a host did today, against the most that it usually does, or that its peers do."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decades.model.behavior.counts import Floats, Keys, Tally
from decades.model.behavior.rows import Rows
from decades.model.groups import by_group

TAIL = 2
"""Ten times the usual is taken to be ten to this power times rarer, until the site shows otherwise."""
GROWTH = 4
"""A day makes at most this many times the usual the new usual."""
TYPOS = 2
"""So many failures are no surprise."""
COLUMNS = 3
"""An entity's events, accounts, and values of the last field."""


class Volume(NamedTuple):
    key: str
    entity: Keys
    today: Floats
    """For each row, of its entity."""
    usual: Floats

    def surprise(self, rows: Rows, counts: NDArray[np.bool_]) -> Floats:
        """Among the rows that count. Those that make up an excess bear it: the largest for events, and the new ones for
        a variety. Routine bears only the excess that routine has made."""
        today = _amounts(rows, self.entity, counts).clip(min=1)
        of_routine = by_group(self.entity, rows.count * counts * (rows.novelty < 0.5), "sum").clip(min=1)
        today[:, 0] = np.where(rows.novelty < 0.5, of_routine, today[:, 0])
        events, *varieties = TAIL * np.log(today / self.usual).T
        share = rows.count / np.maximum(by_group(self.entity, rows.count * counts, "max"), rows.count)
        return np.asarray(np.max([events + np.log(share), *(one * rows.novelty for one in varieties)], axis=0))


def volumes(rows: Rows, tallies: Mapping[str, Tally]) -> Iterator[Volume]:
    roles = {"account": rows.actor} | ({"origin": rows.origin} if rows.kind.origin else {})
    for role, entity in roles.items():
        key = f"volume {rows.kind.name} {role}"
        today = _amounts(rows, entity, np.ones(len(rows), bool))
        peaks = tallies.get(key, Tally())
        if len(peaks.keys):
            usual = np.maximum(peaks.of(entity, COLUMNS), np.median(peaks.values, axis=0).clip(min=1))
        else:
            # With no past at all, any number of successes may be usual, but only a few failures.
            usual = today if rows.kind.is_success else np.minimum(today, TYPOS)
        yield Volume(key, entity, today, usual)


def learned(volume: Volume, peaks: Tally, decay: float, is_trusted: NDArray[np.bool_]) -> Tally:
    """An entity with a row that `is_trusted` takes its new peak at once."""
    entities, first = np.unique(volume.entity, return_index=True)
    is_free = by_group(volume.entity, is_trusted, "max")[:, None] > 0
    reached = np.where(is_free, volume.today, np.minimum(volume.today, GROWTH * volume.usual))[first]
    return peaks.updated(entities, np.maximum(peaks.of(entities, COLUMNS) * decay, reached), decay)


def _amounts(rows: Rows, entity: Keys, counts: NDArray[np.bool_]) -> Floats:
    """For each row that counts, the COLUMNS of its entity among those rows."""
    amounts, entity = np.zeros((len(rows), COLUMNS)), entity[counts]
    varieties = (by_group(entity, one[counts], "nunique") for one in (rows.actor, rows.names[:, -1]))
    amounts[counts] = np.column_stack([by_group(entity, rows.count[counts], "sum"), *varieties])
    return amounts
