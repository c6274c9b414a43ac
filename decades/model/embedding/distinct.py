"""Numbers the distinct rows of an integer matrix, without sorting it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def distinct_rows(matrix: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the distinct rows in order of first appearance, and each row's number among them."""
    numbers = np.zeros(len(matrix), dtype=np.int64)
    for column in matrix.T:
        # Renumbering after each column keeps the pairing far from overflow. Entries may be -1.
        numbers = pd.factorize(numbers * (column.max(initial=0) + 2) + column + 1)[0]
    rows = np.empty((numbers.max(initial=-1) + 1, matrix.shape[1]), dtype=np.int64)
    rows[numbers] = matrix
    return rows, numbers
