"""Gathers the process starts of a row or an incident for its tree, and counts what finds no room in it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import count
from typing import NamedTuple

from decades.events import PROCESS
from decades.store.db import Db
from decades.store.logs import texts
from decades.store.queries import browsing, row_evidence
from decades.store.queries.review_types import DayTuple
from decades.store.queries.row_evidence import Member
from decades.store.state import days
from decades.text import counted
from decades.triage.investigate import process_tree, sessions
from decades.triage.investigate.process_tree import Start

MOST_ROWS = 100
MOST_STARTS = 300


class Tree(NamedTuple):
    lines: list[process_tree.Line]
    gaps: list[str]
    """Sentences that say what it leaves out."""
    commands_left_out: int
    """This counts only the distinct command lines of rows that are in the tree."""


def tree(db: Db, day: date, members: Sequence[Member], nearby: Sequence[DayTuple]) -> Tree:
    """Build the tree of the members' starts, with their descendants and their ancestors among the `nearby` tuples."""
    own = {member.key: member.entities for member in members if member.event_type == PROCESS.name}
    if not (shown := dict(list(own.items())[:MOST_ROWS])):
        return Tree([], [], 0)
    # An incident has its rows' descendants among its members.
    descendants = sessions.followers(db, day, [*shown]) if len(members) == 1 else {}
    others = [*browsing.tuple_rows(db, [(day, key) for key in list(descendants)[:MOST_ROWS]]), *nearby]
    names = shown | {str(row.key): row.entities for row in others if row.event_type == PROCESS.name}
    records = row_evidence.records(db, day, [*names], each=0, with_originals=[])
    events = [(record.key, record.at, record.details) for record in records]

    # Few records are kept, so most distinct command lines have none.
    commands = texts.command_lines(db, day, {*shown, *(descendants.keys() & names.keys())}, MOST_STARTS)
    recorded = {(record.key, record.details.get("command_line")) for record in records}
    unrecorded = [line for line in commands if line.command_line and (line.key, line.command_line) not in recorded]
    parents = texts.parents(db, day, {line.key for line in unrecorded}) if unrecorded else {}
    for line in unrecorded:
        details = {"command_line": line.command_line, "parent": parents.get((line.key, line.first_at), "")}
        events.append((line.key, line.first_at, details))

    # Every row gets one start before any gets its second.
    turns = defaultdict[str, Iterator[int]](count)
    events = sorted(events, key=lambda event: next(turns[event[0]]))[:MOST_STARTS]
    starts = []
    for key, at, details in events:
        host, account, program = names[key]
        starts.append(Start(at, host, account, program, details, is_own=key in own))
    in_the_tree = {(key, details["command_line"]) for key, _, details in events if details.get("command_line")}
    totals = {line.key: line.total for line in commands}
    rows_left_out = len({*own, *descendants} - names.keys())
    commands_left_out = max(0, sum(totals.values()) - sum(key in totals for key, _ in in_the_tree))
    is_beyond_limit = any(not line.command_line for line in commands)
    # A day has only its kept records if it is past retention, or from before every line was kept.
    is_a_sample = day <= max(texts.last_sampled_day(db) or date.min, days.last_pruned(db) or date.min)
    gaps = {
        f"It leaves out {counted(rows_left_out, 'more row')}.": rows_left_out,
        f"It leaves out {counted(commands_left_out, 'more command line')}.": commands_left_out,
        "A row had more command lines than the limit evidence.distinct_values keeps.": is_beyond_limit,
        "Of this day, only some command lines are stored.": is_a_sample,
    }
    return Tree(process_tree.lines(starts), [sentence for sentence, holds in gaps.items() if holds], commands_left_out)
