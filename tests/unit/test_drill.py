import numpy as np
import pandas as pd
import pytest

from decades.evaluation import drill
from decades.evaluation.baselines.counting import NaiveBayes, NewPairs
from decades.events import BUILT_IN
from decades.settings import Settings
from tests.support.tables import office, tuples

WEEK = [tuples(*office(), day=day) for day in range(1, 6)]


def test_regular_accounts_get_another_accounts_real_actions():
    newcomer = ("process", "C0", "NEW", "P0", 1)
    [(day, takeovers)] = drill.with_takeovers(WEEK, [tuples(*office(), newcomer)], BUILT_IN, 0)
    rows = pd.concat(day.values()).fillna("")
    planted, real = rows[rows[drill.TAKEOVER] > 0], rows[rows[drill.TAKEOVER] == 0]
    assert takeovers == planted.user.nunique() == 3 and len(planted) == 9 and "NEW" not in set(planted.user)
    assert len(planted.merge(real, on=["auth_type", "host", "source", "destination", "process"])) >= 9


def test_ties_count_in_expectation():
    table = pd.DataFrame({drill.TAKEOVER: [1, 2, 2] + [0] * 47})
    scores = np.array([0.0] * 40 + [1.0] * 10)
    assert drill.caught(drill.PlantedDay({"x": table}, 3), {"x": scores}) == pytest.approx([1 / 4, 1 - 29 / 52, 0])


@pytest.mark.parametrize("kind", [NewPairs, NaiveBayes])
def test_the_baselines_catch_takeovers_among_fixed_habits(kind):
    assert drill.run(kind, WEEK[:4], WEEK[4:], Settings(), [0]) == drill.Outcome(3, [1.0])
