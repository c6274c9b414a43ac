"""Finds the surprising commands that many hosts ran, and the odd ones that only a few ran."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from decades.model.arrays import Flags, Floats, Indices, by_group, first_of_each
from decades.model.behavior.commands.novelty import ODD, Commands
from decades.model.behavior.hyperparameters import FEW, MANY
from decades.model.behavior.rows import Rows

NOTABLE = 3
"""Only a command that surprises by more than this makes a shared change. The others add nothing to a score."""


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


def find(rows: Rows, commands: Commands, count: Floats) -> Iterator[SharedCommand]:
    """Yield each shared command with its rows, from each start's `count` of witnesses.

    A row that has several goes with the most surprising one.
    """
    start = np.flatnonzero(count)
    start = start[np.argsort(-commands.surprise[start], kind="stable")]
    start = start[first_of_each(commands.starts.row[start])]
    programs, numbers = rows.table[rows.last_field].to_numpy(), Counter[str]()
    for _, own in pd.Series(start).groupby(commands.news[start], sort=False):
        row = commands.starts.row[own]
        numbers[program := programs[row].min()] += 1
        yield SharedCommand(f"{program}, new command {numbers[program]}", row, count[own.iloc[0]])
