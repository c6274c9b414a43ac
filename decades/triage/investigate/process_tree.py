"""Works out which process started which, and lays them out as a tree."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from decades.sources.normalizers.names import program

BY_NAME_WITHIN = timedelta(hours=1)
"""Without IDs, a start is taken for a parent only of what began this soon after it."""


class Start(NamedTuple):
    at: datetime
    host: str
    account: str
    program: str
    details: Mapping[str, Any]
    is_own: bool
    """Whether it is of the rows in question, and not of their surroundings."""


class Line(NamedTuple):
    depth: int
    host: str
    command: str
    start: Start | None
    """None for a parent whose own start is not among the records."""


def lines(starts: Sequence[Start]) -> list[Line]:
    """Lay out the own starts with their ancestors and descendants. Empty if the logs have no parent or command."""
    starts = sorted(starts, key=lambda start: start.at)
    if not any(start.is_own and start.details.keys() & {"parent", "command_line"} for start in starts):
        return []
    parents, children = _parents(starts), defaultdict(list)
    for place, parent_place in enumerate(parents):
        children[parent_place].append(place)

    def below(place: int, depth: int, is_wanted: bool) -> list[Line]:
        start = starts[place]
        is_wanted |= start.is_own
        deeper = [line for child in children[place] for line in below(child, depth + 1, is_wanted)]
        command = start.details.get("command_line") or start.details.get("path") or start.program
        return [Line(depth, start.host, command, start), *deeper] if is_wanted or deeper else []

    roots: dict[tuple[str, str, object], list[Line]] = defaultdict(list)
    for place in children[None]:
        details = starts[place].details
        parent = details.get("parent_command_line") or details.get("parent") or "(the log names no parent)"
        roots[starts[place].host, parent, details.get("parent_process_id")] += below(place, 1, False)
    trees = ([Line(0, host, parent, None), *branch] for (host, parent, _), branch in roots.items() if branch)
    return [line for tree in sorted(trees, key=len, reverse=True) for line in tree]


def _parents(starts: Sequence[Start]) -> list[int | None]:
    """Find each start's parent. Within a second the order is unknown, so any may be it that closes no circle."""
    parents: list[int | None] = [None] * len(starts)

    def ancestry(place: int | None) -> Iterator[int]:
        while place is not None:
            yield place
            place = parents[place]

    by_program = defaultdict(list)
    for place, start in enumerate(starts):
        by_program[start.program].append(place)
    for place, child in enumerate(starts):
        named = program(str(child.details.get("parent", "")))
        candidates = by_program[named] if named else range(len(starts))
        fitting = (other for other in candidates if has_started(starts[other], child))
        parents[place] = max((other for other in fitting if place not in ancestry(other)), default=None)
    return parents


def has_started(parent: Start, child: Start) -> bool:
    """Tell whether one process started another: by ID where both have one, and else by name, account and time."""
    if parent.host != child.host or parent.at > child.at:
        return False
    named = program(str(child.details.get("parent", "")))
    for kind in ("process_guid", "process_id"):
        if (own := parent.details.get(kind)) and (claimed := child.details.get(f"parent_{kind}")):
            return bool(own == claimed) and named in ("", parent.program)
    return named == parent.program and parent.account == child.account and child.at - parent.at <= BY_NAME_WITHIN
