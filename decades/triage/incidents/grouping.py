"""Groups a day's rows into the groups that become incidents.

A group is a shared change, the rows around one entity, or a chain of hops. The heaviest group is taken
first and each row is taken once, so two groups never merge through a name that they share.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple, TypeVar, cast

from decades import events
from decades.entities.naming import is_address, is_built_in
from decades.events import CHANGE, DOMAIN_LOGON, ELEVATION, FAILED_ELEVATION, PROCESS, REMOTE_LOGON, UNKNOWN, EventType
from decades.model.behavior.shared.changes import GUESSING
from decades.model.behavior.signal import declared
from decades.triage.incidents import worth
from decades.triage.words import WORTH_SAYING

ROWS_A_GROUP = 12
MIN_GROUPS = 30
"""A day keeps one group for each ROWS_A_GROUP listed rows, and at least MIN_GROUPS. The rest become leftovers."""
MAX_HOPS = 30
MOST_ROWS = 10_000
"""At most this many rows of one cause are read. The others join the incident of its best row."""
SOON = timedelta(minutes=10)
"""A program that starts this soon after a logon may be that visitor's work."""
AT_ONCE = timedelta(seconds=15)
"""Within this time, even an everyday logon may have caused an odd start."""
TELLING_CHANGE = 4.5
"""From this score on, a change is told, and draws in the unusual rows of a target that was at work before."""
BURSTS = (*(signal.name for signal in declared() if signal.implicates_origin), worth.SIGNAL)
"""Signals that make a row unusual even if its names have met before, and even if its origin is a hub."""
CHAIN, SHARED, LEFTOVERS = "chain", "shared", "leftovers"

Key = TypeVar("Key")
Entity = tuple[str, str]
"""A field and the name in it."""


class Listed(NamedTuple):
    """A ranked tuple, with all that grouping, titles and sentences need to know of it."""

    rank: int
    event_type: str
    names: Mapping[str, str]
    """The names for titles: an address is replaced by its holder, or by its network."""
    first_at: datetime
    last_at: datetime
    field: str
    """The most surprising field."""
    novel: bool
    """Whether two of its names have not met before. For a change, whether its score is positive."""
    shared_change: str = ""
    """The name of what is new to it and to many others, such as a rollout."""
    follows: str = ""
    """The key of its session's logon, of the start that it descends from, or of a change to its account."""
    is_listed: bool = True
    """False for a row beyond the top B. Its facts have no counts."""
    key: str = ""
    score: float = 0
    events: int = 1
    came_back: bool = False
    """Whether it was judged malicious on an earlier day."""
    logged: Mapping[str, str] = {}
    """The names as logged, except that an address is replaced by its holder."""
    evidence: dict[str, Any] = {}  # noqa: RUF012 - only rows that bring their own are added to
    """Stored as the column `evidence` of the review table."""
    command: str = ""
    """Its oddest command, if that raised its score. It may hold a secret, so it goes into no sentence or title."""
    full_account: str = ""
    """If its account has no domain: the site's only account of that name that has one."""
    duplicates: tuple["Listed", ...] = ()
    """A domain controller's rows for the same logon."""
    matches: Sequence[worth.Match] = ()
    """The rules that it matches, the best first."""

    @property
    def kind(self) -> EventType | None:
        """The built-in event type, or None for one that the site has defined."""
        return events.built_in(self.event_type, self.names)

    @property
    def account(self) -> str:
        """The account, with its domain where that is known. Empty if the type has no field `user`."""
        return self.full_account or self.names.get("user", "")

    @property
    def has_failed(self) -> bool:
        return bool((kind := self.kind) and not kind.is_success)

    @property
    def is_a_hop(self) -> bool:
        """Whether it is a logon from one host to another, or a ticket for such a logon."""
        if self.kind is DOMAIN_LOGON:
            return self.names["destination"] not in (UNKNOWN, self.names["source"])
        return self.kind is REMOTE_LOGON

    @property
    def signals(self) -> Mapping[str, float]:
        return cast(Mapping[str, float], self.evidence.get("signals", {}))

    def is_built_in(self, field: str) -> bool:
        """Whether the name in this field is an account of Windows, or of the row's own host."""
        return is_built_in(self.names[field], self.names.get("host", ""))

    def is_first(self, *fields: str) -> bool:
        """Whether the names in these two fields had not met before."""
        pairs = (pair for pair in self.evidence.get("pairs", ()) if set(pair["fields"]) == set(fields))
        return next((not pair["last_seen"] for pair in pairs), self.novel and set(fields) <= self.names.keys())

    def has(self, *signals: str) -> bool:
        """Whether any of these signals moved its score noticeably."""
        return any(abs(self.signals.get(signal, 0)) >= WORTH_SAYING for signal in signals)


