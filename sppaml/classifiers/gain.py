"""Information gain and Quinlan's gain ratio, in bits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sppaml._arrays import Floats, Ints

_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Thresholds:
    """Per column, the two-way split with the highest gain; every field has shape (columns,).

    Attributes:
        tried: How many thresholds were allowed. Where none was, `gain` is 0 and the rest means nothing.
        split_bits: The entropy of the branches' sizes, missing values being a branch.
        middle: Half way between the values on either side.
    """

    tried: Ints
    gain: Floats
    split_bits: Floats
    middle: Floats


def total_bits(weights: Floats) -> Floats:
    """The entropy of the shares along the first axis, times their total weight."""
    return _x_log_x(weights.sum(axis=0)) - _x_log_x(weights).sum(axis=0)


def _x_log_x(x: Floats) -> Floats:
    return x * np.log2(np.maximum(x, 1e-300))


def best_thresholds(X: Floats, labels: Ints, weights: Floats, fewest: int) -> Thresholds:
    """For `X` of shape (rows, columns), at least two rows, and one weight a class.

    As in C4.5, each side needs a tenth of a mean class's rows, but at least `fewest` and at most 25.
    """
    columns = np.ascontiguousarray(X.T)
    order = np.argsort(columns, axis=1)
    ordered = np.take_along_axis(columns, order, axis=1)
    known = np.count_nonzero(~np.isnan(columns), axis=1)
    members = labels[order] == np.arange(len(weights))[:, None, None]
    running = np.cumsum(members, axis=2) * weights[:, None, None]
    each = np.arange(len(columns))
    whole = running[:, each, np.maximum(known - 1, 0)]
    least = np.maximum(np.minimum(0.1 * known / len(weights), 25), fewest)[:, None]
    rows_below = np.arange(1, len(X))
    allowed = (
        (ordered[:, :-1] < ordered[:, 1:]) & (rows_below >= least) & (known[:, None] - rows_below >= least)
    )
    below = running[:, :, :-1]
    bits = np.where(allowed, total_bits(below) + total_bits(whole[:, :, None] - below), np.inf)
    best = bits.argmin(axis=1)
    weight, known_weight, lower = weights[labels].sum(), whole.sum(axis=0), below[:, each, best].sum(axis=0)
    branches = np.maximum([lower, known_weight - lower, weight - known_weight], 0)
    return Thresholds(
        tried=allowed.sum(axis=1),
        gain=np.maximum(total_bits(whole) - bits[each, best], 0) / weight,
        split_bits=total_bits(branches) / weight,
        middle=ordered[each, best] / 2 + ordered[each, best + 1] / 2,
    )


def gain_ratio(X: ArrayLike, y: ArrayLike) -> Floats:
    """Per column, the gain ratio of its most informative threshold: 0 tells nothing of `y`, 1 is the most.

    Missing values lower it, as in C4.5. A constant or empty column gets NaN. Shapes: (rows, columns) and
    (rows,) to (columns,).
    """
    values: NDArray[Any] = np.asarray(X, dtype=float)
    classes, labels = np.unique(np.asarray(y), return_inverse=True)
    scores = np.full(values.shape[1], np.nan)
    varying = np.flatnonzero(np.fmax.reduce(values) > np.fmin.reduce(values))
    step = max(1, _CELLS_AT_ONCE // (len(values) * len(classes)))
    for start in range(0, len(varying), step):
        part = varying[start : start + step]
        found = best_thresholds(values[:, part], labels, np.ones(len(classes)), fewest=2)
        scores[part] = np.minimum(found.gain / np.maximum(found.split_bits, 1e-12), 1)
    return scores
