"""Sample entropy and cross-sample entropy, in memory linear in the series' length."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from sppaml._arrays import Floats, Ints
from sppaml._compiled import compiled
from sppaml.errors import SppamlError

# Tolerances, in SDs, outside which the caller has probably mistaken the unit of r.
_PLAUSIBLE = (0.03, 1.5)


def cross_sample_entropy(
    u: ArrayLike, v: ArrayLike, m: int = 2, r: float = 0.2, relative: bool = False
) -> float:
    """Cross-sample entropy, -ln(A/B).

    B counts the pairs of templates of length `m`, one from each series and both among its first N - m,
    that differ by at most `r` in every element; A does so for length m + 1.

    Parameters
    ----------
    u, v : array-like of shape (values,)
        Templates with NaN are skipped.
    m : int
        The length of a template. With 0, B counts all pairs.
    r : float
        The tolerance, in the series' unit. One below 0.03 or above 1.5 SDs gets a warning.
    relative : bool
        Take both series as z-scores, so that `r` is a share of the SD, as is usual in the field.

    Returns
    -------
    float
        NaN if A or B is 0.

    References
    ----------
    - Richman and Moorman (2000), Am J Physiol 278:H2039.

    Examples
    --------
    >>> bbi, sbp = recordings[0].values("bbi"), recordings[0].values("sbp")
    >>> cross_sample_entropy(bbi, sbp, relative=True) > 0
    True
    """
    _check(m, r)
    first, second = _on_scale([u, v], r, relative)
    return unchecked_entropy(first, second, m, r)


def sample_entropy(x: ArrayLike, m: int = 2, r: float = 0.2, relative: bool = False) -> float:
    """Sample entropy: `cross_sample_entropy` of a series with itself, without self-matches.

    Parameters
    ----------
    x : array-like of shape (values,)
        Templates with NaN are skipped.
    m : int
        The length of a template. With 0, B counts all pairs.
    r : float
        The tolerance, in the series' unit. One below 0.03 or above 1.5 SDs gets a warning.
    relative : bool
        `r` is a share of the series' SD, as is usual in the field.

    Returns
    -------
    float
        NaN if no templates match.

    References
    ----------
    - Richman and Moorman (2000), Am J Physiol 278:H2039.

    Examples
    --------
    >>> sample_entropy([800, 850] * 50, r=0.2, relative=True)
    0.0
    """
    _check(m, r)
    return unchecked_entropy(_on_scale([x], r, relative)[0], None, m, r)


def unchecked_entropy(u: ArrayLike, v: ArrayLike | None, m: int, r: float) -> float:
    """Cross-sample entropy with an absolute `r`; without `v`, the sample entropy of `u`."""
    templates = _templates(u, m)
    longer, shorter = _matches(templates, templates if v is None else _templates(v, m), float(r))
    self_matches = templates.shape[1] if v is None else 0
    longer, shorter = longer - self_matches, shorter - self_matches
    return math.log(shorter / longer) if longer else math.nan


def _check(m: int, r: float) -> None:
    if not isinstance(m, int | np.integer) or m < 0 or not 0 <= r < math.inf:
        raise SppamlError(f"m must be a whole number and r a number, both from 0; got m={m!r}, r={r!r}.")


def _on_scale(series: list[ArrayLike], r: float, relative: bool) -> list[Floats]:
    """The series as z-scores if `r` is relative. A tolerance that is implausible for them gets a warning."""
    values = [np.asarray(one, dtype=np.float64) for one in series]
    known = [one[np.isfinite(one)] for one in values]
    spreads = [float(one.std(ddof=1)) if len(one) > 1 else 0.0 for one in known]
    if not all(spreads):
        return values
    share = r if relative else r / np.mean(spreads)
    if r and not _PLAUSIBLE[0] <= share <= _PLAUSIBLE[1]:
        advice = "" if relative else " For r as a share of the SD, give relative=True."
        warnings.warn(
            f"r={r:g} is {share:.2g} times the series' SD; 0.1 to 0.25 is usual.{advice}", stacklevel=3
        )
    return [
        (one - own.mean()) / spread if relative else one
        for one, own, spread in zip(values, known, spreads, strict=True)
    ]


def _templates(series: ArrayLike, m: int) -> Floats:
    """The complete templates, shape (m + 1, templates), sorted by their first value."""
    values = np.asarray(series, dtype=np.float64)
    if values.ndim != 1:
        raise SppamlError(f"A series must have one dimension; got the shape {values.shape}.")
    return _gather_templates(
        np.ascontiguousarray(values), np.argsort(values[: max(len(values) - m, 0)]), int(m)
    )


@compiled()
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


@compiled()
def _matches(u: Floats, v: Floats, r: float) -> tuple[int, int]:
    """A and B of `cross_sample_entropy`, from the `_templates` of both series."""
    m, candidates = len(u) - 1, v.shape[1]
    longer = shorter = low = high = 0
    for i in range(u.shape[1]):
        # Both sides are sorted, so the range that matches in the first element only moves up.
        while low < candidates and u[0, i] - v[0, low] > r:
            low += 1
        while high < candidates and v[0, high] - u[0, i] <= r:
            high += 1
        if m == 0:
            longer, shorter = longer + high - low, shorter + candidates
            continue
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
