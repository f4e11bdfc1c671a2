"""Bayesian model averaging over views of the features."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import logsumexp, softmax
from sklearn.utils import Tags

from sppaml._arrays import Floats, Ints, mean_by
from sppaml._checks import check_choice, check_positive, invalid_parameter, is_list
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier
from sppaml.classifiers.selection import centre_columns
from sppaml.predictors.smooth import CLIP_IN_SDS

ViewKind = Literal["standard", "indices", "shares", "soft"]
# A view's place among the scaled columns, its values, and their Gram matrix of subjects.
_Kernel = tuple[Ints, Floats, Floats]

# The ratios of signal to noise over which each ridge regression is averaged.
_SIGNAL_RATIOS = np.array([0.03, 0.1, 0.3, 1, 3])
# The prior variance of each weight in a pair, against that of the noise.
_PAIR_RATIO = 0.3
_MAX_PAIRED = 200
_MAX_SHARES = 400
_STANDARD_PRIOR, _SOFT_PRIOR, _JOINT_PRIOR = 3, 3, 60
# Labels are not Gaussian, so the evidence is tempered by its square root.
_TEMPERING = 0.5
_LEADING = 10


@dataclass(frozen=True)
class _Member:
    """A linear model on some columns, and the logarithm of its evidence against "no signal"."""

    place: Ints
    weights: Floats
    evidence: float
    prior: float


@dataclass(eq=False, repr=False)
class Blend(ScoringClassifier):
    """Bayesian model averaging of ridge regressions on the class, one for each view of the features.

    With few subjects, selecting features or families mostly selects noise. Here nothing is selected: a view
    without signal gets little weight and strong shrinkage. A "standard" view also contributes an average over
    all its pairs of features, for when only a few matter. The "soft" views make one regression together, and
    a joint one with the standard views, which prevails unless another member has clearly more evidence.
    Missing values are allowed; no scaling is needed. `sppaml.SPPAClassifier` sets the views itself.

    For a view X and the centred class indicators Y, a member's weights and its share in the average are::

        w = inv(X.T @ X + penalty * I) @ X.T @ Y
        share ∝ prior * sqrt(marginal likelihood of Y)

    Each member is itself an average over five penalties, by their marginal likelihoods.

    Parameters
    ----------
    views : sequence of (kind, columns) or (kind, columns, prior), optional
        Column numbers or a slice for each view; by default one "standard" view of all columns. The kinds
        "standard" and "indices" are standardised and clipped at 2.5 SD. "shares", such as cubelets, are
        square-root transformed, and the nearly empty ones are down-weighted. "soft" shares, such as those
        of a multiscale box, are only square-root transformed. The prior weight is 3 for "standard", else 1.
    balanced : bool
        Equal priors, rather than the class frequencies.
    skewed : sequence of int, optional
        Further columns to square-root transform.

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
        The sorted labels.
    columns_, coef_ : ndarray of shape (used,), (used, classes)
        The columns that are used, once per view, and their weights after scaling.
    leading_ : ndarray of shape (up to 10,)
        The most influential columns.

    Notes
    -----
    The method is our own. The manual's page on the default model compares it with others.

    Examples
    --------
    >>> Blend().fit(X, y).predict_proba(X).shape
    (12, 2)
    """

    views: Sequence[tuple[Any, ...]] | None = None
    balanced: bool = True
    skewed: Sequence[int] | None = None

    def _check(self) -> None:
        super()._check()
        if not isinstance(self.views, Sequence | None):
            raise invalid_parameter("views", "a list of (kind, columns)", self.views)
        for view in self.views or ():
            if not (is_list(view) and len(view) in (2, 3)):
                raise invalid_parameter("each view", "(kind, columns) or (kind, columns, prior)", view)
            check_choice("kind of view", view[0], get_args(ViewKind))
            for prior in view[2:]:
                check_positive("a view's prior", prior)

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit on the features `X` and classes `y`. A subject's rows, by `groups`, are averaged."""
        values, labels = self._training_data(X, y)
        views = self.views or [("standard", np.arange(values.shape[1]))]
        numbers, positive = np.arange(values.shape[1]), np.max(values > 0, axis=0)
        scalings = [
            _scaling(
                values,
                numbers[own if isinstance(own, slice) else np.asarray(own, int)],
                kind,
                positive,
                self.skewed,
            )
            for kind, own, *_ in views
        ]
        self.columns_, self.rooted_, self.clipped_, self.means_, self.scales_, scaled = (
            np.concatenate(parts, axis=-1) for parts in zip(*scalings, strict=True)
        )
        targets = np.eye(len(self.classes_))[labels]
        if groups is not None:
            scaled, targets = (mean_by(groups, rows) for rows in (scaled, targets))
        centre, self.priors_ = scaled.mean(axis=0), targets.mean(axis=0)
        scaled -= centre
        targets -= self.priors_
        places = np.split(np.arange(scaled.shape[1]), np.cumsum([len(own[0]) for own in scalings])[:-1])
        members = _members(views, places, scaled, targets)
        posterior = softmax([_TEMPERING * member.evidence + np.log(member.prior) for member in members])
        self.coef_ = np.zeros((scaled.shape[1], len(self.classes_)))
        for share, member in zip(posterior, members, strict=True):
            self.coef_[member.place] += share * member.weights
        # A fold's confidence depends on who is held out, which biases pooled scores down. So all fits are
        # scaled to one SD, and the calibration sets the confidence.
        spread = np.std(scaled @ self.coef_)
        if spread:
            self.coef_ *= 0.5 * targets.std() / spread
        self.intercept_ = -centre @ self.coef_
        spreads = np.sqrt(np.einsum("ij,ij->j", scaled, scaled))
        influence = np.bincount(self.columns_, np.abs(self.coef_).sum(axis=1) * spreads)
        count = np.clip(np.count_nonzero(influence), 1, _LEADING)
        self.leading_ = np.argsort(-influence, kind="stable")[:count]
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def standardised(values: Floats) -> Floats:
    """The columns that vary, as a "standard" view scales them; 0 where a value is missing."""
    return _scaling(values, np.arange(values.shape[1]), "standard", np.zeros(0), None)[-1]


