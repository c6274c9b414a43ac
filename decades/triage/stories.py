"""Groups a day's listed rows into stories.

A story is a storm, the rows around one entity, or a chain of hops. The weightiest is taken first and each row is taken
once, so stories never merge through what they share.
"""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import pandas as pd

from decades.events import REMOTE_LOGON, UNKNOWN, Schema, Tuples
from decades.naming import is_built_in

HUB_PARTNERS = 8
"""A hub, such as a domain controller, meets this many accounts in the ordinary course of a day."""
ROWS_A_STORY = 12
MIN_STORIES = 30
MAX_HOPS = 30
CHAIN, STORM, LEFTOVERS = "chain", "storm", "leftovers"

Entity = tuple[str, str]
"""A field and the name in it."""


class Listed(NamedTuple):
    rank: int
    event_type: str
    names: Mapping[str, str]
    first_at: datetime
    last_at: datetime
    field: str
    """The most surprising one."""
    novel: bool
    """Whether two of its names have not met before."""
    storm: str = ""


class Story(NamedTuple):
    centre: Entity | str
    """An entity, CHAIN, STORM or LEFTOVERS."""
    rows: list[Listed]


def hubs(ordinary: Tuples, schema: Schema) -> set[Entity]:
    """What many share on an ordinary day says nothing about who belongs together."""
    pairs: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for name, table in ordinary.items():
        fields = schema[name].fields
        actor = next((field for field in fields if fields[field] == "user"), next(iter(fields)))
        for field in fields.keys() - {actor}:
            pairs[field].append(pd.DataFrame({"name": table[field], "partner": table[actor]}))
    partners = {field: pd.concat(parts).drop_duplicates().name.value_counts() for field, parts in pairs.items()}
    return {(field, name) for field, counts in partners.items() for name in counts.index[counts >= HUB_PARTNERS]}


def telling(row: Listed, shared: Collection[Entity]) -> list[Entity]:
    """The entities that can tie a row to others."""
    named = (one for one in row.names.items() if one[0] != "auth_type" and one[1] != UNKNOWN)
    return [one for one in named if one not in shared and not is_built_in(one[1])]


def group(rows: Sequence[Listed], shared: Collection[Entity]) -> list[Story]:
    """`rows` are in order of rank. What is in no leading story comes last, sorted by what is unusual in it."""
    storms: dict[tuple[str, str], list[Listed]] = defaultdict(list)
    for row in (row for row in rows if row.storm):
        storms[row.event_type, row.storm].append(row)
    stories = [Story(STORM, some) for some in storms.values()]
    calm = [row for row in rows if not row.storm]
    stories += _weightiest(calm, shared)
    # However low it ranks, a large storm stays whole, or it would bury the other leftovers.
    stories.sort(key=lambda story: 0 if story.centre == STORM and len(story.rows) >= ROWS_A_STORY else _best(story))
    stories = sorted(stories[: max(MIN_STORIES, len(rows) // ROWS_A_STORY)], key=_best)
    told = {row.rank for story in stories for row in story.rows}
    leftovers: dict[tuple[str, str], list[Listed]] = defaultdict(list)
    for row in rows:
        if row.rank not in told:
            leftovers[row.event_type, row.field].append(row)
    return stories + [Story(LEFTOVERS, alike) for alike in leftovers.values()]


def _weightiest(rows: Sequence[Listed], shared: Collection[Entity]) -> Iterator[Story]:
    # What is new stays apart from what is not, or a desk's owner would share an incident with its intruder.
    around: dict[tuple[Entity, bool], list[Listed]] = defaultdict(list)
    for row in rows:
        for entity in telling(row, shared):
            around[entity, row.novel].append(row)
    # Of equal weights the first wins, and an account says more than its desk.
    candidates = [Story(key[0], around[key]) for key in sorted(around, key=lambda key: key[0][0] != "user")]
    candidates += _chains(rows, shared)
    queue = [(-_weight(story.rows), number) for number, story in enumerate(candidates)]
    heapq.heapify(queue)
    taken: set[int] = set()
    while queue:
        _, number = heapq.heappop(queue)
        centre, members = candidates[number]
        free = [row for row in members if row.rank not in taken]
        if len(free) == len(members):
            taken.update(row.rank for row in free)
            yield candidates[number]
        elif free and centre != CHAIN:
            candidates[number] = Story(centre, free)
            heapq.heappush(queue, (-_weight(free), number))


def _chains(rows: Sequence[Listed], shared: Collection[Entity]) -> Iterator[Story]:
    """From each novel hop, follow the best later one that leaves the host which it reached."""
    hops = [row for row in rows if row.novel and row.event_type == REMOTE_LOGON.name]
    leaving: dict[str, list[Listed]] = defaultdict(list)
    for hop in hops:
        if not any((role, hop.names["source"]) in shared for role in ("source", "destination")):
            leaving[hop.names["source"]].append(hop)
    for hop in hops:
        path, visited = [hop], {hop.names["source"], hop.names["destination"]}
        while len(path) < MAX_HOPS:
            onward = (one for one in leaving[path[-1].names["destination"]] if one.last_at >= path[-1].first_at)
            if not (following := next((one for one in onward if one.names["destination"] not in visited), None)):
                break
            path = [*path, following]
            visited.add(following.names["destination"])
            yield Story(CHAIN, path)


def _best(story: Story) -> int:
    return min(row.rank for row in story.rows)


def _weight(rows: Sequence[Listed]) -> float:
    """By rank, which means the same under every detector."""
    return float(sum(row.rank**-0.5 for row in rows))
