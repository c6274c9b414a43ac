import pandas as pd
import pytest

from decades.evaluation.simulators.enterprise.activity import REMOTE
from decades.evaluation.simulators.enterprise.simulation import Simulation


def events(scenario, days=range(1, 14), users=200):
    simulation = Simulation(users, 13, scenario, seed=1)
    return pd.concat(map(simulation.events, days), ignore_index=True)


@pytest.mark.parametrize("scenario", ["foothold", "quiet", "insider", "resident"])
def test_no_single_field_gives_an_attack_away(scenario):
    logons = events(scenario).query(f"kind == {REMOTE}")
    attack, benign = logons[logons.label], logons[~logons.label]
    assert len(attack) > 10
    for field in ("user", "auth", "host", "target"):
        assert attack[field].isin(benign[field]).mean() > 0.6, field


def test_a_scenario_changes_no_benign_event():
    attacked = events("foothold", [9])
    assert attacked[~attacked.label].reset_index(drop=True).equals(events("none", [9]))


def test_a_small_network_has_weekends_and_hires():
    everything = events("none", users=50)
    day = everything.time // 86_400 + 1
    users = everything.groupby(day).user.nunique()
    assert users[[4, 5, 11, 12]].max() < users[[1, 2, 3, 6]].min() / 2
    assert set(everything.user[day > 8]) - set(everything.user[day <= 8])
