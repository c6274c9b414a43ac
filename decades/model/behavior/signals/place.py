"""The signal `place`: a country or a network owner that is new to the account."""

from collections.abc import Iterator

import numpy as np

from decades import hashes
from decades.events import PLACE, SIGN_IN
from decades.model.arrays import Floats
from decades.model.behavior.context_pairs import ContextPairs
from decades.model.behavior.counts import PairStats
from decades.model.behavior.signal import Day, Fact, PairSignal, Rows, Signal, Surprise, Surprises


class Place(PairSignal):
    """Scores event types without such fields, by the place that enrichment found for an outside origin."""

    name = "place"
    order = 4
    fact = Fact.NEW_PLACE

    def pairs(self, rows: Rows, day: Day) -> Iterator[ContextPairs]:
        for field, column in PLACE.items():
            if rows.kind.is_success and column in rows.table:
                key, row = place_key(rows, field), np.flatnonzero(rows.table[column].notna())
                names = hashes.of_names(field, rows.table[column].iloc[row])
                pairs = hashes.paired(rows.column(rows.kind.account)[row], names)
                yield ContextPairs(key, row, pairs, _new_value(day.state.pair_counts(key).stats(pairs)))


class SignInPlace(Signal):
    """Scores sign-ins whose client is new too. Either alone is common: a journey, or a new device."""

    name = "place"
    order = 6
    fact = Fact.NEW_PLACE

    def score(self, rows: Rows, day: Day) -> Surprises:
        if rows.kind.built_in is SIGN_IN:
            client = rows.pair("user", "client").stats
            place = np.max([_new_value(rows.pair("user", field).stats) * rows.is_named(field) for field in PLACE], 0)
            with_client = (place + _new_value(client)) * (place > 0) * (client.weight == 0)
            # An account without a past has no usual place.
            yield Surprise(with_client * (-np.expm1(-client.total) * strangeness(rows)))


def place_key(rows: Rows, field: str) -> str:
    """Return the key of the counts of (account, country) or (account, network owner)."""
    return f"{rows.kind.name}:{field}"


def strangeness(rows: Rows) -> Floats:
    """Return the share of accounts that never had a sign-in's network, nor have a known client at its owner today."""
    network = rows.pair("user", "source").stats
    with_own_client = rows.table[(rows.pair("user", "client").stats.weight > 0) & rows.is_named("operator")]
    today = rows.table.operator.map(with_own_client.groupby("operator").user.nunique()).fillna(0).to_numpy(np.float64)
    return np.asarray(1 - np.minimum(np.maximum(network.partners, today) / max(network.population, 1), 1))


def _new_value(stats: PairStats) -> Floats:
    """Return the surprise of a value that is new to an account. It is higher if few other accounts have the value."""
    surprise = np.log((stats.total + 1) / (stats.kinds + 1)) + np.log((stats.population + 1) / (stats.partners + 1))
    return np.asarray(surprise * stats.novelty)
