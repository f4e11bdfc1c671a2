"""Levels of a cubic box (Garcia 2018): how far a cubelet stands above the mean non-empty one."""

from collections.abc import Sequence

import numpy as np

from sppaml._arrays import Floats, Ints
from sppaml._constants import THRESHOLDS
from sppaml.errors import SppamlError


def check_thresholds(thresholds: Sequence[float]) -> None:
    try:
        values = np.array(thresholds, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    valid = values.ndim == 1 and 3 <= len(values) <= 6 and np.isfinite(values).all()
    if not (valid and (np.diff(values) < 0).all() and values[-1] > 0):
        raise SppamlError(
            f"thresholds must be 3 to 6 decreasing numbers above 0; got {thresholds!r}.",
            "For example: 20, 15, 10, 5, 3, 2.",
        )


def cubelet_levels(boxes: Floats, thresholds: Sequence[float] = THRESHOLDS) -> Ints:
    """The level of each cubelet.

    Parameters
    ----------
    boxes : array-like of shape (..., cubelets)
        In percent.
    thresholds : sequence of float
        3 to 6 decreasing multiples of the mean non-empty cubelet.

    Returns
    -------
    ndarray of the same shape
        From 1 for the fullest, or 0 for none.

    References
    ----------
    - Garcia (2018), thesis on the levels of the cubic box.

    Examples
    --------
    >>> cubelet_levels([70, 10, 10, 10], thresholds=[4, 2, 1]).tolist()
    [2, 0, 0, 0]
    """
    check_thresholds(thresholds)
    boxes = np.asarray(boxes, dtype=float)
    if not boxes.ndim:
        raise SppamlError("A box must be an array of percentages; got one number.")
    multiples = boxes * (boxes > 0).sum(axis=-1, keepdims=True) / 100
    # A cubelet exactly on a threshold lies below it, whichever way its percentage was rounded.
    ascending = np.array(thresholds, dtype=float)[::-1] * (1 + 1e-12)
    passed = np.searchsorted(ascending, np.nan_to_num(multiples))
    return np.where(passed > 0, len(ascending) + 1 - passed, 0)


def threshold_reached(levels: Ints, thresholds: Sequence[float]) -> Floats:
    """The threshold that belongs to each level, and 0 where there is no level."""
    return np.array([0, *thresholds], dtype=float)[levels]


def level_counts(box: Floats, thresholds: Sequence[float] = THRESHOLDS) -> Floats:
    """The number of cubelets and the percentage of points at each level.

    Parameters
    ----------
    box : array-like
        One box, in percent.
    thresholds : sequence of float
        3 to 6 decreasing multiples of the mean non-empty cubelet.

    Returns
    -------
    ndarray of shape (2, levels)

    References
    ----------
    - Garcia (2018), thesis on the levels of the cubic box.

    Examples
    --------
    >>> level_counts([70, 10, 10, 10], thresholds=[4, 2, 1]).tolist()
    [[0.0, 1.0, 0.0], [0.0, 70.0, 0.0]]
    """
    values, slots = np.ravel(box), len(thresholds) + 1
    levels = cubelet_levels(values, thresholds)
    counts = np.array([np.bincount(levels, weights, slots)[1:] for weights in (None, values)], dtype=float)
    return np.full_like(counts, np.nan) if np.isnan(values).any() else counts


def group_box(boxes: Floats) -> Floats:
    """Mean of the boxes, shape (boxes, cubelets), skipping those with NaN; NaN if none is left."""
    known = boxes[~np.isnan(boxes).any(axis=1)]
    return known.mean(axis=0) if len(known) else np.full(boxes.shape[1], np.nan)
