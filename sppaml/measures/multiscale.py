"""Multiscale boxes: soft histograms of how a signal's moving mean changes, on fixed logarithmic axes."""

from collections.abc import Sequence

import numpy as np

from sppaml._arrays import Floats
from sppaml._compiled import compiled

# Changes of the logarithm: the axis is linear within the first, logarithmic beyond, and ends at the second.
LINEAR_CHANGE, LARGEST_CHANGE = 0.005, 0.1
_REACH = np.arcsinh(LARGEST_CHANGE / LINEAR_CHANGE)


def moving_mean(x: Floats, scale: int) -> Floats:
    """The mean of each `scale` consecutive values; NaN where one of them is."""
    if scale == 1 or len(x) < scale:
        return x[: max(len(x) - scale + 1, 0)]
    missing = np.isnan(x)
    sums, holes = (np.concatenate([[0], np.cumsum(part)]) for part in (np.where(missing, 0, x), missing))
    return np.where(holes[scale:] > holes[:-scale], np.nan, (sums[scale:] - sums[:-scale]) / scale)


def change_axis(change: Floats) -> Floats:
    """A change of the logarithm as a position from 0 to 1, with no change in the middle."""
    return 0.5 + np.arcsinh(change / LINEAR_CHANGE) / (2 * _REACH)


def node_changes(nodes: int) -> Floats:
    """The change of the logarithm at each node of an axis."""
    return LINEAR_CHANGE * np.sinh(np.linspace(-_REACH, _REACH, nodes))


def soft_box(positions: Sequence[Floats], nodes: int) -> Floats:
    """The percentage of the complete points at each node, the last axis running fastest; NaN without any.

    Positions run from 0 to 1 and are clipped there. A point is shared linearly between the two nearest nodes
    of each axis.
    """
    weights = _soft_counts(np.array(positions), nodes)
    total = weights.sum()
    return 100 * weights / total if total else np.full(len(weights), np.nan)


@compiled()
def _soft_counts(positions: Floats, nodes: int) -> Floats:
    axes = len(positions)
    counts = np.zeros(nodes**axes)
    lower, upper_share = np.zeros(axes, np.int64), np.zeros(axes)
    for point in range(positions.shape[1]):
        complete = True
        for axis in range(axes):
            if np.isnan(positions[axis, point]):
                complete = False
                break
            place = min(max(positions[axis, point], 0.0), 1.0) * (nodes - 1)
            lower[axis] = min(int(place), nodes - 2)
            upper_share[axis] = place - lower[axis]
        for corner in range(2**axes if complete else 0):
            node, weight = 0, 1.0
            for axis in range(axes):
                is_upper = (corner >> axis) & 1
                node = node * nodes + lower[axis] + is_upper
                weight *= upper_share[axis] if is_upper else 1 - upper_share[axis]
            counts[node] += weight
    return counts
