"""Finds the tuples that followed from a row: a logon's session with its changes, and a process's descendants."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from decades import events
from decades.events import LOCAL_LOGON, PROCESS, REMOTE_LOGON
from decades.sources.normalizers.names import program
from decades.store.db import Db
from decades.store.queries import row_evidence
from decades.store.queries.row_evidence import KeptRecord, StoredTuple
from decades.triage.investigate import change_links
from decades.triage.investigate.process_tree import Start, has_started

SESSION = timedelta(hours=1)
"""If no ID tells an account's sessions on a host apart, each logon gets what begins this soon after it."""
_LOGONS = (LOCAL_LOGON, REMOTE_LOGON, events.DOMAIN_LOGON)


class Activity(NamedTuple):
    """A tuple of a built-in type, with its names by their roles."""

    key: str
    kind: events.EventType
    account: str
    origin: str
    host: str
    """Where it took effect: a logon's destination."""
    program: str
    first_at: datetime
    last_at: datetime


def followers(db: Db, day: date, leaders: Sequence[str]) -> dict[str, str]:
    """Map the key of each tuple that followed from a leader to the key of the first such leader."""
    known = {row.key: row for row in row_evidence.tuples(db, day, leaders)} if leaders else {}
    rows = [known[key] for key in leaders if key in known]
    found = _on_their_hosts(db, day, _activities(rows))
    return change_links.followers(db, day, rows, found) | found


def _on_their_hosts(db: Db, day: date, leaders: Sequence[Activity]) -> dict[str, str]:
    leading = [act for act in leaders if act.kind in (*_LOGONS, PROCESS, events.ELEVATION)]
    if not (leading := [act for act in leading if act.host != events.UNKNOWN]):
        return {}
    around = _activities(
        row_evidence.on_hosts(db, day, {act.host for act in leading}, {act.account for act in leading})
    )
    hosts: dict[str, _Host] = defaultdict(_Host)
    for act in around:
        for name in {act.origin, act.host}:
            hosts[name].acts.append(act)
    with_starts = {act.host for act in around if act.kind is PROCESS} & {act.host for act in leading}
    recorded = {act.key: act for act in around if act.host in with_starts and act.kind in (*_LOGONS, PROCESS)}
    for record in row_evidence.records(db, day, list(recorded), each=0, with_originals=[]) if recorded else ():
        hosts[recorded[record.key].host].add(recorded[record.key], record)

    found: dict[str, str] = {}
    for leader in leading:
        for key in hosts[leader.host].followers(leader):
            if key != leader.key:
                found.setdefault(key, leader.key)
    return found


class _Host:
    """A day's acts on one host, from it and to it, with their kept records."""

    def __init__(self) -> None:
        self.acts: list[Activity] = []
        self._records: dict[str, list[Start]] = defaultdict(list)
        self._by_parent: dict[str, list[tuple[str, Start]]] = defaultdict(list)

    def add(self, act: Activity, record: KeptRecord) -> None:
        start = Start(record.at, act.host, act.account, act.program, record.details, is_own=False)
        self._records[act.key].append(start)
        if act.kind is PROCESS:
            self._by_parent[program(str(record.details.get("parent", "")))].append((act.key, start))

    def followers(self, leader: Activity) -> Iterator[str]:
        if leader.kind not in _LOGONS:
            yield from self._descendants(self._records[leader.key])
            return
        own, others = self._session_ids(leader)
        members = list(self._session(leader, own, others))
        yield from (act.key for act in members)
        starts = (start for act in members if act.kind is PROCESS for start in self._records[act.key])
        yield from self._descendants(
            start for start in starts if start.at >= leader.first_at and start.details.get("logon_id") not in others
        )

    def _session(self, logon: Activity, own: set[str], others: set[str]) -> Iterator[Activity]:
        """Yield a logon's session: by logon ID, or by account and time, since an elevated session has a second ID."""
        mine = [act for act in self.acts if _is_one_account(act.account, logon.account) and act.key != logon.key]
        # One visitor often leaves several logons, as a remote desktop does.
        has_another = any(
            act.host == logon.host
            and (act.kind is LOCAL_LOGON or (act.kind is REMOTE_LOGON and act.origin != logon.origin))
            for act in mine
        )
        for act in (act for act in mine if act.origin == logon.host and act.kind is not LOCAL_LOGON):
            ids = self._ids(act) if act.kind is PROCESS else set()
            is_in_time = act.last_at >= logon.first_at
            if has_another:
                is_in_time = logon.first_at <= act.first_at <= logon.last_at + SESSION
            if ids & own or (is_in_time and not (ids and ids <= others)):
                yield act

    def _session_ids(self, logon: Activity) -> tuple[set[str], set[str]]:
        """Return the logon's own IDs, and those known to be other sessions': they have a logon, or are older."""
        others = {
            start.details["logon_id"]
            for act in self.acts
            for start in self._records[act.key]
            if "logon_id" in start.details and (act.kind in _LOGONS or start.at < logon.first_at)
        }
        return self._ids(logon), others - self._ids(logon)

    def _ids(self, act: Activity) -> set[str]:
        return {start.details["logon_id"] for start in self._records[act.key] if "logon_id" in start.details}

    def _descendants(self, ancestors: Iterable[Start]) -> Iterator[str]:
        waiting = list(ancestors)
        met = set(map(id, waiting))
        while waiting:
            parent = waiting.pop()
            for key, child in (*self._by_parent[parent.program], *self._by_parent[""]):
                if id(child) not in met and has_started(parent, child):
                    met.add(id(child))
                    waiting.append(child)
                    yield key


def _activities(rows: Iterable[StoredTuple]) -> list[Activity]:
    acts = []
    for key, event_type, names, first_at, last_at in rows:
        if (kind := events.built_in(event_type, names)) and kind.origin and kind is not events.CHANGE:
            origin, started = names[kind.origin], names.get("process", "")
            host = names.get("destination") or origin
            acts.append(Activity(key, kind, names["user"], origin, host, started, first_at, last_at))
    return acts


def _is_one_account(one: str, other: str) -> bool:
    """Whether two names are one account. Linux logs it without a domain."""
    return one in (other, other.partition("@")[0]) or other == one.partition("@")[0]
