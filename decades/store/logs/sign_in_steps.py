"""Stores the second-factor steps of sign-ins, in the columns of decades.enrichment.second_factor."""

from datetime import UTC, date, datetime

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from decades.enrichment import second_factor
from decades.enrichment.second_factor import SUCCEEDED, WAIT
from decades.events import SECOND, SIGN_IN, STOPS
from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import events

_COLUMNS = dict(zip(second_factor.COLUMNS, ("string", "int64", "int64", "string"), strict=True))
_SELECTED = f"{events.JOINED}, {events.MICROSECONDS.format('at')}, variant"
_BETWEEN = "day BETWEEN %(first)s AND %(last)s AND at BETWEEN %(start)s AND %(end)s"


def add(db: Db, settings: Settings, file_id: int, steps: pd.DataFrame) -> None:
    if len(steps):
        stage(db, settings, steps)
        columns = f"day, %(file_id)s, at, variant, step, {events.KIND}, {events.NAMES}"
        db.execute(f"INSERT INTO sign_in_steps SELECT {columns} FROM staged", file_id=file_id)


def between(db: Db, settings: Settings, start: int, end: int) -> pd.DataFrame:
    """Read the stored steps from one time to another, in microseconds."""
    statement = f"SELECT {_SELECTED}, step FROM sign_in_steps WHERE {_BETWEEN}"
    steps: pd.DataFrame = db.read(statement, _COLUMNS, **_bounds(settings, start, end)).to_pandas()
    return steps


def successes_near(db: Db, settings: Settings, steps: pd.DataFrame) -> pd.DataFrame:
    """Read the stored successful sign-ins that may answer these steps."""
    if steps.empty:
        return steps
    with db.hash_joins():
        successes = db.read(
            f"""
            SELECT {_SELECTED}, %(step)s FROM events JOIN tuples USING (day, key)
            WHERE {_BETWEEN} AND event_type = %(kind)s AND entities[1] = ANY(%(accounts)s)""",
            _COLUMNS,
            step=SUCCEEDED,
            kind=settings.name_of(SIGN_IN),
            accounts=second_factor.accounts(steps).unique().tolist(),
            **_bounds(settings, steps.time.min() - WAIT, steps.time.max() + WAIT),
        )
    return second_factor.near_a_step(successes.to_pandas(), steps)


def with_stops(db: Db, day: date, settings: Settings, tuples: pa.Table) -> pa.Table:
    """Add to a day's tuples how often they stopped at the second factor."""
    start, end = (int(moment.timestamp()) * SECOND for moment in (settings.start_of(day), settings.end_of(day)))
    steps = between(db, settings, start - WAIT, end + WAIT)
    if steps.empty:
        return tuples
    stops = second_factor.stops(pd.concat([steps, successes_near(db, settings, steps)]), start, end)
    positions = pc.index_in(tuples["tuple"], pa.array(stops.index.tolist(), pa.string()))
    return tuples.append_column(STOPS, pa.array(stops.to_numpy(), pa.float32()).take(positions))


def stage(db: Db, settings: Settings, steps: pd.DataFrame) -> None:
    table = pa.table({name: pa.array(steps[name], kind) for name, kind in _COLUMNS.items()})
    tuples = table["tuple"].combine_chunks().dictionary_encode()
    columns = {
        "day": pa.array([day_of(settings, time) for time in steps.time], pa.date32()),
        "at": table["time"].cast(pa.timestamp("us", "UTC")),
        "key": events.keys_of(tuples)[1].take(tuples.indices),
        **{name: table[name] for name in ("tuple", "variant", "step")},
    }
    db.stage("day date, at timestamptz, key uuid, tuple text, variant integer, step text", pa.table(columns))


def _bounds(settings: Settings, start: int, end: int) -> dict[str, object]:
    times = {name: datetime.fromtimestamp(time / SECOND, UTC) for name, time in (("start", start), ("end", end))}
    return {"first": day_of(settings, start), "last": day_of(settings, end), **times}


def day_of(settings: Settings, time: int) -> date:
    return settings.day_of(datetime.fromtimestamp(time // SECOND, UTC))
