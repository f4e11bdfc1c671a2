"""Array types, and the mean of rows by group."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


def mean_by(groups: ArrayLike, values: Floats) -> Floats:
    """Mean row of each group, in sorted order of the groups. Missing values are skipped."""
    _, group_of_row, counts = np.unique(groups, return_inverse=True, return_counts=True)
    rows = values[np.argsort(group_of_row, kind="stable")]
    if len(counts) == len(rows):
        return rows
    starts, known = np.cumsum(counts) - counts, ~np.isnan(rows)
    sums, sizes = np.add.reduceat(np.where(known, rows, 0), starts), np.add.reduceat(known, starts, dtype=int)
    return np.divide(sums, sizes, out=np.full(sums.shape, np.nan), where=sizes > 0)
