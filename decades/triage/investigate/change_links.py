"""Ties each change to the logon or sign-in that made it, and to what the changed account did afterwards."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, timedelta

from decades.entities import naming
from decades.events import CHANGE, UNKNOWN, built_in
from decades.model.behavior.signals.change_habit import CLOCK_HOURS, SESSION_HOURS
from decades.store.db import Db
from decades.store.queries import changes, row_evidence
from decades.store.queries.row_evidence import StoredTuple

AT_ONCE = timedelta(minutes=1)
"""What a host itself changes this soon after a logon may be that visitor's work, as a remote service's installation."""


def followers(db: Db, day: date, leaders: Sequence[StoredTuple], following: Collection[str]) -> dict[str, str]:
    """Map the key of each change to that of its logon, and the keys of its target's later tuples to its own.

    It takes the changes that are `leaders`, or whose logons are. `following` are further such logons' keys.
    """
    leading = {row.key for row in leaders}
    accounts = {account for row in leaders if not naming.is_built_in(account := _account(row))}
    made = changes.by_accounts(db, day, accounts - {UNKNOWN})
    found = {}
    for change, logon in _with_logons(db, day, [row for row in made if not _is_the_hosts(row)]):
        if change.key in leading or logon.key in leading or logon.key in following:
            found[change.key] = logon.key
    arrivals = [row for row in leaders if _way_in(row) and _place(row) != UNKNOWN]
    for change in (row for row in leaders if _is_a_change(row) and _is_the_hosts(row)):
        for logon in arrivals:
            if _place(logon) == _place(change) and timedelta() <= change.first_at - logon.first_at <= AT_ONCE:
                found.setdefault(change.key, logon.key)

    earliest: dict[str, StoredTuple] = {}
    for change in sorted([*made, *filter(_is_a_change, leaders)], key=lambda row: (row.first_at, row.key)):
        if (change.key in leading or change.key in found) and (target := changed_account(change.names)):
            earliest.setdefault(target, change)
    for row in changes.successes_of(db, day, earliest):
        if row.first_at >= (change := earliest[_account(row)]).first_at:
            found.setdefault(row.key, change.key)
    return found


def changed_account(names: Mapping[str, str]) -> str:
    """Return the target of a change, or "" if there is none or it is the account that made the change."""
    target = names["target"]
    return "" if target in (UNKNOWN, names["user"]) or naming.is_built_in(target) else target


def _with_logons(db: Db, day: date, made: Sequence[StoredTuple]) -> Iterator[tuple[StoredTuple, StoredTuple]]:
    """Yield each change with the logon that has its session's ID or, failing that, began last before it at its source.

    Only some records of a tuple are kept, so the lack of a common ID says nothing.
    """
    logons = [row for row in changes.successes_of(db, day, {_account(row) for row in made}) if _way_in(row)]
    ids: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    rows = {row.key: row for row in (*made, *logons)}
    for record in row_evidence.records(db, day, list(rows), each=0, with_originals=[]) if logons else ():
        row = rows[record.key]
        # A logon ID names a session only on its own host.
        for detail, scope in (("logon_id", _place(row)), ("session_id", "")):
            if detail in record.details:
                ids[row.key].add((_account(row), scope, str(record.details[detail])))
    by_id, by_place = defaultdict(list), defaultdict(list)
    for logon in logons:
        by_place[_account(logon), _place(logon)].append(logon)
        for one in ids[logon.key]:
            by_id[one].append(logon)
    for change in made:
        there = by_place[_account(change), _place(change)] if _place(change) != UNKNOWN else []
        fitting = [logon for one in ids[change.key] for logon in by_id[one]]
        if fitting := fitting or [logon for logon in there if _is_in_time(logon, change)]:
            # A stolen session has its owner's ID.
            yield change, max(fitting, key=lambda logon: (logon in there, logon.first_at, logon.key))


def _is_in_time(logon: StoredTuple, change: StoredTuple) -> bool:
    since, until = timedelta(hours=CLOCK_HOURS), timedelta(hours=SESSION_HOURS[_way_in(logon)])
    return logon.first_at - since <= change.first_at <= logon.last_at + until


def _place(row: StoredTuple) -> str:
    """Return a change's source, or the name that a logon's changes have as theirs: its host, or a sign-in's address."""
    return row.names.get("destination") or row.names.get("host") or row.names["source"]


def _way_in(row: StoredTuple) -> str:
    """Return the built-in name of a logon's or a sign-in's type, or "" for any other."""
    kind = built_in(row.event_type, row.names)
    return kind.name if kind and kind.name in SESSION_HOURS else ""


def _is_a_change(row: StoredTuple) -> bool:
    return built_in(row.event_type, row.names) is CHANGE


def _is_the_hosts(change: StoredTuple) -> bool:
    return _account(change) == UNKNOWN or naming.is_built_in(_account(change), change.names["source"])


def _account(row: StoredTuple) -> str:
    return row.names.get("user", UNKNOWN)
