"""Lets verdicts and allow rules act on a row's commands, and not on its program as a whole."""

from datetime import date, timedelta
from functools import cache, partial

import pandas as pd
import pyarrow as pa

from decades.events import COMMANDS, PARENTS, SEPARATOR, UNDER, Tuples
from decades.model.assessment import Assessments, NewCommand
from decades.settings import Settings
from decades.sources.commands import command_of
from decades.sources.masking import Masker
from decades.sources.normalizers.names import program
from decades.store.db import Db
from decades.store.review import allow_rules, row_commands
from decades.store.review.row_commands import RowCommand


def without_cleared(db: Db, settings: Settings, day: date, table: pa.Table, folded: Tuples) -> Tuples:
    """Take the commands that are benign or allowed out of the day, so that a row is scored by its other commands.

    A benign command is cleared only under the parents that it was judged with. A parent that started nothing else
    in the row is cleared too, or its signal would bring the row back.
    """
    if COMMANDS not in table.column_names:
        return folded
    by_rules, benign = allowed(db, settings, day), set[tuple[str, str, str]]()
    for one in row_commands.benign(db, day, day - timedelta(settings.review.benign_days)):
        benign.update((one.key, one.command, program(parent)) for parent in ["", *one.parents])

    def is_cleared(key: str, start: str) -> bool:
        parent, command = _split(start)
        return (key, command) in by_rules or (key, command, program(parent)) in benign

    def remaining(key: str, starts: str) -> str | None:
        return SEPARATOR.join(start for start in starts.split(SEPARATOR) if not is_cleared(key, start)) or None

    def other_parents(key: str, starts: str, logged: str, as_folded: str) -> str | None:
        """Return the row's parents without those that started only benign commands."""
        runs = {(key, command, program(parent)) for parent, command in map(_split, starts.split(SEPARATOR))}
        cleared = {parent for *_, parent in runs} - {parent for *_, parent in runs - benign}
        pairs = zip(logged.split(SEPARATOR), as_folded.split(SEPARATOR), strict=True)
        return SEPARATOR.join(name for parent, name in pairs if parent not in cleared) or None

    keys, result = table["key"].to_pandas(), dict(folded)
    keys = keys[keys.isin({key for key, *_ in (*by_rules, *benign)})]
    for name, rows in folded.items():
        if COMMANDS in rows and len(chosen := rows[COMMANDS].dropna().index.intersection(keys.index)):
            result[name] = rows.copy()
            result[name].loc[chosen, COMMANDS] = list(map(remaining, keys[chosen], rows[COMMANDS][chosen]))
            if PARENTS in rows and len(chosen := rows[PARENTS][chosen].dropna().index):
                logged = table[PARENTS].take(chosen.to_numpy()).to_pylist()
                own = keys[chosen], rows[COMMANDS][chosen], logged, rows[PARENTS][chosen]
                result[name].loc[chosen, PARENTS] = list(map(other_parents, *own))
    return result


def _split(start: str) -> tuple[str, str]:
    parent, _, command = start.partition(UNDER)
    return parent, command


def new_by_row(tuples: Tuples, scored: Assessments) -> dict[int, tuple[NewCommand, ...]]:
    """Map the number of each tuple that has new commands to them, the oddest first."""
    result: dict[int, tuple[NewCommand, ...]] = {}
    for name, one in scored.items():
        if one.commands is not None:
            result |= {number: new for number, new in zip(tuples[name].index, one.commands, strict=True) if new}
    return result


def of_listed(keys: "pd.Series[str]", tuples: Tuples, scored: Assessments) -> list[RowCommand]:
    """List the new commands of the tuples with these keys, whose index is the tuples' numbers."""
    new = new_by_row(tuples, scored)
    listed = zip(keys.index.tolist(), keys.tolist(), strict=True)
    return [RowCommand(key, one.text, one.surprise) for number, key in listed for one in new.get(number, ())]


def allowed(db: Db, settings: Settings, day: date) -> set[tuple[str, str]]:
    """Return the keys and commands of which every line matches an allow rule."""
    command = cache(partial(command_of, masker=Masker(settings.evidence.mask)))
    matching, others = set[tuple[str, str]](), set[tuple[str, str]]()
    for line in allow_rules.lines_of_matches(db, settings.schema, day):
        (matching if line.is_allowed else others).add((line.key, command(line.text)))
    return matching - others
