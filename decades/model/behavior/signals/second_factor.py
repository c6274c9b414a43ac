"""The signal `second_factor`: a right password that stopped at the second factor, or a success after push fatigue."""

import numpy as np

from decades.events import FAILED_SIGN_IN, SIGN_IN, STOPS
from decades.model.arrays import Floats
from decades.model.behavior.signal import Day, Fact, Rows, Signal, Surprise, Surprises

AT_HOME, ELSEWHERE = 5.0, 18.0
"""The surprise of one stop. At their own desks, people leave a prompt unanswered now and then."""
FOR_MORE = 7.0
"""The surprise grows by so much each time that the stops become e times as many."""
MOST = 8
"""Further stops add nothing, so that the surprise stays within the range of the calibration."""


class SecondFactor(Signal):
    name = "second_factor"
    order = 9
    fact = Fact.STOPS
    overrides_benign = implicates_origin = True
    is_excusable = False

    def score(self, rows: Rows, day: Day) -> Surprises:
        if rows.kind.built_in not in (SIGN_IN, FAILED_SIGN_IN):
            return
        stops = rows.optional(STOPS)
        is_at_home = _is_at_home(rows, day) if stops.any() else 0
        each = AT_HOME * is_at_home + ELSEWHERE * (1 - is_at_home)
        yield Surprise((stops > 0) * (each + FOR_MORE * np.log(stops.clip(1, MOST))))


def _is_at_home(rows: Rows, day: Day) -> Floats:
    """Return, from 0 to 1, whether the account has had successes from this network or with this device.

    Its failures do not count, or an intruder who tries each day would become usual.
    """
    successes, usual = next(name for name, kind in day.schema.items() if kind.built_in is SIGN_IN), {}
    for field in ("source", "client", "operator"):
        stats = day.stats_in(successes, rows.pair("user", field))
        usual[field] = (1 - stats.novelty) * rows.is_named(field)
        usual[f"own {field}"] = usual[field] * (stats.partners < 1.5)
    return np.asarray(np.max([usual["source"], usual["own client"], usual["client"] * usual["operator"]], axis=0))
