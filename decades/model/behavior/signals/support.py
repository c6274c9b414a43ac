"""The signal `support`: the day's other surprises at a tuple's hosts, as at a foothold or along a chain of hops.

It builds on every row's `habit`, so it is not calibrated, and scoring.py calls it by name.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from decades.events import UNKNOWN
from decades.model.arrays import Flags, Floats, Keys, both, by_group
from decades.model.behavior.day import Day
from decades.model.behavior.folding import ANYONE
from decades.model.behavior.rows import Rows
from decades.model.behavior.shared.changes import SharedChanges

EVEN_ODDS = 5.0
"""The log ratio at which a tuple counts as half a surprise."""
BELIEVED_FROM = 1.0
"""A surprise counts against its host only as far as the classifiers find it odd too: half, at this `habit`. Someone who
has changed teams has many new pairs, and the classifiers know that kind of day."""
PRIOR = 0.1
"""The surprises that a host is granted before any are counted, so that a quiet host's ratio stays finite."""
WEIGHT = 2
"""The points for each e times as many surprises at a host as expected."""
OWN = 0.15
"""An account's own other surprises count only this much, since they are not independent of each other."""
USUAL_SURPRISE = 0.025
"""The surprise that one ordinary tuple is expected to add at its host."""


class _Visits(NamedTuple):
    """One entry for each row and each of its hosts."""

    host: Keys
    actor: Keys
    oddest: Keys
    surprise: Floats
    doubt: Floats
    """How much of the suspicion of the host falls on this tuple."""
    suspicion: Floats
    """How much this tuple counts against the host."""
    is_widespread: Flags


def score(day: Day, habits: Mapping[str, Floats], unexcused: Mapping[str, Floats]) -> dict[str, Floats]:
    """Sum, over a tuple's hosts, the log of the other surprises there over those expected of a host so busy.

    The sum is scaled by the doubt in the tuple itself. A surprise counts only as far as it is `unexcused`.
    """
    result = {name: np.zeros(len(rows)) for name, rows in day.rows.items()}
    hosts = [(name, field) for name, rows in day.rows.items() if not rows.are_changes for field in rows.host_fields]
    if not hosts:
        return result
    parts = [_visits(day.rows[name], field, day.shared[name], habits[name], unexcused[name]) for name, field in hosts]
    host, actor, oddest, surprise, doubt, suspicion, is_widespread = map(np.concatenate, zip(*parts, strict=True))
    # An account's tuples that surprise through the same name are one surprise.
    account = both(host, actor)
    piece = both(account, oddest)
    share = 1 / by_group(piece, piece, "size")

    def of_the_others(values: Floats) -> Floats:
        strength = by_group(piece, values, "max")
        at_the_host, own = (by_group(group, strength * share, "sum") for group in (host, account))
        return np.maximum(at_the_host - own + OWN * (own - strength), 0)

    # Only its ordinary tuples make a host busy, or a flood would raise what is expected of it.
    expected = of_the_others(USUAL_SURPRISE * (1 - surprise) * ~is_widespread)
    observed = np.where(is_widespread, of_the_others(suspicion), of_the_others(suspicion * ~is_widespread))
    excess = np.log((PRIOR + observed) / (PRIOR + expected))
    points = WEIGHT * np.where(excess > 0, doubt, surprise) * excess
    edges = np.cumsum([len(part.host) for part in parts])[:-1]
    for (name, _), part in zip(hosts, np.split(points, edges), strict=True):
        result[name] += part
    return result


def _visits(rows: Rows, field: str, changes: SharedChanges, habit: Floats, unexcused: Floats) -> _Visits:
    is_origin = field == rows.kind.origin
    # Anyone can fail at any host, which says nothing against its other visitors. And the internet is no host.
    is_counted = ~rows.table[field].isin([UNKNOWN, *ANYONE]).to_numpy() & (rows.kind.is_success or is_origin)
    surprise = expit(rows.ratio - EVEN_ODDS) * is_counted * unexcused
    # At an origin that is an intruder's, every guest is in doubt, however mild its own tuple.
    doubt = np.maximum(surprise, rows.is_guest * is_counted) if is_origin else surprise
    # A tour says little of each host on it, but much of the one that it starts from.
    is_its_start = is_origin and field != rows.kind.logger
    is_widespread = changes.is_widespread & ((changes.name != "") | (not is_its_start))
    host = np.where(is_counted, rows.origin, rows.column(field)) if is_origin else rows.column(field)
    # That an account is new to its origin is one surprise, whichever of the two names is the later field.
    oddest = np.where(rows.oddest == rows.column(rows.kind.account), rows.origin, rows.oddest)
    # The classifiers soon get used to a foothold that recurs, so its guests count in full where they start from.
    suspicion = surprise * (1 if is_its_start else expit(2 * (habit - BELIEVED_FROM)))
    return _Visits(host, rows.actor, oddest, surprise, doubt, suspicion, is_widespread)
