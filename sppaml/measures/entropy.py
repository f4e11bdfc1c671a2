"""Sample entropy and cross-sample entropy, in memory linear in the series' length."""

import math

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from sppaml._arrays import Floats, Ints
from sppaml.errors import SppamlError


def cross_sample_entropy(u: ArrayLike, v: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """Cross-sample entropy, -ln(A/B), of two 1-D series, which are not rescaled; NaN if A or B is 0.

    B counts the pairs of templates of length `m`, one from each series and both among its first N - m,
    that differ by at most `r` in every element; A does so for length m + 1. Templates with NaN are skipped.
    """
    _check(m, r)
    return _entropy(*_matches(_templates(u, m), _templates(v, m), float(r)))


def sample_entropy(x: ArrayLike, m: int = 2, r: float = 0.2) -> float:
    """Sample entropy: `cross_sample_entropy` of a series with itself, without self-matches."""
    _check(m, r)
    templates = _templates(x, m)
    longer, shorter = _matches(templates, templates, float(r))
    return _entropy(longer - templates.shape[1], shorter - templates.shape[1])


def _check(m: int, r: float) -> None:
    if not isinstance(m, int | np.integer) or m < 1 or not 0 <= r < math.inf:
        raise SppamlError(f"m must be a whole number from 1 and r a number from 0; got m={m!r}, r={r!r}.")


def _entropy(longer: int, shorter: int) -> float:
    return math.log(shorter / longer) if longer else math.nan


def _templates(series: ArrayLike, m: int) -> Floats:
    """The complete templates, shape (m + 1, templates), sorted by their first value."""
    values = np.asarray(series, dtype=np.float64)
    if values.ndim != 1:
        raise SppamlError(f"A series must have one dimension; got the shape {values.shape}.")
    return _gather_templates(np.ascontiguousarray(values), np.argsort(values[:-m]), int(m))


@njit(cache=True, nogil=True)
def _gather_templates(values: Floats, order: Ints, m: int) -> Floats:
    kept = 0
    for start in order:
        complete = True
        for offset in range(m + 1):
            complete &= np.isfinite(values[start + offset])
        order[kept] = start
        kept += complete
    templates = np.empty((m + 1, kept))
    for offset in range(m + 1):
        for column in range(kept):
            templates[offset, column] = values[order[column] + offset]
    return templates


@njit(cache=True, nogil=True)
def _matches(u: Floats, v: Floats, r: float) -> tuple[int, int]:
    m, candidates = len(u) - 1, v.shape[1]
    longer = shorter = low = high = 0
    for i in range(u.shape[1]):
        # Both sides are sorted, so the range that matches in the first element only moves up.
        while low < candidates and u[0, i] - v[0, low] > r:
            low += 1
        while high < candidates and v[0, high] - u[0, i] <= r:
            high += 1
        last, following = v[m - 1, low:high], v[m, low:high]
        own_last, own_following = u[m - 1, i], u[m, i]
        if m <= 2:
            # Without branches, so that it compiles to vector instructions.
            for j in range(len(last)):
                near = abs(last[j] - own_last) <= r
                shorter += near
                longer += near & (abs(following[j] - own_following) <= r)
        else:
            for j in range(len(last)):
                near = True
                for offset in range(1, m):
                    near &= abs(v[offset, low + j] - u[offset, i]) <= r
                shorter += near
                longer += near & (abs(following[j] - own_following) <= r)
    return longer, shorter
