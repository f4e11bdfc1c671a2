"""Leave-one-out linear discriminant analysis of one or two features, in closed form.

A score is the `decision_function` of scikit-learn's `LinearDiscriminantAnalysis(priors=[0.5, 0.5])`
refitted without that subject: the log odds of the second class in sorted order. A feature that is constant
within the classes of a fold is ignored in that fold. Where that leaves none, scikit-learn raises, and the
score here is 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from sppaml._arrays import Floats, Ints, Mask
from sppaml._parallel import run_threads
from sppaml.classifiers.selection import SupervisedSelector
from sppaml.errors import SppamlError
from sppaml.evaluation import _lda_kernels as kernels
from sppaml.evaluation._lda_kernels import BLOCK

# 800 MB of AUCs.
_MAX_PAIRS = 10**8
# Enough work for a thread to be worth its start.
_BLOCKS_PER_TASK = 16


def loo_lda_scores(X: ArrayLike, y: ArrayLike) -> Floats:
    """Leave-one-out LDA scores of each column alone, with equal priors.

    Parameters
    ----------
    X : array-like of shape (subjects, features)
        All finite.
    y : array-like of shape (subjects,)
        Two classes, with at least two subjects each.

    Returns
    -------
    ndarray of shape (subjects, features)
        Higher for the class that sorts last.

    Examples
    --------
    >>> loo_lda_scores(X, y).shape
    (12, 4)
    """
    columns = _Columns.checked(X, y)
    scores = np.empty(columns.values.shape)

    def keep(block: slice, found: Floats) -> None:
        scores[columns.order, block] = found[:, : block.stop - block.start]

    columns.score_each_alone(keep)
    return scores


def loo_lda_aucs(X: ArrayLike, y: ArrayLike) -> Floats:
    """The AUC of each column of `loo_lda_scores(X, y)`, shape (features,)."""
    columns = _Columns.checked(X, y)
    aucs = np.empty(columns.values.shape[1])
    columns.score_each_alone(lambda block, found: kernels.fill_aucs(found, columns.controls, aucs[block]))
    return aucs


def loo_lda_pair_scores(first: ArrayLike, second: ArrayLike, y: ArrayLike) -> Floats:
    """Leave-one-out LDA scores of pairs of columns.

    Parameters
    ----------
    first, second : array-like of shape (subjects, pairs)
        Each column of one goes with the same column of the other.
    y : array-like of shape (subjects,)
        Two classes, with at least two subjects each.

    Returns
    -------
    ndarray of shape (subjects, pairs)

    Examples
    --------
    >>> loo_lda_pair_scores(X[:, :2], X[:, 2:], y).shape
    (12, 2)
    """
    left, right = _Columns.checked(first, y), _Columns.checked(second, y)
    if left.values.shape != right.values.shape:
        raise SppamlError(
            f"The two tables have the shapes {left.values.shape} and {right.values.shape}.",
            "Give one column in each for every pair.",
        )
    scores = np.empty(left.values.shape)

    def score(block: slice) -> None:
        width, found = block.stop - block.start, np.empty((len(scores), BLOCK))
        kernels.fill_matched_scores(left.terms(block), right.terms(block), width, left.controls, found)
        scores[left.order, block] = found[:, :width]

    run_threads(score, left.blocks)
    return scores


def loo_lda_pair_aucs(first: ArrayLike, second: ArrayLike | None, y: ArrayLike) -> Floats:
    """The leave-one-out LDA AUC of every pair of columns, of which there may be 100 million.

    Parameters
    ----------
    first : array-like of shape (subjects, features)
        All finite.
    second : array-like of shape (subjects, other features), or None
        With None, the columns of `first` are paired among themselves, in half the time.
    y : array-like of shape (subjects,)
        Two classes, with at least two subjects each.

    Returns
    -------
    ndarray of shape (features, other features)

    Examples
    --------
    >>> loo_lda_pair_aucs(X, None, y).shape
    (4, 4)
    """
    left = _Columns.checked(first, y)
    right = left if second is None else _Columns.checked(second, y)
    shape = left.values.shape[1], right.values.shape[1]
    if shape[0] * shape[1] > _MAX_PAIRS:
        raise SppamlError(
            f"{shape[0]:,} by {shape[1]:,} features make more than {_MAX_PAIRS:,} pairs.",
            "Search among fewer candidates.",
        )
    aucs = np.empty(shape)
    left_terms = [(block, left.terms(block)) for block in left.blocks]

    def search(block: slice) -> None:
        right_terms = right.terms(block)
        for rows, terms in left_terms:
            if second is not None or rows.start <= block.start:
                found = np.empty(aucs[rows, block].shape)
                kernels.fill_pair_aucs(terms, right_terms, left.controls, found)
                aucs[rows, block] = found
                if second is None:
                    aucs[block, rows] = found.T

    run_threads(search, right.blocks[::-1])
    return aucs


def fill_missing(X: Floats, training: Floats) -> Floats:
    """`X` with each NaN replaced by its column's median in `training`, or by 0 where that has no value."""
    missing = np.isnan(X)
    incomplete = np.flatnonzero(missing.any(axis=0))
    if not len(incomplete):
        return X
    # NaN sorts last; this is far quicker than nanmedian on thousands of columns.
    ordered = np.sort(training[:, incomplete], axis=0)
    known, each = (~np.isnan(ordered)).sum(axis=0), np.arange(len(incomplete))
    medians = np.zeros(X.shape[1])
    medians[incomplete] = np.nan_to_num((ordered[(known - 1) // 2, each] + ordered[known // 2, each]) / 2)
    return np.where(missing, medians, X)


def best_first(aucs: Floats, count: int | None) -> Ints:
    """Indices of the `count` highest values (all for None), in descending order; ties keep their order."""
    indices = np.arange(len(aucs))
    if count is not None and count < len(aucs):
        indices = np.flatnonzero(aucs >= np.partition(aucs, -count)[-count])
    return indices[np.argsort(-aucs[indices], kind="stable")][:count]


def best_pairs(aucs: Floats, count: int, among_themselves: bool) -> Ints:
    """The rows and columns of the highest of `loo_lda_pair_aucs`, shape (at most `count`, 2)."""
    if among_themselves:
        aucs = np.where(np.tri(len(aucs), dtype=bool), -1.0, aucs)
    indices = best_first(aucs.ravel(), count)
    return np.column_stack(np.unravel_index(indices[aucs.ravel()[indices] >= 0], aucs.shape))


@dataclass(eq=False, repr=False)
class BestIndices(SupervisedSelector):
    """Selection of the feature, or pair of features, with the highest leave-one-out LDA AUC.

    Each subject's score comes from the class means m and the pooled covariance S of the other subjects::

        score = (m1 - m0) @ inv(S) @ (x - (m0 + m1) / 2)

    During selection a missing value counts as its column's median; `transform` passes it on. With more than
    two classes, the AUC is the one-vs-rest mean. Constant columns rank last.

    Parameters
    ----------
    size : {1, 2}
        The number of features to select.
    candidates : int or None
        The pair is sought among this many of the best single features; None for all.

    Attributes
    ----------
    indices_, scores_ : ndarray of shape (size,), (features,)
        The selected columns, and the AUC of each column alone.
    auc_ : float
        The AUC of the selection. As the best of many, it is no estimate for new subjects.

    References
    ----------
    - Fischer and Voss (2014), Front Bioeng Biotechnol 2:51, doi:10.3389/fbioe.2014.00051.

    Examples
    --------
    >>> BestIndices(2).fit_transform(X, y).shape
    (12, 2)
    """

    size: int = 1
    candidates: int | None = 500

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Select among the columns of `X` by the classes `y`."""
        if self.size not in (1, 2):
            raise SppamlError(f"size must be 1 or 2; got {self.size!r}.")
        if self.candidates is not None and not (
            isinstance(self.candidates, Integral) and self.candidates > 1
        ):
            raise SppamlError(f"candidates must be None or a whole number from 2; got {self.candidates!r}.")
        values, labels = validate_data(self, X, y, dtype=np.float64, ensure_all_finite="allow-nan")
        values, sides = fill_missing(values, values), _one_against_rest(labels)
        self.scores_ = np.mean([loo_lda_aucs(values, side) for side in sides], axis=0)
        varies = (values != values[0]).any(axis=0)
        ranking = np.where(varies, self.scores_, -1.0)
        shortlist = best_first(ranking, 1 if self.size == 1 else self.candidates)
        # A constant column stays only where too few vary.
        shortlist = shortlist[: max(self.size, np.count_nonzero(ranking[shortlist] >= 0))]
        if len(shortlist) == 1:
            self.indices_, self.auc_ = shortlist, float(self.scores_[shortlist[0]])
            return self
        aucs = np.mean([loo_lda_pair_aucs(values[:, shortlist], None, side) for side in sides], axis=0)
        pair = best_pairs(aucs, 1, among_themselves=True)[0]
        self.indices_, self.auc_ = shortlist[pair], float(aucs[tuple(pair)])
        return self

    def _selected(self) -> Ints:
        return self.indices_


def _one_against_rest(labels: NDArray[Any]) -> list[Mask]:
    check_classification_targets(labels)
    classes, counts = np.unique(labels, return_counts=True)
    usable = classes[(counts >= 2) & (len(labels) - counts >= 2)]
    if not len(usable):
        raise SppamlError(
            f"Leave-one-out LDA needs more than one class of two or more subjects; their sizes are "
            f"{counts.tolist()}.",
            "Add subjects.",
        )
    return [labels == label for label in (usable[1:] if len(classes) == 2 else usable)]


@dataclass(frozen=True)
class _Columns:
    """Validated input, with the `order` of rows that puts the `controls` first."""

    values: Floats
    order: Ints
    controls: int

    @classmethod
    def checked(cls, X: ArrayLike, y: ArrayLike) -> Self:
        values, labels = np.ascontiguousarray(X, dtype=np.float64), np.asarray(y)
        if values.ndim != 2 or labels.shape != values.shape[:1]:
            raise SppamlError(
                f"X has the shape {values.shape} and y {labels.shape}.",
                "Give X as (subjects, features), and one label per subject.",
            )
        if not np.isfinite(values).all():
            raise SppamlError("X holds NaN or infinity.", "Fill or drop those columns first.")
        _, classes, counts = np.unique(labels, return_inverse=True, return_counts=True)
        if len(counts) != 2 or counts.min() < 2:
            raise SppamlError(
                f"y must have two classes of two or more subjects; their sizes are {counts.tolist()}.",
                "Compare two groups at a time.",
            )
        # One array type, writeable or not, so that each kernel is compiled once.
        values = values.view()
        values.flags.writeable = False
        return cls(values, np.argsort(classes, kind="stable"), int(counts[0]))

    @property
    def blocks(self) -> list[slice]:
        width = self.values.shape[1]
        return [slice(start, min(start + BLOCK, width)) for start in range(0, width, BLOCK)]

    def terms(self, block: slice, reused: Floats | None = None) -> Floats:
        terms = np.empty((kernels.REFITTED + 1, len(self.order), BLOCK)) if reused is None else reused
        kernels.fill_terms(self.values, self.order, self.controls, block.start, terms)
        return terms

    def score_each_alone(self, keep: Callable[[slice, Floats], None]) -> None:
        """Hand each block and its scores, shape (subjects in `order`, BLOCK), to `keep`."""

        def score(blocks: list[slice]) -> None:
            terms, scores = None, np.empty((len(self.order), BLOCK))
            for block in blocks:
                terms = self.terms(block, terms)
                kernels.fill_single_scores(terms, scores)
                keep(block, scores)

        blocks = self.blocks
        run_threads(
            score, [blocks[at : at + _BLOCKS_PER_TASK] for at in range(0, len(blocks), _BLOCKS_PER_TASK)]
        )
