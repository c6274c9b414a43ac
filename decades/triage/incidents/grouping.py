"""Groups a day's listed rows, and those that belong with them, into stories.

A story is a change that many share, the rows around one entity, or a chain of hops. The weightiest is taken
first and each row is taken once, so stories never merge through what they share.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import pandas as pd

from decades.entities.naming import is_built_in, looks_built_in, network_of
from decades.events import (
    DESCRIBING,
    DOMAIN_LOGON,
    ELEVATION,
    FAILED_ELEVATION,
    PROCESS,
    REMOTE_LOGON,
    UNKNOWN,
    EventType,
    Schema,
    Tuples,
    built_in,
    each_name,
)
from decades.model.behavior.signals.changes import GUESSING

HUB_PARTNERS = 8
"""A hub, such as a domain controller, meets this many accounts in the ordinary course of a day."""
ROWS_A_STORY = 12
MIN_STORIES = 30
MAX_HOPS = 30
MOST_ROWS = 10_000
"""Of one cause, only so many are read for its story. The others go with its best row."""
SOON = timedelta(minutes=10)
"""A program that starts so soon after a logon may be that visitor's work."""
AT_ONCE = timedelta(seconds=15)
"""Within this, even an everyday logon may have set off an odd start."""
BURSTS = ("volume", "failures", "parent", "variety", "newcomer", "address", "travel", "risk", "second_factor")
"""Signals that speak of an origin's doings, however old their pairs are and however many use that origin."""
TELLING = 1.0
"""From so many points on, a signal is worth a word."""
CHAIN, CHANGE, LEFTOVERS = "chain", "change", "leftovers"

Entity = tuple[str, str]
"""A field and the name in it."""


class Listed(NamedTuple):
    rank: int
    event_type: str
    names: Mapping[str, str]
    """As a title tells them: an address is its holder, or its network."""
    first_at: datetime
    last_at: datetime
    field: str
    """The most surprising one."""
    novel: bool
    """Whether two of its names have not met before."""
    change: str = ""
    """The name of the change that it shares with many."""
    follows: str = ""
    """The key of the logon whose session it is in, or of the start that it descends from."""
    is_listed: bool = True
    """One that found no room in the list has no counts among its facts."""
    key: str = ""
    score: float = 0
    events: int = 1
    came_back: bool = False
    """Whether it was judged malicious on an earlier day."""
    logged: Mapping[str, str] = {}
    """As the logs have them, but for an address that has a holder."""
    facts: dict[str, Any] = {}  # noqa: RUF012 - only rows that bring their own are added to
    """Its `evidence`."""
    full_account: str = ""
    """If its account has no domain: the site's only account of that name that has one."""
    echoes: tuple["Listed", ...] = ()
    """A controller's rows of the same logon."""

    @property
    def kind(self) -> EventType | None:
        """None for a type of the site's own."""
        return built_in(self.event_type, self.names)

    @property
    def account(self) -> str:
        """Of a built-in type."""
        return self.full_account or self.names.get("user", "")

    @property
    def has_failed(self) -> bool:
        return bool((kind := self.kind) and not kind.is_success)

    @property
    def is_a_hop(self) -> bool:
        """A logon to a host from another, or a ticket for one."""
        if self.kind is DOMAIN_LOGON:
            return self.names["destination"] not in (UNKNOWN, self.names["source"])
        return self.kind is REMOTE_LOGON

    def is_built_in(self, field: str) -> bool:
        """Whether the name in this field is an account of Windows, or of the row's own host."""
        return is_built_in(self.names[field], self.names.get("host", ""))

    def is_first(self, *fields: str) -> bool:
        """Whether the names in these two fields had not met before."""
        pairs = (pair for pair in self.facts.get("pairs", ()) if set(pair["fields"]) == set(fields))
        return next((not pair["last_seen"] for pair in pairs), self.novel and set(fields) <= self.names.keys())

    def has(self, *signals: str) -> bool:
        return any(abs(self.facts.get("signals", {}).get(signal, 0)) >= TELLING for signal in signals)


class Story(NamedTuple):
    centre: Entity | str
    """An entity, CHAIN, CHANGE or LEFTOVERS."""
    rows: list[Listed]
    followers: Sequence[Listed] = ()
    """Of a chain, whose rows are its hops: what was done in their sessions."""


Split = Callable[[Entity, list[Listed]], list[list[Listed]]]


