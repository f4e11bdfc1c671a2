"""Thresholds on numeric features, their information gain in bits, and Quinlan's gain ratio."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sppaml._arrays import Floats, Ints
from sppaml.errors import SppamlError

_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Thresholds:
    """The binary split of each column with the highest information gain.

    Attributes
    ----------
    tried : ndarray of shape (columns,)
        The number of admissible thresholds. Where it is 0, `gain` is 0 and the rest is meaningless.
    split_bits, middle : ndarray of shape (columns,)
        Entropy of the branch sizes, missing values being a branch; midpoint of the values on either side.
    """

    tried: Ints
    gain: Floats
    split_bits: Floats
    middle: Floats


def round_cut(low: float, high: float) -> float:
    """The roundest number from `low` up to, but not including, `high`.

    It splits the rows as `low` would, prints exactly, and is rarely one patient's own value.
    """
    low, high = float(low), float(high)
    coarsest = -math.ceil(math.log10(max(abs(low), abs(high))))
    if abs(coarsest) >= 290:  # The powers of ten below would leave the range of floats.
        return low
    for decimals in range(coarsest, coarsest + 16):
        cut = round(low, decimals)
        if cut < low:
            cut = round(cut + 10.0**-decimals, decimals)
        if low <= cut < high:
            return cut + 0.0  # Turns -0.0 into 0.0.
    return low


def quantile_cuts(column: Floats, bins: int) -> Floats:
    """Ascending edges of at most `bins` quantile bins, as even as ties allow; none for a constant column."""
    if bins < 2:
        raise ValueError(f"bins must be at least 2; got {bins}.")
    distinct, counts = np.unique(column, return_counts=True)
    if len(distinct) < 2:
        return np.empty(0)
    below = np.cumsum(counts)[:-1] / len(column)
    positions = np.unique(np.abs(below[:, None] - np.arange(1, bins) / bins).argmin(axis=0))
    return np.array(list(map(round_cut, distinct[positions], distinct[positions + 1])))


def total_bits(weights: Floats) -> Floats:
    """The entropy of the proportions along the first axis, times their total weight."""
    return _x_log_x(weights.sum(axis=0)) - _x_log_x(weights).sum(axis=0)


def _x_log_x(x: Floats) -> Floats:
    return x * np.log2(np.maximum(x, 1e-300))


def best_thresholds(X: Floats, labels: Ints, weights: Floats, fewest: int) -> Thresholds:
    """The best split of each column of `X`, which has at least two rows; `weights` has one per class.

    As in C4.5, each side needs a tenth of the mean class size, but at least `fewest` and at most 25.
    """
    columns = np.ascontiguousarray(X.T)
    order = np.argsort(columns, axis=1)
    ordered = np.take_along_axis(columns, order, axis=1)
    known = np.count_nonzero(~np.isnan(columns), axis=1)
    # Shape (classes, columns, rows): the weight of each class up to each row, in that column's order.
    members = labels[order] == np.arange(len(weights))[:, None, None]
    running = np.cumsum(members, axis=2) * weights[:, None, None]
    each = np.arange(len(columns))
    total = running[:, each, np.maximum(known - 1, 0)]
    least = np.maximum(np.minimum(0.1 * known / len(weights), 25), fewest)[:, None]
    rows_below = np.arange(1, len(X))
    allowed = (
        (ordered[:, :-1] < ordered[:, 1:]) & (rows_below >= least) & (known[:, None] - rows_below >= least)
    )
    below = running[:, :, :-1]
    bits = np.where(allowed, total_bits(below) + total_bits(total[:, :, None] - below), np.inf)
    best = bits.argmin(axis=1)
    weight, known_weight = weights[labels].sum(), total.sum(axis=0)
    lower = below[:, each, best].sum(axis=0)
    # The weight below the threshold, above it, and without a value.
    branches = np.maximum([lower, known_weight - lower, weight - known_weight], 0)
    return Thresholds(
        tried=allowed.sum(axis=1),
        gain=np.maximum(total_bits(total) - bits[each, best], 0) / weight,
        split_bits=total_bits(branches) / weight,
        middle=ordered[each, best] / 2 + ordered[each, best + 1] / 2,
    )


def gain_ratio(X: ArrayLike, y: ArrayLike) -> Floats:
    """The gain ratio of each column's most informative threshold.

    Parameters
    ----------
    X : array-like of shape (rows, columns)
        Missing values lower the ratio, as in C4.5.
    y : array-like of shape (rows,)
        The classes.

    Returns
    -------
    ndarray of shape (columns,)
        From 0 (no information) to 1; NaN for a constant or empty column.

    References
    ----------
    - Quinlan (1993), C4.5: Programs for Machine Learning.

    Examples
    --------
    >>> gain_ratio([[1], [2], [8], [9]], [0, 0, 1, 1]).tolist()
    [1.0]
    """
    values = np.asarray(X, dtype=float)
    if values.ndim != 2 or np.shape(y) != values.shape[:1]:
        raise SppamlError(
            f"X must have one row for each label in y; got the shapes {values.shape} and {np.shape(y)}."
        )
    classes, labels = np.unique(np.asarray(y), return_inverse=True)
    scores = np.full(values.shape[1], np.nan)
    varying = np.flatnonzero(np.fmax.reduce(values) > np.fmin.reduce(values))
    step = max(1, _CELLS_AT_ONCE // (len(values) * len(classes)))
    for start in range(0, len(varying), step):
        part = varying[start : start + step]
        found = best_thresholds(values[:, part], labels, np.ones(len(classes)), fewest=2)
        scores[part] = np.minimum(found.gain / np.maximum(found.split_bits, 1e-12), 1)
    return scores
