"""Bayesian model averaging over views of the features."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import logsumexp, softmax
from sklearn.utils import Tags

from sppaml._arrays import Floats, Ints, mean_by
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier
from sppaml.classifiers.selection import centre_columns

ViewKind = Literal["standard", "indices", "shares"]

# The ratios of signal to noise over which each ridge regression is averaged.
_SIGNAL_RATIOS = np.array([0.03, 0.1, 0.3, 1, 3])
# The prior variance of each weight in a pair, against that of the noise.
_PAIR_RATIO = 0.3
_MAX_PAIRED = 200
_MAX_SHARES = 400
_CLIP_IN_SDS = 2.5
_STANDARD_PRIOR = 3
# Labels are not Gaussian, so the evidence is tempered by its square root.
_TEMPERING = 0.5
_LEADING = 10


@dataclass(frozen=True)
class _Member:
    """A linear model on some columns, and the logarithm of its evidence against "no signal"."""

    place: slice
    weights: Floats
    evidence: float
    prior: float


@dataclass(eq=False, repr=False)
class Blend(ScoringClassifier):
    """Bayesian model averaging of ridge regressions on the class, one for each view of the features.

    With few subjects, selecting features or families mostly selects noise. Here nothing is selected: a view
    without signal gets little weight and strong shrinkage. A "standard" view also contributes an average over
    all its pairs of features, for when only a few matter. Missing values are allowed; no scaling is needed.

    Parameters
    ----------
    views : sequence of (kind, columns), optional
        Column numbers or a slice for each view; by default one "standard" view of all columns. The kinds
        "standard" and "indices" are standardised and clipped at 2.5 SD. "shares", such as cubelets, are
        square-root transformed, and the nearly empty ones are down-weighted.
    balanced : bool
        Equal priors, rather than the class frequencies.
    """

    views: Sequence[tuple[ViewKind, Any]] | None = None
    balanced: bool = True

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Rows of one subject, as named by `groups`, are averaged."""
        values, labels = self._training_data(X, y)
        views = self.views or [("standard", np.arange(values.shape[1]))]
        numbers, positive = np.arange(values.shape[1]), np.max(values > 0, axis=0)
        wanted = [numbers[own if isinstance(own, slice) else np.asarray(own, int)] for _, own in views]
        scalings = [
            _scaling(values, columns, kind == "shares", positive)
            for (kind, _), columns in zip(views, wanted, strict=True)
        ]
        self.columns_, self.rooted_, self.means_, self.scales_ = map(
            np.concatenate, zip(*scalings, strict=True)
        )
        scaled, targets = self._scaled(values), np.eye(len(self.classes_))[labels]
        if groups is not None:
            scaled, targets = (mean_by(groups, rows) for rows in (scaled, targets))
        centre, self.priors_ = scaled.mean(axis=0), targets.mean(axis=0)
        scaled, targets = scaled - centre, targets - self.priors_
        members, start = [], 0
        for (kind, _), (columns, *_) in zip(views, scalings, strict=True):
            place = slice(start, start := start + len(columns))
            prior = _STANDARD_PRIOR if kind == "standard" else 1
            for model in (_ridge, _pairs) if kind == "standard" else (_ridge,):
                members.append(_Member(place, *model(scaled[:, place], targets), prior))
        posterior = softmax([_TEMPERING * member.evidence + np.log(member.prior) for member in members])
        self.coef_ = np.zeros((scaled.shape[1], len(self.classes_)))
        for share, member in zip(posterior, members, strict=True):
            self.coef_[member.place] += share * member.weights
        # A fold's confidence depends on who is held out, which biases pooled scores down. So all fits are
        # scaled to one SD, and the calibration sets the confidence.
        if spread := np.std(scaled @ self.coef_):
            self.coef_ *= 0.5 * targets.std() / spread
        self.intercept_ = -centre @ self.coef_
        influence = np.bincount(self.columns_, np.abs(self.coef_).sum(axis=1) * scaled.std(axis=0))
        self.leading_ = np.argsort(-influence, kind="stable")[
            : np.clip(np.count_nonzero(influence), 1, _LEADING)
        ]
        return self

    def _scaled(self, values: Floats) -> Floats:
        chosen = values[:, self.columns_]
        chosen[:, self.rooted_] = np.sqrt(np.maximum(chosen[:, self.rooted_], 0))
        limits = np.where(self.rooted_, np.inf, _CLIP_IN_SDS)
        return np.clip(np.nan_to_num(chosen - self.means_) / self.scales_, -limits, limits)

    def _probabilities(self, values: Floats) -> Floats:
        # Each class's departure from its share, over that share, is about a log likelihood ratio.
        evidence = (self._scaled(values) @ self.coef_ + self.intercept_) / self.priors_
        return softmax(evidence if self.balanced else evidence + np.log(self.priors_), axis=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _scaling(values: Floats, columns: Ints, shares: bool, positive: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    """The columns that are used, whether each is square-root transformed, and their means and scales.

    `positive` marks the columns that have any value above 0.
    """
    if shares:
        columns = np.unique(columns[positive[columns]])
    centred, means = centre_columns(
        np.sqrt(np.maximum(values[:, columns], 0)) if shares else values[:, columns]
    )
    variances = np.einsum("ij,ij->j", centred, centred) / len(centred)
    kept = np.argsort(-variances, kind="stable")[: _MAX_SHARES if shares else None]
    kept = kept[variances[kept] > 0]
    damping = variances[kept].mean() if shares and len(kept) else 0
    return columns[kept], np.full(len(kept), shares), means[kept], np.sqrt(variances[kept] + damping)


def _evidence(log_determinant: Floats, unexplained: Floats, targets: Floats) -> Floats:
    """The log marginal likelihood, with the noise's variance integrated out; the classes sum to one."""
    free = targets.shape[1] - 1
    return -free / 2 * (log_determinant + (len(targets) - 1) * np.log(unexplained / np.sum(targets**2)))


def _ridge(X: Floats, targets: Floats) -> tuple[Floats, float]:
    """Bayesian ridge regression: weights of shape (columns, classes), and the log evidence."""
    if not X.any():
        return np.zeros((X.shape[1], targets.shape[1])), 0.0
    # The smaller of the two Gram matrices gives the same answer.
    if len(X) < X.shape[1]:
        variances, axes = np.linalg.eigh(X @ X.T)
        directions = X.T @ axes
        projected = axes.T @ targets
        explained = variances * np.sum(projected**2, axis=1)
    else:
        variances, directions = np.linalg.eigh(X.T @ X)
        projected = directions.T @ (X.T @ targets)
        explained = np.sum(projected**2, axis=1)
    ratios = _SIGNAL_RATIOS[:, None] * len(X) / variances.sum()
    growth = 1 + ratios * np.maximum(variances, 0)
    evidence = _evidence(
        np.log(growth).sum(axis=1), np.sum(targets**2) - (ratios / growth) @ explained, targets
    )
    shrinkage = softmax(evidence) @ (ratios / growth)
    return directions @ (shrinkage[:, None] * projected), float(logsumexp(evidence) - np.log(len(evidence)))


def _pairs(X: Floats, targets: Floats) -> tuple[Floats, float]:
    """Bayesian average of the regressions on each pair of columns. It returns what `_ridge` does."""
    weights, spreads = np.zeros((X.shape[1], targets.shape[1])), X.std(axis=0)
    if not spreads.any():
        return weights, 0.0
    spreads[spreads == 0] = np.inf
    alone = X.T @ targets / spreads[:, None]
    kept = np.argsort(-np.sum(alone**2, axis=1), kind="stable")[:_MAX_PAIRED]
    unit, alone = X[:, kept] / spreads[kept], alone[kept]
    gram = unit.T @ unit
    own = np.diag(gram) + 1 / _PAIR_RATIO
    determinants = np.outer(own, own) - gram**2
    # Shape (column, partner, class): the column's weight beside that partner.
    paired = (alone[:, None] * own[None, :, None] - gram[:, :, None] * alone[None]) / determinants[:, :, None]
    fit = np.einsum("ijk,ik->ij", paired, alone)
    evidence = _evidence(np.log(determinants * _PAIR_RATIO**2), np.sum(targets**2) - fit - fit.T, targets)
    weights[kept] = 2 * np.einsum("ij,ijk->ik", softmax(evidence), paired) / spreads[kept, None]
    return weights, float(logsumexp(evidence) - 2 * np.log(X.shape[1]))


KIND = ClassifierKind(
    name="blend",
    summary="a Bayesian average of ridge regressions, one for each family,",
    build=lambda seed, balanced: Blend(balanced=balanced),
    scaling="none",
    types=(Blend,),
)
