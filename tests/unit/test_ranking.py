"""Only the rank makes room in the list. tests/services/test_alarms.py takes whole attacks through the workflow."""

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from decades.triage import ranking, severity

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


@given(st.lists(scores, min_size=1, max_size=20), scores, st.floats(1.4, 8))
def test_one_more_piece_of_evidence_never_weakens_an_incident(pieces, another, everyday):
    scale = object.__new__(severity.Scale)
    scale.everyday = everyday
    assert scale.strength([*pieces, another]) >= scale.strength(pieces) - 1e-9
