"""What is settled once all of a spool's records are read: who each name is, and which prompts were answered."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from decades.enrichment import second_factor
from decades.enrichment.second_factor import COLUMNS, SUCCEEDED
from decades.events import SEPARATOR, SIGN_IN
from decades.settings import Settings
from decades.sources.normalizers.names import Names
from decades.sources.pipeline.identities import Identities
from decades.sources.pipeline.spool import Spool

ANSWERED = "a step of a sign-in whose outcome has a record of its own"
NO_STEPS = pd.DataFrame(columns=COLUMNS).astype({"tuple": "str", "time": "int64", "variant": "int64", "step": "str"})


def by_itself(spool: Spool, settings: Settings) -> pd.DataFrame:
    """Settle a spool that has no database behind it. Returns its steps, and the successes near them."""
    identities = Identities(Names(settings))
    spool.sightings.teach(identities)
    spool.label(identities)
    found = with_successes(spool, settings, steps(spool))
    skip(spool, second_factor.answered(found))
    return found


def steps(spool: Spool) -> pd.DataFrame:
    """The spool's steps after a password."""
    parts = (part for day in sorted(spool.days_with_steps) for part in spool.parts(day) if "step" in part.column_names)
    found = [part.filter(part["step"].is_valid()).select(COLUMNS).to_pandas() for part in parts]
    return pd.concat([NO_STEPS, *found], ignore_index=True)


def with_successes(spool: Spool, settings: Settings, known: pd.DataFrame) -> pd.DataFrame:
    """Some steps, and the spool's successes that are near them."""
    found, start = [known], settings.name_of(SIGN_IN) + SEPARATOR
    for part in (part for day in spool.days() if len(known) for part in spool.parts(day)):
        part = part.filter(pc.is_null(part["step"])) if "step" in part.column_names else part
        successes = part.filter(pc.starts_with(part["tuple"], start)).select(COLUMNS[:-1]).to_pandas()
        found.append(second_factor.near_a_step(successes.assign(step=SUCCEEDED), known))
    return pd.concat(found, ignore_index=True)


def skip(spool: Spool, answered: pd.DataFrame) -> None:
    """Take the steps that are no events out of the spool."""
    unwanted = set(answered.itertuples(index=False, name=None))
    for day in spool.days_with_steps if unwanted else ():
        spool.skip(day, partial(_are_among, unwanted), ANSWERED)


def _are_among(steps: set[tuple[object, ...]], events: pa.Table) -> NDArray[np.bool_]:
    found = np.zeros(len(events), bool)
    if "step" in events.column_names:
        rows = np.flatnonzero(events["step"].is_valid())
        found[rows] = [tuple(one.values()) in steps for one in events.select(COLUMNS).take(rows).to_pylist()]
    return found
