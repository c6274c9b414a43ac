"""Finds account takeovers: a sign-in from a new network, and then a first host, a first sudo or a change."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from decades.entities.naming import is_address
from decades.events import CHANGE, ELEVATION, FAILED_ELEVATION, SIGN_IN
from decades.triage.incidents.grouping import TELLING_CHANGE, Listed, rows_by


def find(rows: Sequence[Listed]) -> Iterator[list[Listed]]:
    """Yield the stages of each takeover, the sign-in first."""
    best_first = sorted((row for row in rows if row.score > 0), key=lambda row: -row.score)
    for own in rows_by(best_first, lambda row: row.account).values():
        hops = [row for row in own if row.is_a_hop and row.is_first("user", "destination")]
        elevations = [row for row in own if row.kind in (ELEVATION, FAILED_ELEVATION) and row.is_first("user", "host")]
        for entry in _entries(own):
            changes = [row for row in own if row.kind is CHANGE and _may_be_by(row, entry)]
            kinds = (hops, elevations, changes)
            after = (next((row for row in some if row.first_at >= entry.first_at), None) for some in kinds)
            later = [row for row in after if row]
            # Travellers reach new hosts too, so with the account's own client it takes two.
            if len(later) >= (2 if entry.has("roaming") else 1):
                yield [entry, *later]


def _may_be_by(change: Listed, entry: Listed) -> bool:
    """Whether a change comes from the sign-in's network or, if it was made on a host, stands out by itself."""
    source = change.names["source"]
    return source == entry.names["source"] if is_address(source) else change.score >= TELLING_CHANGE


def stages(rows: Sequence[Listed]) -> list[Listed]:
    """The rows of the takeover that has the most stages. Empty if there is none."""
    return max(find(rows), key=len, default=[])


def _entries(best_first: Sequence[Listed]) -> Iterator[Listed]:
    """The sign-ins that may begin a takeover. One that follows a higher-scored one adds nothing, and is skipped."""
    earliest: dict[bool, datetime] = {}
    for row in filter(is_from_a_new_place, best_first):
        is_roaming = row.has("roaming")
        if is_roaming not in earliest or row.first_at < earliest[is_roaming]:
            earliest[is_roaming] = row.first_at
            yield row


def is_from_a_new_place(row: Listed) -> bool:
    """Whether it is a sign-in from a new network. For a phone, the network's owner must be new too."""
    if row.kind is not SIGN_IN or not row.is_first("user", "source"):
        return False
    return row.is_first("user", "operator") or not row.has("roaming")