class Group(NamedTuple):
    """The rows of one future incident."""

    centre: Entity | str
    """The entity that the rows share, or one of CHAIN, SHARED and LEFTOVERS."""
    rows: list[Listed]
    followers: Sequence[Listed] = ()
    """A chain's rows are its hops. These are the rows of the hops' logon sessions."""


Split = Callable[[Entity, list[Listed]], list[list[Listed]]]


def rows_by(rows: Iterable[Listed], key: Callable[[Listed], Key]) -> dict[Key, list[Listed]]:
    """Collect the rows by a key, in their order. A missing key has an empty list."""
    result = defaultdict(list)
    for row in rows:
        result[key(row)].append(row)
    return result


def linking_entities(row: Listed, hubs: Collection[Entity]) -> list[Entity]:
    """Return the entities that can link a row to others: no hub, no built-in account, no auth type or country."""
    describing = ("auth_type", *(events.SHARED_FIELDS if row.kind else ()))
    names = _linking_names(row, hubs) if row.kind is CHANGE else row.names
    names = {**names, "user": row.full_account} if row.full_account else names
    is_a_burst = row.has(*BURSTS)
    return [
        (field, name)
        for field, name in names.items()
        if field not in describing and name != UNKNOWN and not (field in row.names and row.is_built_in(field))
        if (field, name) not in hubs or (is_a_burst and field in ("source", "host"))
    ]


def _linking_names(change: Listed, hubs: Collection[Entity]) -> dict[str, str]:
    """A change links by its account, its client's address and a new object. A controller logs everyone's changes."""
    account, source = change.names["user"], change.names["source"]
    names = {"user": account}
    if is_address(source):
        names["source"] = source
    elif (account == UNKNOWN or change.is_built_in("user")) and ("destination", source) not in hubs:
        names["host"] = source
    if change.is_first("action", "object"):
        names["object"] = change.names["object"]
    return names


