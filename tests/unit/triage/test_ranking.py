"""Only the rank makes room in the list. tests/services/test_alarms.py takes whole attacks through the workflow."""

from datetime import UTC, datetime

import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st

from decades.events import BUILT_IN
from decades.triage import day_incidents
from decades.triage.incidents import grouping, ranking, severity

scores = st.floats(-5, 60)


def cause(number, own, *, is_an_origin=False, came_back=False):
    accounts = [1000 * number + place * is_an_origin for place in range(len(own))]
    columns = {"cause": number, "account": accounts, "is_an_origin": is_an_origin, "came_back": came_back}
    return pd.DataFrame({"score": own, **columns})


@given(
    st.lists(st.lists(scores, min_size=1, max_size=60), min_size=1, max_size=8), scores, st.booleans(), st.booleans()
)
def test_a_flood_changes_no_score_and_no_other_order_and_takes_49_places_at_most(
    others, score, is_an_origin, came_back
):
    calm = pd.concat([cause(number, own) for number, own in enumerate(others, 1)], ignore_index=True)
    flood = cause(0, [score] * 3000, is_an_origin=is_an_origin, came_back=came_back)
    before, after = (ranking.ranked(rows, 1000) for rows in (calm, pd.concat([calm, flood], ignore_index=True)))
    kept = after[after.cause != 0]
    assert kept.index.equals(before.index) and kept.score.equals(before.score)
    is_leading = before.groupby("cause").cumcount() < 49
    assert (kept["rank"] - before["rank"])[is_leading].max() <= 49


def listed(rank, kind, user, hour, score, signal):
    """Every pair in it is new, and a program's parent is called as the program is."""
    names, at = dict.fromkeys(BUILT_IN[kind].fields, "x") | {"user": user}, datetime(2025, 1, 1, hour, tzinfo=UTC)
    facts = {"signals": {signal: 2}, "parents": ["x"] * (kind == "process")}
    return grouping.Listed(rank, kind, names, at, at, "user", True, score=score, evidence=facts)


acts = st.tuples(
    st.sampled_from(["sign_in", "remote_logon", "elevation", "process"]),
    st.sampled_from("aab"),
    st.integers(0, 23),
    st.floats(-1, 12),
    st.sampled_from(["hour", "roaming", "parent"]),
)
TAKEOVER = [("sign_in", "a", 9, 4, "hour"), ("remote_logon", "a", 10, 3.5, "hour"), ("elevation", "a", 11, 3, "hour")]


@given(st.lists(acts, min_size=2, max_size=16), st.floats(1.4, 8))
@example([*TAKEOVER, ("sign_in", "a", 15, 4.5, "hour")], 2.6)
@example([*TAKEOVER, ("process", "a", 12, 6, "hour"), ("remote_logon", "a", 13, 6.1, "hour")], 2.6)
def test_one_more_row_never_weakens_an_incident(done, everyday):
    scale = object.__new__(severity.Scale)
    scale.everyday = everyday
    rows = [listed(rank, *act) for rank, act in enumerate(done)]
    strengths = pd.Series([day_incidents.strength_of(rows[: last + 1], BUILT_IN, scale) for last in range(len(rows))])
    assert strengths.round(9).is_monotonic_increasing
