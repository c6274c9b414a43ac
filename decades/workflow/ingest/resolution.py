"""Resolves a file against what is stored: the labels of its names, and the MFA prompts that another file answers."""

from datetime import date

import pandas as pd

from decades.enrichment import second_factor
from decades.enrichment.second_factor import WAIT
from decades.entities.identities import Identities
from decades.settings import Settings
from decades.sources.pipeline import resolution
from decades.sources.pipeline.spool import Spool
from decades.store.db import Db
from decades.store.entities import identities
from decades.store.logs import sign_in_steps
from decades.store.maintenance import corrections
from decades.triage.investigate.labels import Labels


def label(db: Db, settings: Settings, spool: Spool, file_id: int) -> bool:
    """Label the spool's names, and store the new labels. Return whether stored names may now need renaming."""
    if not spool.has_spellings:
        return False
    # Files that bring nothing new need not wait for each other.
    if (known := _identities_with(db, settings, spool)).new:
        db.lock("identities")  # So that two files give one account the same label.
        known = _identities_with(db, settings, spool)
        identities.add(db, file_id, known.new)
    spool.label(known)
    return known.may_join


def days_of_prompts(settings: Settings, spool: Spool) -> list[date]:
    """List the days whose prompts the spool's sign-ins may answer."""
    return sorted({sign_in_steps.day_of(settings, time - wait) for time in spool.sign_in_times for wait in (0, WAIT)})


def answer_prompts(db: Db, settings: Settings, spool: Spool, file_id: int) -> None:
    """Take the answered prompts out of the spool and out of the store. Lock `days_of_prompts` first."""
    if not spool.sign_in_times:
        return
    start, end = min(spool.sign_in_times) - 2 * WAIT, max(spool.sign_in_times) + 2 * WAIT
    own, stored = resolution.steps(spool), sign_in_steps.between(db, settings, start, end)
    steps = pd.concat([own, stored], ignore_index=True)
    with_successes = pd.concat(
        [resolution.with_successes(spool, settings, steps), sign_in_steps.successes_near(db, settings, steps)]
    )
    answered = second_factor.answered(with_successes)
    resolution.skip(spool, answered)
    corrections.withdraw_answered(db, settings, answered.merge(stored), days_of_prompts(settings, spool))
    sign_in_steps.add(db, settings, file_id, own)


def _identities_with(db: Db, settings: Settings, spool: Spool) -> Identities:
    """Load the stored identities, and add those that the spool shows."""
    known = Labels(db, settings).identities
    spool.sightings.add_to(known, set(identities.with_a_success(db, spool.sightings.account_names())))
    return known
