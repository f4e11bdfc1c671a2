"""Information that two series of symbols share, in bits (as used by Pichardo 2022)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sppaml._arrays import Floats, Ints
from sppaml.errors import SppamlError


@dataclass(frozen=True)
class SharedInformation:
    """`conditional` is H(X|Y); `renyi` has one mutual information for each order."""

    conditional: float
    mutual: float
    renyi: tuple[float, ...]


def shannon_entropy(weights: ArrayLike) -> float:
    """The entropy of counts or percentages; NaN if all are 0."""
    values = np.asarray(weights, dtype=float)
    values = values[values > 0]
    if not len(values):
        return np.nan
    shares = values / values.sum()
    return abs(float((shares * np.log2(shares)).sum()))


def equally_filled(values: Floats, bins: int) -> Ints:
    """Each value's bin, from 0. Equal values share one, so ties make the bins uneven."""
    edges = np.sort(values)[np.arange(1, bins) * len(values) // bins]
    return np.searchsorted(edges, values, side="right")


def shared_information(x: ArrayLike, y: ArrayLike, alphas: Sequence[float] = ()) -> SharedInformation:
    """Of two equally long series, each value's whole part being its symbol."""
    first, second = _codes(x), _codes(y)
    if len(first) != len(second):
        raise SppamlError(f"x and y must be equally long; got {len(first)} and {len(second)} values.")
    of_x, of_y = np.bincount(first) / len(first), np.bincount(second) / len(first)
    cells, counts = np.unique(first * len(of_y) + second, return_counts=True)
    joint = counts / len(first)
    given = of_y[cells % len(of_y)]
    excess = joint / (of_x[cells // len(of_y)] * given)
    mutual = max(float((joint * np.log2(excess)).sum()), 0.0)
    renyi = tuple(
        mutual if alpha == 1 else float(np.log2((joint * excess ** (alpha - 1)).sum()) / (alpha - 1))
        for alpha in alphas
    )
    return SharedInformation(abs(float((joint * np.log2(joint / given)).sum())), mutual, renyi)


def _codes(series: ArrayLike) -> Ints:
    values = np.floor(np.asarray(series, dtype=float))
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise SppamlError("A series of symbols must be a non-empty row of finite numbers.")
    values -= values.min()
    return values.astype(np.intp) if values.max() < len(values) else np.unique(values, return_inverse=True)[1]
