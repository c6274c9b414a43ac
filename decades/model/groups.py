"""Summaries of values by group. pandas does the same, but takes a millisecond for each, however few the rows."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Summary = Literal["sum", "mean", "min", "max", "size", "nunique"]


def per_group(groups: NDArray[Any], values: NDArray[Any], summary: Summary) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Return the distinct groups, in order of first appearance, and the summary of each."""
    numbers, distinct = pd.factorize(groups)
    return distinct, _summaries(numbers, len(distinct), values, summary)


def by_group(groups: NDArray[Any], values: NDArray[Any], summary: Summary) -> NDArray[np.float64]:
    """Return, for each row, the summary of its group."""
    numbers, distinct = pd.factorize(groups)
    return _summaries(numbers, len(distinct), values, summary)[numbers]


def both(first: NDArray[Any], second: NDArray[Any]) -> NDArray[np.int64]:
    """Number each combination of two groupings."""
    return np.asarray(pd.factorize(first)[0].astype(np.int64) << 32 | pd.factorize(second)[0])


def _summaries(numbers: NDArray[np.intp], size: int, values: NDArray[Any], summary: Summary) -> NDArray[np.float64]:
    if summary in ("min", "max"):
        extremes = np.full(size, np.inf if summary == "min" else -np.inf)
        (np.minimum if summary == "min" else np.maximum).at(extremes, numbers, values.astype(np.float64))
        return extremes
    if summary == "nunique":
        numbers = pd.unique(numbers.astype(np.int64) << 32 | pd.factorize(values)[0]) >> 32
    sizes = np.bincount(numbers, minlength=size).astype(np.float64)
    if summary in ("size", "nunique"):
        return sizes
    sums = np.bincount(numbers, values, size).astype(np.float64)
    return sums if summary == "sum" else sums / sizes
