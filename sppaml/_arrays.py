"""Array types, and array helpers that several layers share."""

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
    starts = np.cumsum(counts) - counts
    known = ~np.isnan(rows)
    sums = np.add.reduceat(np.where(known, rows, 0), starts)
    sizes = np.add.reduceat(known, starts, dtype=int)
    return np.divide(sums, sizes, out=np.full(sums.shape, np.nan), where=sizes > 0)


def true_runs(mask: Mask) -> tuple[Ints, Ints]:
    """Start and stop (exclusive) of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def softmax(logits: Floats) -> Floats:
    """Shares along the last axis. One column stands for the log odds of the second of two classes."""
    logits = logits * [-0.5, 0.5] if logits.shape[-1] == 1 else logits
    weights = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def running_percentile(values: Floats, size: int, percent: float = 50) -> Floats:
    """Over a centred window of odd `size`, with the series mirrored at its ends."""
    from scipy.ndimage import percentile_filter

    if len(values) >= size:
        return np.asarray(percentile_filter(values, percent, size, mode="reflect"))
    # SciPy would read beyond a series that is shorter than the window.
    padded = np.pad(values, size // 2, "symmetric") if len(values) else values
    return np.asarray(percentile_filter(padded, percent, size)[size // 2 : size // 2 + len(values)])


def nearest(sorted_times: Floats, times: Floats) -> Ints:
    """For each of `times`, the position of the nearest of `sorted_times`."""
    return np.searchsorted((sorted_times[1:] + sorted_times[:-1]) / 2, times)


def thinned(values: Floats) -> Floats:
    """Evenly spaced values, at most about 40,000, without the missing ones."""
    some = values[:: max(1, len(values) // 20_011)]
    return some[~np.isnan(some)]
