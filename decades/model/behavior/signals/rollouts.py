"""A new program is less of a surprise from a parent and a folder that have rolled out programs before."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades import hashes
from decades.events import PARENTS, SEPARATOR, each_name
from decades.model.behavior.counts import Floats, Keys, Pairs
from decades.model.behavior.pair_ratios import FAMILIAR, History
from decades.model.behavior.rows import MOST_EXCUSED, Rows

MOSTLY = 0.5
"""Of the programs that the parent has started in the folder, this share came in a rollout. A shell's did not."""
PROVEN = 2
"""So many programs must have come that way for the whole excuse."""
_SEPARATOR = re.compile(r"([\\/])")
_VERSION = re.compile(r"\?|\d\.\d|\d\D*\d\D*\d")
_FILE = re.compile(r"[^\\/]*$")


def excuse(rows: Rows, history: History) -> Floats:
    """The share of each row's score that is explained. It takes all of the row's parents."""
    if PARENTS not in rows.table or not _has_programs(rows):
        return np.zeros(len(rows))
    row, pairs = _channels(rows)
    started, rolled_out = (history.get(key, Pairs()).facts(pairs).kinds for key in _keys(rows))
    shares = np.ones(len(rows))
    np.minimum.at(shares, row, MOST_EXCUSED * np.minimum(rolled_out / PROVEN, 1) * (rolled_out >= MOSTLY * started))
    return np.asarray(shares * _is_new_to_the_site(rows) * rows.table[PARENTS].notna().to_numpy())


def learned(rows: Rows, is_adopted: NDArray[np.bool_], history: History, decay: float) -> Iterator[tuple[str, Pairs]]:
    """What each parent has started in each folder, and which of that came to many hosts at once."""
    if _has_programs(rows):
        row, pairs = _channels(rows)
        is_a_rollout = (is_adopted & _is_new_to_the_site(rows))[row]
        for key, today in zip(_keys(rows), (pairs, pairs[is_a_rollout]), strict=True):
            yield key, history.get(key, Pairs()).added(today, np.ones(len(today)), decay)


def under_many_names(rows: Rows, history: History) -> tuple[NDArray[np.int64], Keys, Floats]:
    """The rows of programs that are new to the site, each with its parent and folder as one key, and the number of
    programs that came that way before."""
    if not _has_programs(rows):
        return np.empty(0, np.int64), np.empty(0, np.uint64), np.empty(0)
    row, pairs = _channels(rows)
    is_new = _is_new_to_the_site(rows)[row]
    earlier = history.get(_keys(rows)[0], Pairs()).facts(pairs[is_new]).kinds
    return row[is_new], hashes.halves(pairs[is_new])[0], earlier


def _has_programs(rows: Rows) -> bool:
    return rows.kind.is_success and rows.kind.entity_types[-1] == "process"


def _keys(rows: Rows) -> tuple[str, str]:
    return f"{rows.kind.name}:folder", f"{rows.kind.name}:rollout"


def _is_new_to_the_site(rows: Rows) -> NDArray[np.bool_]:
    """On a site's first day, nothing is."""
    facts = rows.pairs[-1].facts
    return (facts.mass < FAMILIAR) & (facts.actors > 0)


def _channels(rows: Rows) -> tuple[NDArray[np.int64], Keys]:
    """For each parent of each row: the row, and the pair of the parent with the folder, and the program."""
    table, program = rows.table.reset_index(drop=True), list(rows.kind.fields)[-1]
    listed = table[PARENTS].fillna("") if PARENTS in table else pd.Series("", table.index)
    parents = listed.astype("str").str.split(SEPARATOR).explode().astype("str")
    row = parents.index.to_numpy(np.int64)
    folders = each_name(table[program], lambda path: _FILE.sub("", _without_versions(path)))
    channels: pd.Series[str] = (
        each_name(parents, _without_versions).reset_index(drop=True) + SEPARATOR + folders.to_numpy()[row]
    )
    return row, hashes.paired(hashes.of_names("channel", channels), rows.column(program)[row])


def _without_versions(path: str) -> str:
    """A folder that is named for a version, or at random, differs from one rollout to the next. System32 does not."""
    *folders, file = _SEPARATOR.split(path)
    return "".join("*" if _VERSION.search(folder) else folder for folder in folders) + file
