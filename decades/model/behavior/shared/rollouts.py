"""Assigns each process start to a channel: its parent and its folder. Software is rolled out through few of them."""

import re

import numpy as np
import pandas as pd

from decades import hashes
from decades.events import PARENTS, SEPARATOR, map_distinct
from decades.model.arrays import Flags, Indices, Keys
from decades.model.behavior.counts import FAMILIAR
from decades.model.behavior.rows import Rows

_SEPARATOR = re.compile(r"([\\/])")
_VERSION = re.compile(r"\?|\d\.\d|\d\D*\d\D*\d")
_FILE = re.compile(r"[^\\/]*$")


def has_programs(rows: Rows) -> bool:
    return rows.kind.is_success and rows.kind.entity_types[-1] == "process"


def keys(rows: Rows) -> tuple[str, str]:
    """Return the keys of the (channel, program) counts: of all starts, and of those in a rollout."""
    return f"{rows.kind.name}:folder", f"{rows.kind.name}:rollout"


def is_new_to_the_site(rows: Rows) -> Flags:
    """On a site's first day, no program counts as new."""
    stats = rows.pairs[-1].stats
    return (stats.mass < FAMILIAR) & (stats.population > 0)


def channels(rows: Rows) -> tuple[Indices, Keys]:
    """Return, for each parent of each row, the row and the pair (channel, program)."""
    table, program = rows.table.reset_index(drop=True), rows.last_field
    listed = table[PARENTS].fillna("") if PARENTS in table else pd.Series("", table.index)
    parents = listed.astype("str").str.split(SEPARATOR).explode().astype("str")
    row = parents.index.to_numpy(np.int64)
    folders = map_distinct(table[program], lambda path: _FILE.sub("", _without_versions(path)))
    parents = map_distinct(parents, _without_versions).reset_index(drop=True)
    names: pd.Series[str] = parents + SEPARATOR + folders.to_numpy()[row]
    return row, hashes.paired(hashes.of_names("channel", names), rows.column(program)[row])


def _without_versions(path: str) -> str:
    """Mask folders that are named for a version or at random, since they differ between rollouts. System32 stays."""
    *folders, file = _SEPARATOR.split(path)
    return "".join("*" if _VERSION.search(folder) else folder for folder in folders) + file
