"""Univariate feature selection."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sppaml._arrays import Floats, Ints, Mask
from sppaml.errors import SppamlError


def explained_share(X: Floats, y: NDArray[Any]) -> Floats:
    """Eta squared of each column: its between-class share of variance, which ranks as ANOVA's F does.

    A missing value counts as the column's mean, which weakens a column that few subjects have. A constant
    or empty column gets NaN. Shapes: (rows, columns) and (rows,) to (columns,).
    """
    centred = centre_columns(X)[0]
    members = (np.unique(y)[:, None] == y).astype(float)
    between = ((members @ centred) ** 2 / members.sum(axis=1, keepdims=True)).sum(axis=0)
    total = np.einsum("ij,ij->j", centred, centred)
    return np.divide(between, total, out=np.full(len(total), np.nan), where=total > 0)


def centre_columns(X: Floats) -> tuple[Floats, Floats]:
    """The columns minus their means, 0 where missing and throughout a constant column; and the means."""
    means = X.mean(axis=0)
    gapped = np.flatnonzero(np.isnan(means))
    present = ~np.isnan(X[:, gapped])
    means[gapped] = np.nansum(X[:, gapped], axis=0) / np.maximum(present.sum(axis=0), 1)
    centred = X - means
    centred[:, gapped] = np.where(present, centred[:, gapped], 0)
    # The mean of equal values is off by a rounding error, which would pass for variance.
    centred[:, np.einsum("ij,ij->j", centred, centred) <= 1e-24 * len(X) * means**2] = 0
    return centred, means


class SupervisedSelector(SelectorMixin, BaseEstimator):
    """A selector that needs labels and takes missing values. `_selected` gives the column numbers."""

    def _selected(self) -> Ints:
        raise NotImplementedError

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        mask = np.zeros(self.n_features_in_, dtype=bool)
        mask[self._selected()] = True
        return mask

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@dataclass(eq=False, repr=False)
class KeepBest(SupervisedSelector):
    """Selection of the `k` columns that `score_func` ranks highest.

    Unlike `SelectKBest` it takes missing values, so that only the kept columns need imputing, and it
    leaves out constant columns. The default score is the share of a column's variance that lies between
    the classes, which ranks as the F statistic of a one-way ANOVA does::

        eta² = sum(n_class * (class mean - mean)**2) / sum((x - mean)**2)

    Parameters
    ----------
    k : int
        The number of columns to keep.
    score_func : callable
        From `X` and `y` to one score per column, or to scores and p-values, as `f_classif` gives.

    Attributes
    ----------
    ranked_, kept_ : ndarray of shape (k,)
        The kept columns, the best first, and in their own order.

    See Also
    --------
    sklearn.feature_selection.SelectKBest : The same selection, of columns without missing values.
    gain_ratio : Another score.

    Examples
    --------
    >>> KeepBest(2).fit_transform(X, y).shape
    (12, 2)
    """

    k: int = 10
    score_func: Callable[[Any, Any], Any] = explained_share

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Rank the columns of `X` by the classes `y`."""
        values, y = validate_data(self, X, y, dtype=np.float64, ensure_all_finite="allow-nan")
        if not (isinstance(self.k, int | np.integer) and self.k >= 1):
            raise SppamlError(f"k must be a whole number from 1; got {self.k!r}.")
        found = self.score_func(values, y)
        # scikit-learn's score functions add p-values.
        scores = np.asarray(found[0] if isinstance(found, tuple) else found, dtype=float)
        if scores.shape != values.shape[1:]:
            raise SppamlError(
                f"score_func must give {values.shape[1]} scores, one per column; got {scores.shape}."
            )
        usable = np.count_nonzero(~np.isnan(scores))
        self.ranked_ = np.argsort(-scores, kind="stable")[: max(1, min(self.k, usable))].copy()
        self.kept_: Ints = np.sort(self.ranked_)
        return self

    def _selected(self) -> Ints:
        return self.kept_
