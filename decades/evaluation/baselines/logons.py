"""Joins local and remote logons into the one event type that the paper's baselines see."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades.errors import DecadesError
from decades.events import LOGONS, EventType, Tuples
from decades.model.detector import Scores

LOGON = EventType("logon", {name: name for name in ("user", "auth_type", "source", "destination")})


def with_both_ends(table: pd.DataFrame) -> pd.DataFrame:
    """Give local logons their host as source and destination."""
    return table.assign(source=table.host, destination=table.host) if "host" in table else table


def joined(day: Tuples) -> pd.DataFrame:
    columns = [*LOGON.fields, "count"]
    tables = [with_both_ends(day[name])[columns] for name in LOGONS if name in day]
    return pd.concat(tables) if tables else pd.DataFrame(columns=columns)


def to_train_on(day: Tuples) -> pd.DataFrame:
    if not len(logons := joined(day)):
        raise DecadesError("There are no logons to train on.")
    return logons


def split(day: Tuples, scores: NDArray[np.float64]) -> Scores:
    """Split the scores of `joined(day)` by event type."""
    names = [name for name in LOGONS if name in day]
    return dict(zip(names, np.split(scores, np.cumsum([len(day[name]) for name in names])), strict=False))
