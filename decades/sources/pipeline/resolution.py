"""Settles what needs all of a spool's records: who each name is, and which second-factor prompts were answered."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from decades.enrichment import second_factor
from decades.enrichment.second_factor import COLUMNS, SUCCEEDED
from decades.entities.identities import Identities
from decades.events import SEPARATOR, SIGN_IN
from decades.settings import Settings
from decades.sources.normalizers.names import Names
from decades.sources.pipeline.spool import Spool

NO_STEPS = pd.DataFrame(columns=COLUMNS).astype({"tuple": "str", "time": "int64", "variant": "int64", "step": "str"})


def resolve_standalone(spool: Spool, settings: Settings) -> pd.DataFrame:
    """Settle a spool that has no database behind it. Returns its steps, and the successes near them."""
    identities = Identities(Names(settings))
    spool.sightings.add_to(identities)
    spool.label(identities)
    sign_in_steps = with_successes(spool, settings, steps(spool))
    skip(spool, second_factor.answered(sign_in_steps))
    return sign_in_steps


def steps(spool: Spool) -> pd.DataFrame:
    parts = (part for day in sorted(spool.days_with_steps) for part in spool.parts(day) if "step" in part.column_names)
    tables = [part.filter(part["step"].is_valid()).select(COLUMNS).to_pandas() for part in parts]
    return pd.concat([NO_STEPS, *tables], ignore_index=True)


def with_successes(spool: Spool, settings: Settings, known: pd.DataFrame) -> pd.DataFrame:
    """Add to the `known` steps the spool's successful sign-ins that are near them."""
    tables, start = [known], settings.name_of(SIGN_IN) + SEPARATOR
    days = spool.days() if len(known) else []
    for part in (part for day in days for part in spool.parts(day)):
        part = part.filter(pc.is_null(part["step"])) if "step" in part.column_names else part
        successes = part.filter(pc.starts_with(part["tuple"], start)).select(COLUMNS[:-1]).to_pandas()
        tables.append(second_factor.near_a_step(successes.assign(step=SUCCEEDED), known))
    return pd.concat(tables, ignore_index=True)


def skip(spool: Spool, answered: pd.DataFrame) -> None:
    """Take the steps that are no events out of the spool."""
    unwanted = set(answered.itertuples(index=False, name=None))

    def are_unwanted(events: pa.Table) -> NDArray[np.bool_]:
        flags = np.zeros(len(events), bool)
        if "step" in events.column_names:
            rows = np.flatnonzero(events["step"].is_valid())
            flags[rows] = [tuple(row.values()) in unwanted for row in events.select(COLUMNS).take(rows).to_pylist()]
        return flags

    for day in spool.days_with_steps if unwanted else ():
        spool.skip(day, are_unwanted, "a step of a sign-in whose outcome has a record of its own")
