"""A new program is less of a surprise from a parent and a folder that have rolled out programs before."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades import hashes
from decades.events import PARENTS, SEPARATOR, each_name
from decades.model.history import Floats, Keys, Pairs
from decades.model.pair_ratios import FAMILIAR, History
from decades.model.signals.rows import MOST_EXCUSED, Rows

MOSTLY = 0.5
"""Of the programs that the parent has started in the folder, this share came in a rollout. A shell's did not."""
PROVEN = 2
"""So many programs must have come that way for the whole excuse."""
_VARYING = re.compile(r"[^\\/]*[\d?][^\\/]*(?=[\\/])")
_FILE = re.compile(r"[^\\/]*$")


def excuse(rows: Rows, history: History) -> Floats:
    """The share of each row's score that is explained. It takes all of the row's parents."""
    if PARENTS not in rows.table:
        return np.zeros(len(rows))
    row, pairs = _channels(rows)
    started, rolled_out = (history.get(key, Pairs()).facts(pairs).kinds for key in _keys(rows))
    shares = np.full(len(rows), np.nan)
    np.fmin.at(shares, row, MOST_EXCUSED * np.minimum(rolled_out / PROVEN, 1) * (rolled_out >= MOSTLY * started))
    return np.asarray(np.nan_to_num(shares) * _is_new_to_the_site(rows))


def learned(rows: Rows, is_adopted: NDArray[np.bool_], history: History, decay: float) -> Iterator[tuple[str, Pairs]]:
    """What each parent has started in each folder, and which of that came to many hosts at once."""
    if PARENTS in rows.table:
        row, pairs = _channels(rows)
        is_a_rollout = (is_adopted & _is_new_to_the_site(rows))[row]
        for key, today in zip(_keys(rows), (pairs, pairs[is_a_rollout]), strict=True):
            yield key, history.get(key, Pairs()).added(today, np.ones(len(today)), decay)


def _keys(rows: Rows) -> tuple[str, str]:
    return f"{rows.kind.name}:folder", f"{rows.kind.name}:rollout"


def _is_new_to_the_site(rows: Rows) -> NDArray[np.bool_]:
    """On a site's first day, nothing is."""
    facts = rows.pairs[-1].facts
    return (facts.mass < FAMILIAR) & (facts.actors > 0)


def _channels(rows: Rows) -> tuple[NDArray[np.int64], Keys]:
    """For each parent of each row: the row, and the pair of the parent with the folder, and the program."""
    table, program = rows.table.reset_index(drop=True), list(rows.kind.fields)[-1]
    parents = table[PARENTS].dropna().astype("str").str.split(SEPARATOR).explode().astype("str")
    row = parents.index.to_numpy(np.int64)
    folders = each_name(table[program], lambda path: _FILE.sub("", _without_versions(path)))
    channels: pd.Series[str] = (
        each_name(parents, _without_versions).reset_index(drop=True) + SEPARATOR + folders.to_numpy()[row]
    )
    return row, hashes.paired(hashes.of_names("channel", channels), rows.column(program)[row])


def _without_versions(path: str) -> str:
    """Folders with a number in their name differ from one rollout to the next."""
    return _VARYING.sub("*", path)