def crowded(day: Tuples, schema: Schema) -> pd.DataFrame:
    """The day's hubs, as `field`, `name` and `accounts`. Anyone can fail anywhere, so only successes count."""
    parts = [pd.DataFrame({"field": [], "name": [], "account": []}, dtype="str")]
    for kind, table in ((schema[name], table) for name, table in day.items() if schema[name].is_success):
        accounts = table[kind.account]
        if kind.origin:
            # Each host's SYSTEM is someone else, and a pool of addresses is told by its network.
            accounts = accounts.mask(each_name(accounts, looks_built_in), table[kind.origin])
            networks = each_name(table[kind.origin], network_of)
            parts.append(pd.DataFrame({"field": kind.origin, "name": networks, "account": accounts})[networks != ""])
        for field in kind.fields.keys() - {kind.account}:
            parts.append(pd.DataFrame({"field": field, "name": table[field], "account": accounts}))
    counts = pd.concat(parts).groupby(["field", "name"]).account.nunique()
    return counts[counts >= HUB_PARTNERS].rename("accounts").reset_index()


def telling(row: Listed, shared: Collection[Entity]) -> list[Entity]:
    """The entities that can tie a row to others."""
    describing = ("auth_type", *(DESCRIBING if row.kind else ()))
    names = {**row.names, "user": row.full_account} if row.full_account else row.names
    named = (one for one in names.items() if one[0] not in describing and one[1] != UNKNOWN)
    is_a_burst = row.has(*BURSTS)
    apart = (one for one in named if one not in shared or (is_a_burst and one[0] in ("source", "host")))
    return [one for one in apart if not row.is_built_in(one[0])]


