"""One logon leaves a controller's tickets and the host's own event. They are told, and weighed, as one row."""

from collections import defaultdict
from collections.abc import Sequence

from decades.entities.naming import NETBIOS
from decades.events import DOMAIN_LOGON, FAILED_DOMAIN_LOGON, FAILED_LOGON, LOCAL_LOGON, REMOTE_LOGON, UNKNOWN
from decades.triage.incidents.grouping import Listed

_OF_A_CONTROLLER = (DOMAIN_LOGON, FAILED_DOMAIN_LOGON)
_OF_A_HOST = (LOCAL_LOGON, REMOTE_LOGON, FAILED_LOGON)


def folded(rows: Sequence[Listed]) -> list[Listed]:
    """In order of rank. A row that has `echoes` takes the best rank and score among them, and keeps its own facts."""
    alike: dict[tuple[object, ...], list[Listed]] = defaultdict(list)
    for row in rows:
        if row.kind in (*_OF_A_CONTROLLER, *_OF_A_HOST) and row.names["user"] != UNKNOWN:
            source = row.names.get("source") or row.names["host"]
            alike[row.account, source[:NETBIOS], row.has_failed].append(row)
    echoes: dict[int, list[Listed]] = defaultdict(list)
    for some in alike.values():
        for row in (row for row in some if row.kind in _OF_A_CONTROLLER):
            if logon := _told_better(row, some):
                echoes[logon.rank].append(row)
    taken = {echo.rank for some in echoes.values() for echo in some}
    kept = (_with_echoes(row, echoes.get(row.rank, [])) for row in rows if row.rank not in taken)
    return sorted(kept, key=lambda row: row.rank)


def _told_better(ticket: Listed, rows: Sequence[Listed]) -> Listed | None:
    """The host's own row. A ticket that names no host goes with the nearest in time, if need be another ticket."""
    own = [row for row in rows if row.kind in _OF_A_HOST]
    if (destination := _destination(ticket)) != UNKNOWN:
        fitting = [row for row in own if _destination(row) == destination]
    else:
        fitting = own or [row for row in rows if _destination(row) != UNKNOWN]
    return min(fitting, key=lambda row: abs(row.first_at - ticket.first_at), default=None)


def _destination(row: Listed) -> str:
    return (row.names.get("destination") or row.names["host"])[:NETBIOS]


def _with_echoes(row: Listed, echoes: Sequence[Listed]) -> Listed:
    if not echoes:
        return row
    every = [row, *echoes]
    return row._replace(
        rank=min(one.rank for one in every),
        score=max(one.score for one in every),
        came_back=any(one.came_back for one in every),
        is_listed=any(one.is_listed for one in every),
        echoes=tuple(echoes),
    )
