"""Reports each row's new commands, for its sentence and for the verdict on it."""

import numpy as np
from numpy.typing import NDArray

from decades.model.assessment import NewCommand
from decades.model.behavior.commands.novelty import CIRCUMSTANCES, Commands
from decades.model.behavior.commands.shapes import Shape

TELLING = 1.5
"""A shape is reported from this rarity on."""


def new_commands(day: Commands, rows: int) -> NDArray[np.object_]:
    """Return for each row a tuple of the commands that are new to its account, host or parent, the oddest first."""
    found: dict[int, dict[str, NewCommand]] = {}
    new = np.flatnonzero(day.novelty.any(axis=1))
    new = new[np.argsort(-day.surprise[new], kind="stable")]
    of_shapes, renaming = day.rarities.shapes, day.rarities.renaming
    for start, text in zip(new.tolist(), day.starts.command.iloc[new].tolist(), strict=True):
        command = NewCommand(
            text=text,
            surprise=float(day.surprise[start]),
            words=int(day.word_count[start]),
            new_words=int(day.new_words[start]),
            new_to=[name for name, share in zip(CIRCUMSTANCES, day.departure[start], strict=True) if share],
            shapes=[one.name.lower() for one, rarity in zip(Shape, of_shapes[start], strict=True) if rarity >= TELLING],
            is_renamed=bool(renaming[start] >= TELLING),
        )
        found.setdefault(int(day.starts.row[start]), {}).setdefault(text, command)
    return np.fromiter((tuple(found.get(row, {}).values()) for row in range(rows)), object, rows)
