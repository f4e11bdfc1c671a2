"""Corrections for testing many indices. A NaN is a test that could not be made, and does not count."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from sppaml._arrays import Floats


def false_discovery(p: ArrayLike) -> Floats:
    """Benjamini and Hochberg's q-values over all of `p`, in its shape."""
    adjusted = np.array(p, dtype=float)
    made = ~np.isnan(adjusted)
    if made.any():
        adjusted[made] = stats.false_discovery_control(adjusted[made])
    return adjusted


def holm(p: ArrayLike) -> Floats:
    """Holm's adjusted p-values, along the last axis."""
    values = np.asarray(p, dtype=float)
    order = np.argsort(values, axis=-1)
    remaining = (~np.isnan(values)).sum(axis=-1, keepdims=True) - np.arange(values.shape[-1])
    rising = np.maximum.accumulate(np.take_along_axis(values, order, axis=-1) * remaining, axis=-1)
    return np.take_along_axis(np.minimum(rising, 1), np.argsort(order, axis=-1), axis=-1)


def permutation_p(observed: ArrayLike, shuffled: ArrayLike) -> Floats:
    """The share of the `shuffled` values that reach each `observed` one, which counts as one of them."""
    values, null = np.asarray(observed, dtype=float), np.sort(shuffled)
    # The same statistic, summed in another order, must count as reached.
    reached = len(null) - np.searchsorted(null, values - 1e-9)
    return np.where(np.isnan(values), np.nan, (1 + reached) / (1 + len(null)))


def marks(p: ArrayLike, tests: ArrayLike) -> NDArray[np.str_]:
    """`*` for p < 0.05, `**` for p < 0.01, and `***` where p < 0.05 / `tests` as well (Bonferroni)."""
    values = np.asarray(p, dtype=float)
    strictest = np.minimum(0.05 / np.asarray(tests), 0.01)
    return np.select([values < strictest, values < 0.01, values < 0.05], ["***", "**", "*"], "")
