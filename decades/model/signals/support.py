"""How much the day's other surprises at a tuple's hosts add to its own: a foothold, or a chain of hops."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from decades.events import UNKNOWN
from decades.model.groups import both, by_group
from decades.model.history import Floats, Keys
from decades.model.signals.rows import Rows

EVEN_ODDS = 5.0
"""The log ratio at which a tuple counts as half a surprise."""
PRIOR = 0.1
"""The surprises that a host is granted before any are counted."""
WEIGHT = 2
OWN = 0.2
"""How much an account's own other surprises count, against another account's."""


class _Visits(NamedTuple):
    host: Keys
    actor: Keys
    oddest: Keys
    surprise: Floats
    doubt: Floats
    """How much of what speaks against the host falls on this tuple."""


def support(day: Mapping[str, Rows]) -> dict[str, Floats]:
    """For each of a tuple's hosts, the log of the other surprises there, over those expected of a host so busy.
    Summed, and scaled by the doubt in the tuple itself."""
    result = {name: np.zeros(len(rows)) for name, rows in day.items()}
    places = [(name, field) for name in day for field, kind in day[name].kind.fields.items() if kind == "computer"]
    if not places:
        return result
    parts = [_visits(day[name], field) for name, field in places]
    host, actor, oddest, surprise, doubt = map(np.concatenate, zip(*parts, strict=True))
    # An account's tuples that surprise through the same name are one piece of evidence.
    account = both(host, actor)
    piece = both(account, oddest)
    strength, share = by_group(piece, surprise, "max"), 1 / by_group(piece, piece, "size")

    def of_the_others(values: Floats) -> Floats:
        at_the_host, own = (by_group(group, values * share, "sum") for group in (host, account))
        return np.maximum(at_the_host - own + OWN * (own - values), 0)

    expected = of_the_others(np.full(len(host), np.average(strength, weights=share)))
    excess = np.log((PRIOR + of_the_others(strength)) / (PRIOR + expected))
    points = WEIGHT * np.where(excess > 0, doubt, surprise) * excess
    edges = np.cumsum([len(part.host) for part in parts])[:-1]
    for (name, _), some in zip(places, np.split(points, edges), strict=True):
        result[name] += some
    return result


def _visits(rows: Rows, field: str) -> _Visits:
    # Anyone can fail at any host, which says nothing against its other visitors.
    counts = (rows.table[field] != UNKNOWN).to_numpy() & (rows.kind.introduces or field == rows.kind.origin)
    surprise, weight = expit(rows.ratio - EVEN_ODDS), rows.own_share * counts
    # At an origin that is an intruder's, every guest is in doubt, however mild its own tuple.
    doubt = np.maximum(surprise, rows.is_guest) if field == rows.kind.origin else surprise
    return _Visits(rows.column(field), rows.actor, rows.oddest, surprise * weight, doubt * weight)
