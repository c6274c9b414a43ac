"""The signal `risk`: the identity provider's own rating of a sign-in."""

import numpy as np
import pandas as pd

from decades.events import RISK, SIGN_IN
from decades.model.behavior.signal import Day, Fact, Rows, Signal, Surprise, Surprises

RISKS = {"medium": 6.0, "high": 10.0}
"""The surprise that each rating stands for, until calibration shows how common it is at the site."""


class Risk(Signal):
    name = "risk"
    order = 8
    fact = Fact.RATED_RISK
    overrides_benign = implicates_origin = True

    def score(self, rows: Rows, day: Day) -> Surprises:
        if rows.kind.built_in is SIGN_IN:
            ratings = rows.table.get(RISK, pd.Series("", rows.table.index))
            yield Surprise(np.asarray(ratings.map(RISKS).fillna(0), np.float64))
