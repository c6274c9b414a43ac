"""Merges the rows that one logon leaves, a domain controller's tickets and the host's own event, into one."""

from collections import defaultdict
from collections.abc import Sequence

from decades.entities.naming import NETBIOS
from decades.events import DOMAIN_LOGON, FAILED_DOMAIN_LOGON, FAILED_LOGON, LOCAL_LOGON, REMOTE_LOGON, UNKNOWN
from decades.triage.incidents import worth
from decades.triage.incidents.grouping import Listed, rows_by

_OF_A_CONTROLLER = (DOMAIN_LOGON, FAILED_DOMAIN_LOGON)
_OF_A_HOST = (LOCAL_LOGON, REMOTE_LOGON, FAILED_LOGON)


def merge(rows: Sequence[Listed]) -> list[Listed]:
    """Return the merged rows in order of rank. Each takes the best rank and score of its duplicates."""
    named = (row for row in rows if row.kind in (*_OF_A_CONTROLLER, *_OF_A_HOST) and row.names["user"] != UNKNOWN)
    alike = rows_by(named, lambda row: (row.account, _host(row, "source"), row.has_failed))
    duplicates: dict[int, list[Listed]] = defaultdict(list)
    for logons in alike.values():
        for row in logons:
            if row.kind in _OF_A_CONTROLLER and (logon := _logon_of(row, logons)):
                duplicates[logon.rank].append(row)
    taken = {ticket.rank for tickets in duplicates.values() for ticket in tickets}
    kept = (_with_duplicates(row, duplicates.get(row.rank, [])) for row in rows if row.rank not in taken)
    return sorted(kept, key=lambda row: row.rank)


def _logon_of(ticket: Listed, rows: Sequence[Listed]) -> Listed | None:
    """Find the host's own row for a ticket. One that names no host takes the nearest in time, or another ticket."""
    own = [row for row in rows if row.kind in _OF_A_HOST]
    if (destination := _host(ticket, "destination")) != UNKNOWN:
        fitting = [row for row in own if _host(row, "destination") == destination]
    else:
        fitting = own or [row for row in rows if _host(row, "destination") != UNKNOWN]
    return min(fitting, key=lambda row: abs(row.first_at - ticket.first_at), default=None)


def _host(row: Listed, field: str) -> str:
    return (row.names.get(field) or row.names["host"])[:NETBIOS]


def _with_duplicates(row: Listed, duplicates: Sequence[Listed]) -> Listed:
    if not duplicates:
        return row
    every = [row, *duplicates]
    return row._replace(
        rank=min(one.rank for one in every),
        score=max(one.score for one in every),
        came_back=any(one.came_back for one in every),
        is_listed=any(one.is_listed for one in every),
        duplicates=tuple(duplicates),
        matches=worth.best_first(match for one in every for match in one.matches),
    )
