"""A firm of three servers and some desks, whose people are off at weekends and now and then."""

import random
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from decades.quality.silence import silent_hosts

MONDAY = date(2025, 9, 1)


def firm(days, desks, weekend=(5, 6)):
    chance, rows = random.Random(0).random, []
    for day in (MONDAY + timedelta(n) for n in range(days)):
        at_work = [f"ws{n}" for n in range(desks) if chance() < (0.03 if day.weekday() in weekend else 0.9)]
        rows += [(day, desk, 9, 1, True, True) for desk in at_work]
        rows += [(day, name, 1 + 5 * len(at_work), 1 + len(at_work), False, False) for name in ("dc", "mail")]
        rows += [(day, "batch", 24, 1, False, True), (day, "always-on-desk", 50, 1, True, True)]
    return pd.DataFrame(rows, columns=["day", "host", "events", "accounts", "sat_at", "was_source"])


def named(seen):
    return set(silent_hosts(seen.day.max(), seen[seen.day > seen.day.max() - timedelta(29)], []))


@pytest.mark.parametrize("desks, weekend", [(5, (5, 6)), (60, (5, 6)), (60, (4, 5)), (1000, (5, 6))])
def test_weekends_and_leave_raise_nothing(desks, weekend):
    seen = firm(36, desks, weekend)
    for day in sorted(set(seen.day))[2:]:
        assert not named(seen[(seen.day < day) | ((seen.day == day) & (seen.host != "always-on-desk"))]), day


def test_a_holiday_raises_nothing_but_a_server_that_misses_it_does():
    seen = firm(17, 60)
    saturday = seen[seen.day == MONDAY + timedelta(12)].assign(day=seen.day.max())
    holiday = pd.concat([seen[seen.day < seen.day.max()], saturday])
    assert not named(holiday)
    assert named(holiday[(holiday.day < holiday.day.max()) | (holiday.host != "batch")]) == {"batch"}


@pytest.mark.parametrize("server", ["dc", "batch"])
def test_one_server_is_news(server):
    seen = firm(10, 60)
    assert named(seen[(seen.day < seen.day.max()) | (seen.host != server)]) == {server}


def with_teams(seen, teams):
    """Each team's server is used by about four people on a working day, and by about one on others."""
    draw = np.random.default_rng(0).binomial
    used = [
        (day, f"team{n}", draw(6, 0.7 if day.weekday() < 5 else 0.15))
        for day in sorted(set(seen.day))
        for n in range(teams)
    ]
    rows = [(day, host, 12 * accounts, accounts, False, False) for day, host, accounts in used if accounts]
    return pd.concat([seen, pd.DataFrame(rows, columns=seen.columns)])


def test_servers_of_small_teams_raise_nothing_by_chance_and_are_named_on_their_second_silent_day():
    seen = with_teams(firm(24, 300), 40)
    for day in sorted(set(seen.day))[2:]:
        assert not named(seen[seen.day <= day]), day
    assert named(seen[(seen.day < seen.day.max() - timedelta(1)) | (seen.host != "team0")]) == {"team0"}


@pytest.mark.parametrize("still_seen_by_servers", [True, False])
def test_a_third_of_the_desks_are_news(still_seen_by_servers):
    seen = firm(17, 60)
    cut_off = (seen.day == seen.day.max()) & seen.host.isin([f"ws{n}" for n in range(20)])
    outage = set(seen.host[cut_off])
    if still_seen_by_servers:
        assert named(seen.assign(events=seen.events.mask(cut_off, 0))) == outage
    else:
        assert outage <= named(seen[~cut_off])
