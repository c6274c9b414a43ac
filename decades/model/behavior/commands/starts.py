"""Lists a day's starts: each distinct command of a row, with its program and its parent."""

import re
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np
import pandas as pd

from decades import hashes
from decades.entities import naming
from decades.events import COMMANDS, FILE_HASH, ORIGINAL_NAME, SEPARATOR, UNDER, map_distinct
from decades.model.arrays import Flags, Indices, Keys
from decades.model.behavior.counts import FAMILIAR, PairCounts
from decades.model.behavior.rows import Rows

SHORTEST_NAME = 3
"""A shorter name of an account or a host is more likely some switch."""
_EXTENSIONS = re.compile(r"(\.exe|\.mui)+$")


class Starts(NamedTuple):
    """Each array has an entry for each start."""

    row: Indices
    command: "pd.Series[str]"
    """As it is stored."""
    arguments: "pd.Series[str]"
    """The command without its program, and with placeholders for the row's own account and host."""
    program: Keys
    """The hash of the program's true name, whatever its file is called."""
    parent: Keys
    is_renamed: Flags
    file: Keys
    """The pair of the file's hash and its name, or 0 if the log has no hash."""


def of_rows(rows: Rows, files: PairCounts) -> Starts:
    """`files` has the names under which each file has run."""
    table = rows.table.reset_index(drop=True).reindex(columns=[*rows.kind.fields, COMMANDS, ORIGINAL_NAME, FILE_HASH])
    table = table.astype("str").fillna("")
    listed = table[COMMANDS][table[COMMANDS] != ""].str.split(SEPARATOR).explode().astype("str")
    row, listed = listed.index.to_numpy(np.int64), listed.reset_index(drop=True)
    parent = map_distinct(listed, lambda text: _plain_name(text.partition(UNDER)[0]))
    command = map_distinct(listed, lambda text: text.partition(UNDER)[2])

    subject = _subject(rows)
    name, original = (map_distinct(table[column], _plain_name) for column in (subject, ORIGINAL_NAME))
    original = original.mask(np.fromiter(map(_fits, original.tolist(), name.tolist()), bool, len(name)), name)
    named = hashes.of_names("program", name)
    file = hashes.paired(hashes.of_names("file", table[FILE_HASH]), named) * (table[FILE_HASH] != "").to_numpy()
    program = np.where(
        table[ORIGINAL_NAME] != "", hashes.of_names("program", original), _usual_names(file, named, files)
    )

    # What a service or a task is to run is no argument of the action that sets it up.
    is_a_program = rows.kind.fields[subject] == "process"
    arguments = map_distinct(command, lambda text: text.partition(" ")[2]) if is_a_program else command
    accounts = map_distinct(table[rows.kind.account], lambda name: name.partition("@")[0])
    hosts = map_distinct(table[rows.kind.origin or rows.kind.account], naming.first_label)
    for names, placeholder in ((accounts, "ownaccount"), (hosts, "ownhost")):
        own = map(_with_placeholder, arguments.tolist(), names.iloc[row].tolist(), repeat(placeholder))
        arguments = pd.Series(list(own), dtype="str")
    parents = hashes.of_names("parent", parent)
    return Starts(row, command, arguments, program[row], parents, (program != named)[row], file[row])


def _subject(rows: Rows) -> str:
    """Return the field whose usual commands a command is compared with: the program, or a change's action."""
    fields = rows.kind.fields
    return next((name for name in fields if fields[name] in ("process", "action")), rows.last_field)


def _plain_name(path: str) -> str:
    return _EXTENSIONS.sub("", re.split(r"[\\/]", path)[-1].lower())


def _fits(name: str, template: str) -> bool:
    """Tell whether a folded program's template, which has a ? for each character that varies, stands for a name."""
    is_as_long = "?" in template and len(name) == len(template)
    return is_as_long and all(wanted in ("?", letter) for letter, wanted in zip(name, template, strict=True))


def _usual_names(file: Keys, named: Keys, files: PairCounts) -> Keys:
    """Return each file's most usual name, if it is known but not under the name that it has now."""
    content, name = hashes.halves(files.keys[np.argsort(files.weights)])
    usual = dict(zip(content.tolist(), name.tolist(), strict=True))
    result = named.copy()
    for row in np.flatnonzero((file != 0) & (files.weight(file) < FAMILIAR)):
        result[row] = usual.get(int(hashes.halves(file[row])[0]), named[row])
    return result


def _with_placeholder(text: str, name: str, placeholder: str) -> str:
    """Replace a name where it is a whole word, so that what everyone does in their own folder is one command."""
    if len(name) < SHORTEST_NAME or name not in text:
        return text
    pieces = text.split(name)
    joints = (name if left[-1:].isalnum() or right[:1].isalnum() else placeholder for left, right in pairwise(pieces))
    return pieces[0] + "".join(joint + piece for joint, piece in zip(joints, pieces[1:], strict=True))