def group_rows(
    rows: Sequence[Listed],
    hubs: Collection[Entity],
    is_severe: Callable[[Group], bool] = lambda _: False,
    split: Split = lambda _, rows: [rows],
) -> list[Group]:
    """Group rows that are in order of rank. Leftovers come last, grouped by event type and most surprising field.

    `is_severe` says whether a group is of high or medium severity, which keeps it out of the leftovers.
    `split` divides the rows that share an entity, where they are more than one group.
    """
    rows = _tied_by_changes(rows)
    shared = rows_by(rows, lambda row: (row.shared_change, row.event_type if row.shared_change in GUESSING else ""))
    groups = [Group(SHARED, some) for (name, _), some in shared.items() if name]
    groups += _heaviest_first([row for row in rows if not row.shared_change], hubs, split)
    groups = [group for group in groups if any(row.is_listed for row in group.rows)]

    # However low it ranks, a large shared change stays whole, or it would bury the other leftovers.
    groups.sort(key=lambda one: 0 if one.centre == SHARED and len(one.rows) >= ROWS_A_GROUP else _best_rank(one))
    most = max(MIN_GROUPS, sum(row.is_listed for row in rows) // ROWS_A_GROUP)
    beyond = [group for group in groups[most:] if is_severe(group)]
    groups = sorted(groups[:most] + beyond, key=_best_rank)
    grouped = {row.rank for group in groups for row in (*group.rows, *group.followers)}
    left = (row for row in rows if row.is_listed and row.rank not in grouped)
    return groups + [Group(LEFTOVERS, some) for some in rows_by(left, lambda row: (row.event_type, row.field)).values()]


def _tied_by_changes(rows: Sequence[Listed]) -> list[Listed]:
    """Let each row that is linked through a change follow the first row of that line, and leave any shared change.

    A change is not tied to an everyday logon. Its target's rows are tied to it if the account is new or back, or if
    both stand out, since the help desk changes many people who have their own surprises that day.
    """
    by_key = {one.key: row for row in rows for one in (row, *row.duplicates) if one.key}

    def leader_of(row: Listed) -> Listed | None:
        if not (leader := by_key.get(row.follows)):
            return None
        if leader.kind is CHANGE:
            is_fresh = "user" in row.evidence.get("new", ()) or row.has("newcomer", "absence")
            return leader if is_fresh or (row.score > 0 and leader.score >= TELLING_CHANGE) else None
        is_everyday = leader.score <= 0 and not leader.came_back and leader.follows not in by_key
        return None if row.kind is CHANGE and (is_everyday or leader.shared_change) else leader

    def tied(row: Listed) -> Listed:
        line = {row.rank: row}
        while (leader := leader_of(first := next(reversed(line.values())))) and leader.rank not in line:
            line[leader.rank] = leader
        if not any(one.kind is CHANGE for one in (*line.values(), by_key.get(row.follows, row))):
            return row
        if leader or first is row:
            return row._replace(follows="")
        return row._replace(follows=first.key, shared_change=first.shared_change)

    return [tied(row) if row.follows else row for row in rows]


def arrivals(rows: Sequence[Listed]) -> Iterator[tuple[Listed, Listed]]:
    """Yield (logon, start) for each unusual process start that came just after a logon to its host."""
    visits = rows_by((row for row in rows if row.is_a_hop), lambda row: row.names["destination"])
    for start in (row for row in rows if row.event_type == PROCESS.name and _is_unusual(row)):
        if fitting := [logon for logon in visits[start.names["host"]] if _may_have_caused(logon, start)]:
            yield max(fitting, key=lambda logon: logon.first_at), start


def by_visitors(rows: Sequence[Listed], hubs: Collection[Entity]) -> set[int]:
    """Return the ranks of the rows that a host's visitor made: sudo, and starts after a remote logon or on a hub."""
    visits = {(row.names["user"], row.names["destination"]) for row in rows if row.is_a_hop}
    starts = (row for row in rows if row.event_type == PROCESS.name and not row.is_built_in("user"))
    return {row.rank for row in rows if row.kind in (ELEVATION, FAILED_ELEVATION)} | {
        row.rank
        for row in starts
        if (row.names["user"], row.names["host"]) in visits or ("destination", row.names["host"]) in hubs
    }


def _may_have_caused(logon: Listed, start: Listed) -> bool:
    delay, user = start.first_at - logon.first_at, start.names["user"]
    if not timedelta() <= delay <= SOON:
        return False
    if start.is_built_in("user"):
        return logon.novel or (delay <= AT_ONCE and start.has("parent"))
    return user == logon.names["user"]


def _is_unusual(row: Listed) -> bool:
    """A phone's new address does not count, or it would share an incident with its owner's intruder."""
    is_roaming = row.score <= 0 and row.signals.get("roaming")
    return (row.novel and not is_roaming) or row.has(*BURSTS)


def _links(rows: Sequence[Listed], hubs: Collection[Entity]) -> Iterator[tuple[Listed, Entity, bool]]:
    """Yield each row with each entity that can link it to others, and whether it counts as unusual there.

    A visitor's programs belong with the visitor, and so do those that the host starts right after the logon. A row of
    a session or a process tree inherits its leader's entities, however usual it is by itself.
    """
    visitors, came = by_visitors(rows, hubs), list(arrivals(rows))
    followed = {logon.rank for logon, _ in came}
    by_the_host = {logon.rank for logon, start in came if start.is_built_in("user")}
    leaders = {one.key: row for row in rows for one in (row, *row.duplicates) if one.key}
    leading = {leaders[row.follows].rank for row in rows if row.follows in leaders}

    def own(row: Listed) -> list[Entity]:
        entities = [one for one in linking_entities(row, hubs) if not (row.rank in visitors and one[0] == "host")]
        return [*entities, ("host", row.names["destination"])] if row.rank in by_the_host else entities

    for row in rows:
        is_unusual = _is_unusual(row) or row.rank in followed or row.rank in leading
        if (leader := leaders.get(row.follows)) and (inherited := own(leader)):
            yield from ((row, one, True) for one in dict.fromkeys([*inherited, *(own(row) if is_unusual else ())]))
        else:
            yield from ((row, one, is_unusual) for one in own(row))


def _heaviest_first(rows: Sequence[Listed], hubs: Collection[Entity], split: Split) -> Iterator[Group]:
    """Yield the heaviest candidate group again and again, each time without the rows that are taken."""
    # Unusual rows stay apart from usual ones, or a desk's owner would share an incident with its intruder.
    around: dict[tuple[Entity, bool], list[Listed]] = defaultdict(list)
    for row, entity, is_unusual in _links(rows, hubs):
        around[entity, is_unusual].append(row)
    # Of equal weights the first wins, and an account says more than its desk.
    in_order = sorted(around, key=lambda key: key[0][0] != "user")
    candidates = [Group(key[0], part) for key in in_order for part in split(key[0], around[key])]
    candidates += _chains(rows, hubs)
    queue = [(-_weight(group.rows), number) for number, group in enumerate(candidates)]
    heapq.heapify(queue)
    taken: set[int] = set()
    following = [row for row in rows if row.follows]
    while queue:
        _, number = heapq.heappop(queue)
        centre, members, _ = candidates[number]
        free = [row for row in members if row.rank not in taken]
        if len(free) == len(members):
            taken.update(row.rank for row in free)
            hops = {one.key for row in free for one in (row, *row.duplicates)} if centre == CHAIN else ()
            followers = [row for row in following if row.follows in hops and row.rank not in taken] if hops else []
            taken.update(row.rank for row in followers)
            yield Group(centre, members, followers)
        elif free and centre != CHAIN:
            candidates[number] = Group(centre, free)
            heapq.heappush(queue, (-_weight(free), number))
    # A row of nothing but hubs and built-in accounts.
    yield from (Group((row.field, row.names[row.field]), [row]) for row in rows if row.rank not in taken)


def _chains(rows: Sequence[Listed], hubs: Collection[Entity]) -> Iterator[Group]:
    """Yield chains of hops to new hosts. Each goes on with the best later hop that leaves its last host."""
    hops = [row for row in rows if row.is_a_hop and row.is_first("user", "destination")]
    plain = (hop for hop in hops if all((role, hop.names["source"]) not in hubs for role in ("source", "destination")))
    leaving = rows_by(plain, lambda hop: hop.names["source"])
    for hop in hops:
        path, visited = [hop], {hop.names["source"], hop.names["destination"], UNKNOWN}
        while len(path) < MAX_HOPS and path[-1].names["destination"] != UNKNOWN:
            onward = (one for one in leaving[path[-1].names["destination"]] if one.first_at >= path[-1].first_at)
            if not (following := next((one for one in onward if one.names["destination"] not in visited), None)):
                break
            path = [*path, following]
            visited.add(following.names["destination"])
            yield Group(CHAIN, path)


def _best_rank(group: Group) -> int:
    return min(row.rank for row in group.rows)


def _weight(rows: Sequence[Listed]) -> float:
    """Sum the rows' softplus scores, so routine weighs next to nothing. Ranks would depend on other incidents."""
    return sum(max(row.score, 0) + math.log1p(math.exp(-abs(row.score))) for row in rows)
