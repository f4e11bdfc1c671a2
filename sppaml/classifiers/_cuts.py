"""Thresholds on numeric attributes."""

import math

import numpy as np

from sppaml._arrays import Floats


def round_cut(low: float, high: float) -> float:
    """The roundest number from `low` up to, but not including, `high`.

    It splits the rows as `low` would, prints exactly, and is rarely one patient's own value.
    """
    low, high = float(low), float(high)
    coarsest = -math.ceil(math.log10(max(abs(low), abs(high))))
    for decimals in range(coarsest, coarsest + 16) if abs(coarsest) < 290 else ():
        cut = round(low, decimals)
        if cut < low:
            cut = round(cut + 10.0**-decimals, decimals)
        if low <= cut < high:
            return cut + 0.0
    return low


def quantile_cuts(column: Floats, bins: int) -> Floats:
    """Rising cuts into at most `bins` bins, as equally filled as ties allow; none for a constant column."""
    if bins < 2:
        raise ValueError(f"bins must be at least 2; got {bins}.")
    distinct, counts = np.unique(column, return_counts=True)
    if len(distinct) < 2:
        return np.empty(0)
    below = np.cumsum(counts)[:-1] / len(column)
    places = np.unique(np.abs(below[:, None] - np.arange(1, bins) / bins).argmin(axis=0))
    return np.array(list(map(round_cut, distinct[places], distinct[places + 1])))
