"""Finds the surprising commands that many hosts share, and the odd ones that such company must not hide."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from decades.model.arrays import Flags, Floats, Indices, by_group, first_of_each
from decades.model.behavior.commands.novelty import ODD, Commands
from decades.model.behavior.rows import Rows

NOTABLE = 3
"""Only a command that surprises by more than this makes a shared change. The others add nothing to a score."""
FEW, MANY = 3, 8
"""A command is shared by MANY witnesses or, if it is new to the site, by FEW."""


class SharedCommand(NamedTuple):
    name: str
    rows: Indices
    witnesses: float


def witnesses(rows: Rows, commands: Commands) -> Floats:
    """Count the witnesses of each start's command, or give 0 if they are too few. One actor or host counts once."""
    row, news = commands.starts.row, commands.news * (commands.surprise > NOTABLE)
    count = np.minimum(by_group(news, rows.origin[row], "nunique"), by_group(news, rows.actor[row], "nunique"))
    return np.asarray(count * (news != 0) * (count >= np.where(commands.runs < 1, FEW, MANY)))


def is_odd_and_alone(rows: Rows, commands: Commands) -> Flags:
    """Whether each start is odd and not shared. Its row is then part of no shared change."""
    return np.asarray((commands.surprise > ODD) & (witnesses(rows, commands) == 0))


def find(rows: Rows, commands: Commands, is_free: Flags) -> Iterator[SharedCommand]:
    """Yield the shared commands among the starts that are free. A row goes with the most surprising one of its own."""
    count = witnesses(rows, commands)
    start = np.flatnonzero(is_free & (count > 0))
    start = start[np.argsort(-commands.surprise[start], kind="stable")]
    start = start[first_of_each(commands.starts.row[start])]
    programs, numbers = rows.table[rows.last_field].to_numpy(), Counter[str]()
    for _, own in pd.Series(start).groupby(commands.news[start], sort=False):
        row = commands.starts.row[own]
        numbers[program := programs[row].min()] += 1
        yield SharedCommand(f"{program}, new command {numbers[program]}", row, count[own.iloc[0]])
