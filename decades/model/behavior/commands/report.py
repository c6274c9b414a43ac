"""Reports each row's new commands, for its sentence and for the verdict on it."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from decades.model.arrays import Flags
from decades.model.assessment import NewCommand
from decades.model.behavior.commands.novelty import CIRCUMSTANCES, Commands
from decades.model.behavior.commands.shapes import Shape

TELLING = 1.5
"""A shape is reported from this rarity on."""


def new_commands(day: Commands, rows: int, is_alone: Flags) -> NDArray[np.object_]:
    """Return for each row a tuple of the commands that are new to its account, host or parent, the oddest first.

    `is_alone` flags the odd commands that few hosts ran. A row with one is listed for it, so its other commands get 0.
    """
    surprise = np.where(np.isin(day.starts.row, day.starts.row[is_alone]) & ~is_alone, 0, day.surprise)
    new = np.flatnonzero(day.novelty.any(axis=1))
    new = new[np.argsort(-surprise[new], kind="stable")]
    commands = map(
        NewCommand,
        day.starts.command.iloc[new].tolist(),
        surprise[new].tolist(),
        day.word_count[new].astype(int).tolist(),
        day.new_words[new].astype(int).tolist(),
        _named(CIRCUMSTANCES, day.departure[new] > 0),
        _named([shape.name.lower() for shape in Shape], day.rarities.shapes[new] >= TELLING),
        (day.rarities.renaming[new, 0] >= TELLING).tolist(),
    )
    found: dict[int, dict[str, NewCommand]] = {}
    for row, command in zip(day.starts.row[new].tolist(), commands, strict=True):
        found.setdefault(row, {}).setdefault(command.text, command)
    return np.fromiter((tuple(found.get(row, {}).values()) for row in range(rows)), object, rows)


def _named(names: Sequence[str], flags: Flags) -> list[tuple[str, ...]]:
    """Return, for each row of flags, the names of the columns that are set."""
    return [tuple(compress(names, row)) for row in flags.tolist()]
