"""Gathers the process starts of a row or an incident for its tree, and counts what finds no room in it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import count
from typing import NamedTuple

from decades.events import PROCESS
from decades.store.db import Db, Row
from decades.store.logs import texts
from decades.store.queries import background, browsing
from decades.store.state import days
from decades.text import counted
from decades.triage.investigate import process_tree, sessions
from decades.triage.investigate.process_tree import Start

MOST_ROWS = 100
MOST_STARTS = 300


class Tree(NamedTuple):
    lines: list[process_tree.Line]
    rows_left_out: int = 0
    commands_left_out: int = 0
    """Distinct command lines of the rows that are in the tree."""
    is_beyond_limit: bool = False
    """Whether a row had more distinct command lines than are kept."""
    is_a_sample: bool = False
    """Whether its day has only the kept records: it is past retention, or from before every line was kept."""

    def gaps(self) -> list[str]:
        """Sentences on what it leaves out."""
        sentences = {
            f"It leaves out {counted(self.rows_left_out, 'more row')}.": self.rows_left_out,
            f"It leaves out {counted(self.commands_left_out, 'more command line')}.": self.commands_left_out,
            "A row had more command lines than the limit evidence.distinct_values keeps.": self.is_beyond_limit,
            "Of this day, only some command lines are stored.": self.is_a_sample,
        }
        return [sentence for sentence, holds in sentences.items() if holds]


def tree(db: Db, day: date, members: Sequence[Row], around: Sequence[Row]) -> Tree:
    """The members' starts, with their ancestors among those `around` and their descendants. The best come first."""
    own = {str(row.key): row for row in members if row.event_type == PROCESS.name}
    if not (shown := dict(list(own.items())[:MOST_ROWS])):
        return Tree([])
    # An incident has its rows' descendants among its members.
    descendants = sessions.followers(db, day, [*shown]) if len(members) == 1 else {}
    others = [*browsing.as_rows(db, [(day, key) for key in list(descendants)[:MOST_ROWS]]), *around]
    rows = shown | {str(row.key): row for row in others if row.event_type == PROCESS.name}
    records = background.records(db, day, [*rows], each=0, with_originals=[])
    found = [(one.key, one.at, one.details) for one in records]

    # Few records are kept, so most distinct command lines have none.
    commands = texts.command_lines(db, day, {*shown, *(descendants.keys() & rows.keys())}, MOST_STARTS)
    recorded = {(one.key, one.details.get("command_line")) for one in records}
    unrecorded = [one for one in commands if one.command_line and (one.key, one.command_line) not in recorded]
    parents = texts.parents(db, day, {one.key for one in unrecorded}) if unrecorded else {}
    for one in unrecorded:
        details = {"command_line": one.command_line, "parent": parents.get((one.key, one.first_at), "")}
        found.append((one.key, one.first_at, details))

    # Every row gets one start before any gets its second.
    turns = defaultdict[str, Iterator[int]](count)
    found = sorted(found, key=lambda one: next(turns[one[0]]))[:MOST_STARTS]
    in_the_tree = {(key, details["command_line"]) for key, _, details in found if details.get("command_line")}
    totals = {one.key: one.total for one in commands}
    return Tree(
        process_tree.lines([_start(rows[key], at, details, key in own) for key, at, details in found]),
        rows_left_out=len({*own, *descendants} - rows.keys()),
        commands_left_out=max(0, sum(totals.values()) - sum(key in totals for key, _ in in_the_tree)),
        is_beyond_limit=any(not one.command_line for one in commands),
        is_a_sample=day <= max(texts.last_sampled_day(db) or date.min, days.last_pruned(db) or date.min),
    )


def _start(row: Row, at: datetime, details: dict[str, str], is_own: bool) -> Start:
    host, account, program = row.entities
    return Start(at, host, account, program, details, is_own)