def group(
    rows: Sequence[Listed],
    shared: Collection[Entity],
    is_told: Callable[[Story], bool] = lambda _: False,
    split: Split = lambda _, rows: [rows],
) -> list[Story]:
    """`rows` are in order of rank. What is in no leading story comes last, sorted by what is unusual in it.

    `is_told` says whether a story is of high or medium severity. Such a story never goes to the leftovers.
    `split` parts the rows that share an entity, where they are more than one story.
    """
    changes: dict[tuple[str, str], list[Listed]] = defaultdict(list)
    for row in (row for row in rows if row.change):
        changes[row.event_type * (row.change in GUESSING), row.change].append(row)
    stories = [Story(CHANGE, some) for some in changes.values()]
    stories += _weightiest([row for row in rows if not row.change], shared, split)
    stories = [story for story in stories if any(row.is_listed for row in story.rows)]

    # However low it ranks, a large change stays whole, or it would bury the other leftovers.
    stories.sort(key=lambda story: 0 if story.centre == CHANGE and len(story.rows) >= ROWS_A_STORY else _best(story))
    most = max(MIN_STORIES, sum(row.is_listed for row in rows) // ROWS_A_STORY)
    beyond = [story for story in stories[most:] if is_told(story)]
    stories = sorted(stories[:most] + beyond, key=_best)
    told = {row.rank for story in stories for row in (*story.rows, *story.followers)}
    leftovers: dict[tuple[str, str], list[Listed]] = defaultdict(list)
    for row in rows:
        if row.is_listed and row.rank not in told:
            leftovers[row.event_type, row.field].append(row)
    return stories + [Story(LEFTOVERS, alike) for alike in leftovers.values()]


def arrivals(rows: Sequence[Listed]) -> Iterator[tuple[Listed, Listed]]:
    """Each unusual start, with the logon to its host that came just before it."""
    visits: dict[str, list[Listed]] = defaultdict(list)
    for row in (row for row in rows if row.is_a_hop):
        visits[row.names["destination"]].append(row)
    for start in (row for row in rows if row.event_type == PROCESS.name and _is_unusual(row)):
        if fitting := [logon for logon in visits[start.names["host"]] if _may_have_caused(logon, start)]:
            yield max(fitting, key=lambda logon: logon.first_at), start


def by_visitors(rows: Sequence[Listed], shared: Collection[Entity]) -> set[int]:
    """The ranks of sudo, and of people's starts on a host to which they came from elsewhere, or to which many do."""
    visits = {(row.names["user"], row.names["destination"]) for row in rows if row.is_a_hop}
    starts = (row for row in rows if row.event_type == PROCESS.name and not row.is_built_in("user"))
    return {row.rank for row in rows if row.kind in (ELEVATION, FAILED_ELEVATION)} | {
        row.rank
        for row in starts
        if (row.names["user"], row.names["host"]) in visits or ("destination", row.names["host"]) in shared
    }


def _may_have_caused(logon: Listed, start: Listed) -> bool:
    delay, user = start.first_at - logon.first_at, start.names["user"]
    if not timedelta() <= delay <= SOON:
        return False
    if start.is_built_in("user"):
        return logon.novel or (delay <= AT_ONCE and start.has("parent"))
    return user == logon.names["user"]


def _is_unusual(row: Listed) -> bool:
    """A phone's new address is not, or it would share a verdict with its owner's intruder."""
    is_roaming = row.score <= 0 and row.facts.get("signals", {}).get("roaming")
    return (row.novel and not is_roaming) or row.has(*BURSTS)


def _ties(rows: Sequence[Listed], shared: Collection[Entity]) -> Iterator[tuple[Listed, Entity, bool]]:
    """Each row with each entity that can tie it to others, and whether it counts as unusual there.

    What a visitor runs on a host belongs with the visitor, and so does what the host itself runs right after. What
    follows from a row goes wherever that may go, however usual it is by itself.
    """
    visitors, came = by_visitors(rows, shared), list(arrivals(rows))
    followed = {logon.rank for logon, _ in came}
    by_the_host = {logon.rank for logon, start in came if start.is_built_in("user")}
    leaders = {one.key: row for row in rows for one in (row, *row.echoes) if one.key}
    leading = {leaders[row.follows].rank for row in rows if row.follows in leaders}

    def own(row: Listed) -> list[Entity]:
        entities = [one for one in telling(row, shared) if not (row.rank in visitors and one[0] == "host")]
        return [*entities, ("host", row.names["destination"])] if row.rank in by_the_host else entities

    for row in rows:
        is_unusual = _is_unusual(row) or row.rank in followed or row.rank in leading
        if (leader := leaders.get(row.follows)) and (inherited := own(leader)):
            yield from ((row, one, True) for one in dict.fromkeys([*inherited, *(own(row) if is_unusual else ())]))
        else:
            yield from ((row, one, is_unusual) for one in own(row))


def _weightiest(rows: Sequence[Listed], shared: Collection[Entity], split: Split) -> Iterator[Story]:
    # What is unusual stays apart from what is not, or a desk's owner would share an incident with its intruder.
    around: dict[tuple[Entity, bool], list[Listed]] = defaultdict(list)
    for row, entity, is_unusual in _ties(rows, shared):
        around[entity, is_unusual].append(row)
    # Of equal weights the first wins, and an account says more than its desk.
    in_order = sorted(around, key=lambda key: key[0][0] != "user")
    candidates = [Story(key[0], part) for key in in_order for part in split(key[0], around[key])]
    candidates += _chains(rows, shared)
    queue = [(-_weight(story.rows), number) for number, story in enumerate(candidates)]
    heapq.heapify(queue)
    taken: set[int] = set()
    following = [row for row in rows if row.follows]
    while queue:
        _, number = heapq.heappop(queue)
        centre, members, _ = candidates[number]
        free = [row for row in members if row.rank not in taken]
        if len(free) == len(members):
            taken.update(row.rank for row in free)
            hops = {one.key for row in free for one in (row, *row.echoes)} if centre == CHAIN else ()
            followers = [row for row in following if row.follows in hops and row.rank not in taken] if hops else []
            taken.update(row.rank for row in followers)
            yield Story(centre, members, followers)
        elif free and centre != CHAIN:
            candidates[number] = Story(centre, free)
            heapq.heappush(queue, (-_weight(free), number))
    # A row of nothing but hubs and built-in accounts.
    yield from (Story((row.field, row.names[row.field]), [row]) for row in rows if row.rank not in taken)


def _chains(rows: Sequence[Listed], shared: Collection[Entity]) -> Iterator[Story]:
    """From each hop to a host that is new to its account, follow the best later one that leaves that host."""
    hops = [row for row in rows if row.is_a_hop and row.is_first("user", "destination")]
    leaving: dict[str, list[Listed]] = defaultdict(list)
    for hop in hops:
        if not any((role, hop.names["source"]) in shared for role in ("source", "destination")):
            leaving[hop.names["source"]].append(hop)
    for hop in hops:
        path, visited = [hop], {hop.names["source"], hop.names["destination"], UNKNOWN}
        while len(path) < MAX_HOPS and path[-1].names["destination"] != UNKNOWN:
            onward = (one for one in leaving[path[-1].names["destination"]] if one.first_at >= path[-1].first_at)
            if not (following := next((one for one in onward if one.names["destination"] not in visited), None)):
                break
            path = [*path, following]
            visited.add(following.names["destination"])
            yield Story(CHAIN, path)


def _best(story: Story) -> int:
    return min(row.rank for row in story.rows)


def _weight(rows: Sequence[Listed]) -> float:
    """By score and not by rank, which the day's other incidents move. Routine weighs next to nothing."""
    return sum(max(row.score, 0) + math.log1p(math.exp(-abs(row.score))) for row in rows)
