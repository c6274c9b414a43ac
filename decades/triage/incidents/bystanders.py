"""Keeps the routine of a victim, a host or a program out of the incident of an attack that shares its name."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from decades.events import LOCAL_LOGON, PROCESS, SIGN_IN, UNKNOWN
from decades.triage.incidents.grouping import BURSTS, SOON, Entity, Listed

CLEAR = 5.0
"""A group is split only if a row has this many points of its own. Without one, its weak rows are all its evidence."""
WEAK = 3.0
"""A row below this is weak, like a first visit to a server that colleagues use, or a mistyped password."""
AFTERMATH = timedelta(hours=1)
"""A weak row on an attacked host still belongs to the attack for this long after it."""
BORROWED = ("support", "verdicts", "followed")
"""Signals that a row gets from other rows with its names."""


def split(centre: Entity, rows: list[Listed]) -> list[list[Listed]]:
    """Divide the rows that share an entity into the attack and, if there are any, its bystanders."""
    best = max(rows, key=_points)
    # A takeover's stages may each be mild, and hours apart.
    if _points(best) < CLEAR or any(row.kind in (SIGN_IN, None) for row in rows):
        return [rows]
    # Administrators run an attack's programs too, and a little oddly.
    weak = max(WEAK, _points(best) / 2) if centre[0] == "process" else WEAK
    desks = _owners_desks(best, rows) if centre[0] == "user" else set()
    others = [row for row in rows if _origin(row) not in desks]
    core = [row for row in others if _points(row) >= weak or row.came_back or row.has(*BURSTS)]
    spans, methods = _spans(core), {_method(row) for row in core} - {None}

    def belongs(row: Listed) -> bool:
        near = (spans[host] for host in _hosts(row) if host in spans)
        return _method(row) in methods or any(first - SOON <= row.first_at <= last + AFTERMATH for first, last in near)

    kept = {row.key for row in core} | {row.key for row in others if belongs(row)}
    # A session or a process tree stays whole.
    leaders = {one.key: row.key for row in rows for one in (row, *row.duplicates)}
    kept |= {leaders[row.follows] for row in rows if row.key in kept and row.follows in leaders}
    kept |= {row.key for row in rows if leaders.get(row.follows) in kept}
    parts = [row for row in rows if row.key in kept], [row for row in rows if row.key not in kept]
    return [part for part in parts if part]


def own_points(signals: Mapping[str, float]) -> float:
    """A row's score without the points that come from other rows. Zero for a detector that names no signals."""
    return sum(points for name, points in signals.items() if name not in BORROWED)


def _points(row: Listed) -> float:
    return own_points(row.signals)


def _owners_desks(best: Listed, rows: Iterable[Listed]) -> set[str]:
    """The hosts that an account's owner sat at, while the account was also used from a host that is new to it."""
    if not (best.is_a_hop and best.is_first("user", "source")):
        return set()
    reached = {host for row in rows if _origin(row) == _origin(best) for host in _hosts(row)}
    at_the_keyboard = (row for row in rows if row.kind is LOCAL_LOGON)
    return {_origin(row) for row in at_the_keyboard if row.names["auth_type"].endswith("/Interactive")} - reached


def _spans(rows: Iterable[Listed]) -> dict[str, tuple[datetime, datetime]]:
    """Map each host to the times at which its first and its last row began."""
    spans: dict[str, tuple[datetime, datetime]] = {}
    for row in rows:
        for host in _hosts(row):
            first, last = spans.get(host, (row.first_at, row.first_at))
            spans[host] = min(first, row.first_at), max(last, row.first_at)
    return spans


def _method(row: Listed) -> tuple[str, ...] | None:
    """The type, origin, and auth type or account, which repeat in an attack. None for a built-in account's start."""
    if row.kind is PROCESS and row.is_built_in("user"):
        return None
    return row.event_type, _origin(row), row.names.get("auth_type") or row.account


def _origin(row: Listed) -> str:
    return row.names.get("source") or row.names["host"]


def _hosts(row: Listed) -> set[str]:
    return {row.names.get(field, UNKNOWN) for field in ("source", "destination", "host")} - {UNKNOWN}
