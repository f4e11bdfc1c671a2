"""Correlations of every column of a table with one clinical variable."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from sppaml._arrays import Floats, Ints
from sppaml.statistics.groups import moments
from sppaml.statistics.mann_whitney import rank_columns


@dataclass(frozen=True)
class Correlations:
    """Correlations, shape (features,), over the `count` subjects who have both values.

    They are NaN with fewer than three subjects, or where either side is constant. The p-values are two-sided.
    """

    count: Ints
    pearson: Floats
    pearson_p: Floats
    spearman: Floats
    spearman_p: Floats


def correlate(X: Floats, variable: Floats) -> Correlations:
    """Pearson and Spearman correlation of each column of `X`, shape (subjects, features), with `variable`."""
    both = ~np.isnan(X) & ~np.isnan(variable)[:, None]
    first, second = np.where(both, X, np.nan), np.where(both, variable[:, None], np.nan)
    ranked = _pearson(rank_columns(first), rank_columns(second))
    return Correlations(both.sum(axis=0), *_pearson(first, second), *ranked)


def _pearson(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    a, b = moments(first), moments(second)
    scale = np.sqrt(a.squares) * np.sqrt(b.squares)
    scale[(scale == 0) | (a.count < 3)] = np.nan
    r = np.clip(np.nansum((first - a.mean) * (second - b.mean), axis=0) / scale, -1, 1)
    # The t-test of r, in a form that needs no division where |r| is 1.
    return r, betainc(np.maximum(a.count - 2, 1) / 2, 0.5, 1 - r**2)
