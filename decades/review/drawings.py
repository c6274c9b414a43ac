"""Lays out an incident's graph and its timeline. The templates draw them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import count
from typing import NamedTuple

from decades import events
from decades.events import Schema
from decades.settings import Settings
from decades.store.queries.enums import Verdict
from decades.store.queries.review_types import ReviewRow

GRAPH_ROWS = 14
TIMELINE_ROWS = 14


@dataclass
class Node:
    """A name in the graph. One that is reached twice stands twice, so that no arrows meet and no labels overlap."""

    entity_type: str
    name: str
    column: int = 0
    row: float = 0
    labels: dict[str, None] = field(default_factory=dict)
    """The labels of the arrow that leads to it."""
    verdict: Verdict | None = None
    children: list["Node"] = field(default_factory=list)


class Graph(NamedTuple):
    nodes: list[Node]
    columns: int
    rows: int


def graph(rows: Sequence[ReviewRow], schema: Schema) -> Graph:
    """Lay out the rows as trees, in which each arrow goes one column to the right.

    The leading rows make the arrows, and the others only add to their labels.
    """
    roots: list[Node] = []
    first: dict[tuple[str, str], Node] = {}
    for row in sorted(rows[:GRAPH_ROWS], key=lambda row: row.first_at):
        start, end, label = _arrow(row, schema)
        if start not in first:
            roots.append(first.setdefault(start, Node(*start)))
        parent = first[start]
        if not (child := next((one for one in parent.children if (one.entity_type, one.name) == end), None)):
            parent.children.append(child := Node(*end, column=parent.column + 1))
            first.setdefault(end, child)
        child.labels[label] = None
        child.verdict = child.verdict if child.verdict is Verdict.MALICIOUS else row.verdict
    for row in rows[GRAPH_ROWS:]:
        start, end, label = _arrow(row, schema)
        for child in first[start].children if start in first else ():
            if (child.entity_type, child.name) == end:
                child.labels[label] = None
    lines = count()
    nodes = [node for root in roots for node in _placed(root, lines)]
    return Graph(nodes, 1 + max((node.column for node in nodes), default=0), next(lines))


def _placed(node: Node, lines: Iterator[int]) -> list[Node]:
    """Give each leaf a line, and put a parent level with the middle of its children."""
    below = [one for child in node.children for one in _placed(child, lines)]
    node.row = (node.children[0].row + node.children[-1].row) / 2 if below else next(lines)
    return [node, *below]


def timeline(rows: Sequence[ReviewRow], settings: Settings, day: date) -> list[tuple[ReviewRow, str, float, float]]:
    """List the leading rows, each with its target, and its start and its length as shares of the day."""
    start = settings.start_of(day)
    length = settings.start_of(day + timedelta(1)) - start
    bars = []
    for row in sorted(rows[:TIMELINE_ROWS], key=lambda row: row.first_at):
        _, (_, target), _ = _arrow(row, settings.schema)
        bars.append((row, target, (row.first_at - start) / length, (row.last_at - row.first_at) / length))
    return bars


def _arrow(row: ReviewRow, schema: Schema) -> tuple[tuple[str, str], tuple[str, str], str]:
    """Return an arrow's start and end, each an entity type and a name, and its label."""
    kind = events.built_in(row.event_type, row.fields)
    label = (row.account or "") + (" failed" if kind and not kind.is_success else "")
    source = row.held_by.get("source", row.source or "")
    if kind in (events.DOMAIN_LOGON, events.FAILED_DOMAIN_LOGON) and row.destination == events.UNKNOWN:
        return ("computer", source), ("", "the domain"), label
    if row.source and row.destination:
        return ("computer", source), ("computer", row.destination), label
    if kind in (events.SIGN_IN, events.FAILED_SIGN_IN):
        return ("computer", source), ("application", row.fields["application"]), label
    if kind in (events.PROCESS, events.ELEVATION, events.FAILED_ELEVATION):
        role = f" as {row.fields['role']}" if "role" in row.fields else ""
        return ("computer", row.fields["host"]), ("process", row.fields["process"]), label + role
    if kind is events.CHANGE:
        action, target, name = (row.fields[field] for field in ("action", "target", "object"))
        if target not in (events.UNKNOWN, row.fields["user"]):
            return ("user", row.fields["user"]), ("user", target), action + f" {name}" * (name != events.UNKNOWN)
        return (
            ("user", row.fields["user"]),
            ("object", name) if name != events.UNKNOWN else ("computer", source),
            action,
        )
    types = schema[row.event_type].entity_types if row.event_type in schema else [""]
    return (types[0], row.entities[0]), (types[-1], row.entities[-1]), ", ".join(row.entities[1:-1])
