"""Keeps an account in sight for some days after a change to it was told, so that its logons join the same case."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from decades.events import EventType
from decades.model.assessment import Assessment
from decades.model.behavior.signals.change_habit import SESSION_HOURS
from decades.store.db import Db
from decades.store.queries import changes
from decades.store.queries.changes import FollowedAccount

SIGNAL = "followed"
FOLLOWED_FOR = timedelta(14)
LEAST_SCORE = 1.5
"""Enough for a place on the list, and too little to be told on any site."""


def before(db: Db, day: date) -> list[FollowedAccount]:
    return changes.followed(db, day - FOLLOWED_FOR, day - timedelta(1))


def adjusted(assessment: Assessment, kind: EventType, accounts: Sequence[FollowedAccount]) -> Assessment:
    """Add the signal `followed` to the logons of accounts that were created or enabled. Any other keeps its routine."""
    idle = [account.name for account in accounts if account.was_idle]
    is_a_logon = kind.built_in and kind.built_in.name in SESSION_HOURS
    if not (idle and is_a_logon) or assessment.signals is None or assessment.folded is None:
        return assessment
    rise = np.maximum(LEAST_SCORE - assessment.score, 0) * assessment.folded[kind.account].isin(idle).to_numpy()
    return assessment._replace(score=assessment.score + rise, signals=assessment.signals.assign(**{SIGNAL: rise}))
