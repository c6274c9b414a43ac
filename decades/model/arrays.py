"""The model's types of array, and summaries by group, for each of which pandas would take a millisecond or more."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Keys = NDArray[np.uint64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]
Summary = Literal["sum", "mean", "min", "max", "size", "nunique"]


def per_group(groups: NDArray[Any], values: NDArray[Any], summary: Summary) -> tuple[NDArray[Any], Floats]:
    """Return the distinct groups, in order of first appearance, and the summary of each."""
    numbers, distinct = pd.factorize(groups)
    return distinct, _summaries(numbers, len(distinct), values, summary)


def by_group(groups: NDArray[Any], values: NDArray[Any], summary: Summary) -> Floats:
    """Aggregate the values by group, such as by sum or size, and give each row its group's result."""
    numbers, distinct = pd.factorize(groups)
    return _summaries(numbers, len(distinct), values, summary)[numbers]


def both(first: NDArray[Any], second: NDArray[Any]) -> Indices:
    """Number each combination of two groupings."""
    return np.asarray(pd.factorize(first)[0].astype(np.int64) << 32 | pd.factorize(second)[0])


def first_of_each(groups: NDArray[Any]) -> Indices:
    """Return the position of each group's first row, in order."""
    return np.flatnonzero(~pd.Index(groups).duplicated())


def distinct_rows(matrix: Indices) -> tuple[Indices, Indices]:
    """Return the distinct rows in order of first appearance, without sorting, and each row's number among them."""
    numbers = np.zeros(len(matrix), dtype=np.int64)
    for column in matrix.T:
        # Renumbering after each column keeps the pairing far from overflow. Entries may be -1.
        numbers = pd.factorize(numbers * (column.max(initial=0) + 2) + column + 1)[0]
    rows = np.empty((numbers.max(initial=-1) + 1, matrix.shape[1]), dtype=np.int64)
    rows[numbers] = matrix
    return rows, numbers


def _summaries(numbers: NDArray[np.intp], size: int, values: NDArray[Any], summary: Summary) -> Floats:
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
