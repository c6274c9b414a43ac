"""Step 7: drop what is older than the setting retention_days."""

import logging
from datetime import timedelta

from decades.errors import Unreachable
from decades.settings import Settings
from decades.store.db import Store, partitions
from decades.store.maintenance import retention
from decades.store.outputs import announcements, outbox
from decades.store.state import days, late_verdicts, models
from decades.store.state.days import NextStep
from decades.triage.explain.day_summaries import LOOK_BACK

log = logging.getLogger(__name__)


def prune(store: Store, settings: Settings) -> None:
    """Drop old days and models. Age counts from the last day learned, so that no day goes before it is learned."""
    with store.transaction() as db:
        announcements.merge_changes(db, but_for=settings.outputs)
        if not (settings.retention_days and (position := models.last_day(db))):
            return
        last = position - timedelta(settings.retention_days)
        done = [state for state in days.kept(db, last) if state.next_step not in (NextStep.RANKING, NextStep.REVIEW)]
        old = [state.day for state in done if partitions.exists(db, state.day)]
    try:
        for day in old:
            with store.transaction() as db:
                retention.drop_day(db, day)
            log.info("Dropped the events of %s.", day)
        with store.transaction() as db:
            retention.drop_models(db, last)
            retention.drop_summaries(db, last - LOOK_BACK)
            retention.drop_strays(db, last, settings.end_of(last))
            outbox.drop_alerts(db, settings.end_of(last))
            late_verdicts.settle(db)
    except Unreachable as error:
        log.warning("Old data stays until the next day's run. %s", error)
