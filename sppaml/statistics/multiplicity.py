"""Multiple-testing corrections. NaN marks an undefined test, which is not counted."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from sppaml._arrays import Floats


def false_discovery(p: ArrayLike) -> Floats:
    """Benjamini and Hochberg's q-values over all of `p`, in its shape."""
    adjusted = np.array(p, dtype=float)
    defined = ~np.isnan(adjusted)
    if defined.any():
        adjusted[defined] = stats.false_discovery_control(adjusted[defined])
    return adjusted


def holm(p: ArrayLike) -> Floats:
    """Holm's adjusted p-values, along the last axis."""
    values = np.asarray(p, dtype=float)
    order = np.argsort(values, axis=-1)
    remaining = (~np.isnan(values)).sum(axis=-1, keepdims=True) - np.arange(values.shape[-1])
    monotone = np.maximum.accumulate(np.take_along_axis(values, order, axis=-1) * remaining, axis=-1)
    return np.take_along_axis(np.minimum(monotone, 1), np.argsort(order, axis=-1), axis=-1)


def permutation_p(observed: ArrayLike, shuffled: ArrayLike) -> Floats:
    """Permutation p-value of each `observed` value: (1 + shuffled values that reach it) / (1 + shuffles)."""
    values, null = np.asarray(observed, dtype=float), np.sort(shuffled)
    # The same statistic, summed in another order, must count as reached.
    reached = len(null) - np.searchsorted(null, values - 1e-9)
    return np.where(np.isnan(values), np.nan, (1 + reached) / (1 + len(null)))


def marks(p: ArrayLike, tests: ArrayLike) -> NDArray[np.str_]:
    """Significance stars: `*` p < 0.05, `**` p < 0.01, `***` also p < 0.05 / `tests` (Bonferroni)."""
    values = np.asarray(p, dtype=float)
    strictest = np.minimum(0.05 / np.asarray(tests), 0.01)
    return np.select([values < strictest, values < 0.01, values < 0.05], ["***", "**", "*"], "")