def log_evidence(X: Floats, labels: Ints) -> float:
    """Of a "standard" view of these `standardised` columns, against no difference between the classes."""
    targets = np.eye(labels.max() + 1)[labels]
    centred, targets = X - X.mean(axis=0), targets - targets.mean(axis=0)
    return float(logsumexp([model(centred, targets)[1] for model in (_ridge, _pairs)]) - np.log(2))


def _scaling(
    values: Floats, columns: Ints, kind: ViewKind, positive: NDArray[Any], skewed: Sequence[int] | None
) -> tuple[NDArray[Any], ...]:
    """The columns that are used; whether each is rooted, and clipped; their means, scales and scaled values.

    `positive` marks the columns that have any value above 0.
    """
    is_share = kind in ("shares", "soft")
    if is_share:
        columns = np.unique(columns[positive[columns]])
    chosen = values.take(columns, axis=1)
    rooted = np.isin(columns, () if skewed is None else skewed) | is_share
    np.sqrt(np.maximum(chosen, 0), out=chosen, where=is_share or rooted)
    centred, means = centre_columns(chosen)
    variances = np.einsum("ij,ij->j", centred, centred) / len(centred)
    kept = np.flatnonzero(variances > 0)
    if kind != "soft":
        kept = kept[np.argsort(-variances[kept], kind="stable")[: _MAX_SHARES if is_share else None]]
    damping = variances[kept].mean() if is_share and len(kept) else 0
    scales = np.sqrt(damping + (0 if kind == "soft" else 1) * variances[kept])
    scaled = centred.take(kept, axis=1) / scales
    scaled = scaled if is_share else np.clip(scaled, -CLIP_IN_SDS, CLIP_IN_SDS)
    return columns[kept], rooted[kept], np.full(len(kept), not is_share), means[kept], scales, scaled


def _members(
    views: Sequence[tuple[Any, ...]], places: Sequence[Ints], X: Floats, targets: Floats
) -> list[_Member]:
    members: list[_Member] = []
    kernels: dict[str, list[_Kernel]] = {"standard": [], "soft": []}
    for (kind, _, *given), place in zip(views, places, strict=True):
        own = X[:, place[0] : place[-1] + 1] if len(place) else X[:, :0]
        usual_prior = _STANDARD_PRIOR if kind == "standard" else 1
        prior = given[0] if given else usual_prior
        for model in {"standard": (_ridge, _pairs), "soft": ()}.get(kind, (_ridge,)):
            members.append(_Member(place, *model(own, targets), prior))
        if kind in kernels and own.any() and any(view[0] == "soft" for view in views):
            kernels[kind].append((place, own, own @ own.T))
    soft = kernels["soft"]
    if soft:
        members.append(_additive(soft, [1] * len(soft), targets, _SOFT_PRIOR))
        standard = kernels["standard"]
        if standard:
            # The soft views together count as much as one standard view.
            shares = [1.0] * len(standard) + [1 / len(soft)] * len(soft)
            members.append(_additive(standard + soft, shares, targets, _JOINT_PRIOR))
    return members or [_Member(places[0], *_ridge(X[:, places[0]], targets), 1)]


def _additive(kernels: Sequence[_Kernel], shares: Sequence[float], targets: Floats, prior: float) -> _Member:
    """One ridge regression on several views, each scaled to its share of the variance."""
    places, views, grams = zip(*kernels, strict=True)
    factors = [share / np.trace(gram) for share, gram in zip(shares, grams, strict=True)]
    dual, evidence = _dual_ridge(np.tensordot(factors, grams, 1), targets)
    weights = [factor * (view.T @ dual) for factor, view in zip(factors, views, strict=True)]
    return _Member(np.concatenate(places), np.concatenate(weights), evidence, prior)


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
        dual, evidence = _dual_ridge(X @ X.T, targets)
        return X.T @ dual, evidence
    variances, directions = np.linalg.eigh(X.T @ X)
    projected = directions.T @ (X.T @ targets)
    shrinkage, evidence = _shrinkage(variances, np.sum(projected**2, axis=1), targets)
    return directions @ (shrinkage[:, None] * projected), evidence


def _dual_ridge(gram: Floats, targets: Floats) -> tuple[Floats, float]:
    """The same from the subjects' Gram matrix: a weight per subject and class, and the log evidence."""
    variances, axes = np.linalg.eigh(gram)
    projected = axes.T @ targets
    shrinkage, evidence = _shrinkage(variances, variances * np.sum(projected**2, axis=1), targets)
    return axes @ (shrinkage[:, None] * projected), evidence


def _shrinkage(variances: Floats, explained: Floats, targets: Floats) -> tuple[Floats, float]:
    """Per principal axis, averaged over the ratios of signal to noise; and the log evidence."""
    ratios = _SIGNAL_RATIOS[:, None] * len(targets) / variances.sum()
    growth = 1 + ratios * np.maximum(variances, 0)
    evidence = _evidence(
        np.log(growth).sum(axis=1), np.sum(targets**2) - (ratios / growth) @ explained, targets
    )
    return softmax(evidence) @ (ratios / growth), float(logsumexp(evidence) - np.log(len(evidence)))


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
    title="blend",
    summary="a Bayesian average of ridge regressions, of single families and of several jointly,",
    build=lambda seed, balanced: Blend(balanced=balanced),
    scaling="none",
    types=(Blend,),
)
