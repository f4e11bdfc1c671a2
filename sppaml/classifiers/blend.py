"""Bayesian model averaging over views of the features."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.utils import Tags

from sppaml._arrays import Floats, Ints, Mask, mean_by
from sppaml._checks import check_choice, check_positive, invalid_parameter, is_list
from sppaml.classifiers._base import ClassifierKind, ScoringClassifier
from sppaml.classifiers._bayesian_ridge import dual_ridge, log_mean_exp, pairs, ridge
from sppaml.classifiers.selection import centre_columns
from sppaml.predictors.smooth import CLIP_IN_SDS

ViewKind = Literal["standard", "indices", "shares", "soft"]

_MAX_SHARES = 400
_STANDARD_PRIOR, _SOFT_PRIOR, _JOINT_PRIOR = 3, 3, 60
# Labels are not Gaussian, so the evidence is tempered by its square root.
_TEMPERING = 0.5
_LEADING = 10


class View(NamedTuple):
    kind: ViewKind
    columns: Ints
    prior: float


class Scaled(NamedTuple):
    """The columns that views use, and their scaling. `values` has shape (rows, used), the rest (used,)."""

    columns: Ints
    rooted: Mask
    clipped: Mask
    means: Floats
    scales: Floats
    values: Floats


@dataclass(frozen=True)
class _Member:
    """A linear model: `weights` on the columns at `place`, and on the soft views a weight per subject.

    `evidence` is the logarithm of its evidence against "no signal".
    """

    place: Ints
    weights: Floats
    evidence: float
    prior: float
    soft_dual: Floats | float = 0.0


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
        views = self._views(values.shape[1])
        scaling, places = scale_views(values, views, self.skewed)
        self.columns_, self.rooted_, self.clipped_, self.means_, self.scales_, scaled = scaling
        targets = np.eye(len(self.classes_))[labels]
        if groups is not None and len(np.unique(np.asarray(groups))) < len(labels):
            scaled, targets = (mean_by(groups, rows) for rows in (scaled, targets))
        centre, self.priors_ = scaled.mean(axis=0), targets.mean(axis=0)
        scaled -= centre
        targets -= self.priors_

        # Each soft view is scaled to a sum of squares of 1.
        squares = np.einsum("ij,ij->j", scaled, scaled)
        soft_places = [place for view, place in zip(views, places, strict=True) if view.kind == "soft"]
        soft_places = [place for place in soft_places if squares[place].any()]
        soft_scales = np.zeros(len(squares))
        for place in soft_places:
            soft_scales[place] = 1 / np.sqrt(squares[place].sum())
        used = np.flatnonzero(soft_scales)
        soft = scaled.take(used, axis=1)
        soft *= soft_scales[used]

        soft_gram = soft @ soft.T if soft_places else None
        self.coef_, soft_dual = average_members(views, places, scaled, targets, soft_gram, len(soft_places))
        self.coef_[used] += soft_scales[used, None] * (soft.T @ soft_dual)
        self.coef_ *= common_scale(scaled @ self.coef_, targets)
        self.intercept_ = -centre @ self.coef_
        influence = np.bincount(self.columns_, np.abs(self.coef_).sum(axis=1) * np.sqrt(squares))
        count = np.clip(np.count_nonzero(influence), 1, _LEADING)
        self.leading_ = np.argsort(-influence, kind="stable")[:count]
        return self

    def _views(self, column_count: int) -> list[View]:
        numbers, views = np.arange(column_count), []
        for kind, columns, *given in self.views or [("standard", numbers)]:
            usual_prior = _STANDARD_PRIOR if kind == "standard" else 1
            columns = numbers[columns if isinstance(columns, slice) else np.asarray(columns, int)]
            views.append(View(kind, columns, given[0] if given else usual_prior))
        return views

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def standardised(values: Floats) -> Floats:
    """The columns that vary, as a "standard" view scales them; 0 where a value is missing."""
    return scale_views(values, [View("standard", np.arange(values.shape[1]), 1)], None)[0].values


def log_evidence(X: Floats, labels: Ints) -> float:
    """Of a "standard" view of these `standardised` columns, against no difference between the classes."""
    targets = np.eye(labels.max() + 1)[labels]
    centred, targets = X - X.mean(axis=0), targets - targets.mean(axis=0)
    return log_mean_exp(np.array([model(centred, targets)[1] for model in (ridge, pairs)]))


def scale_views(
    values: Floats, views: Sequence[View], skewed: Sequence[int] | None
) -> tuple[Scaled, list[Ints]]:
    """The views' scaled columns side by side, and the places of each view among them."""
    positive = np.max(values > 0, axis=0)
    is_skewed = np.isin(np.arange(values.shape[1]), () if skewed is None else skewed)
    parts = [_scaling(values, view.columns, view.kind, positive, is_skewed) for view in views]
    whole = Scaled(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))
    ends = np.cumsum([len(part.columns) for part in parts])
    return whole, np.split(np.arange(ends[-1]), ends[:-1])


def _scaling(values: Floats, columns: Ints, kind: ViewKind, positive: Mask, is_skewed: Mask) -> Scaled:
    """`positive` marks the columns that have any value above 0."""
    is_share = kind in ("shares", "soft")
    if is_share:
        columns = np.unique(columns[positive[columns]])
    chosen = values.take(columns, axis=1)
    rooted = is_skewed[columns] | is_share
    np.sqrt(np.maximum(chosen, 0), out=chosen, where=is_share or rooted)
    centred, means = centre_columns(chosen)
    variances = np.einsum("ij,ij->j", centred, centred) / len(centred)
    kept = np.flatnonzero(variances > 0)
    if kind != "soft":
        kept = kept[np.argsort(-variances[kept], kind="stable")]
    if kind == "shares":
        kept = kept[:_MAX_SHARES]
    # Shares are scaled with their view's mean variance, so that a nearly empty column is not blown up.
    damping = variances[kept].mean() if is_share and len(kept) else 0.0
    own_variances = np.zeros(len(kept)) if kind == "soft" else variances[kept]
    scales = np.sqrt(damping + own_variances)
    scaled = centred.take(kept, axis=1) / scales
    if not is_share:
        scaled = np.clip(scaled, -CLIP_IN_SDS, CLIP_IN_SDS)
    return Scaled(columns[kept], rooted[kept], np.full(len(kept), not is_share), means[kept], scales, scaled)


def average_members(
    views: Sequence[View],
    places: Sequence[Ints],
    X: Floats,
    targets: Floats,
    soft_gram: Floats | None,
    soft_count: int,
) -> tuple[Floats, Floats]:
    """The weights of the columns of X, and for the soft views those of the subjects.

    The `soft_count` soft views enter only by `soft_gram`: the sum of their Gram matrices, each of trace 1.
    """
    members, standard = [], []
    for view, place in zip(views, places, strict=True):
        own = X[:, place[0] : place[-1] + 1] if len(place) else X[:, :0]
        if view.kind != "soft":
            members.append(_Member(place, *ridge(own, targets), view.prior))
        if view.kind == "standard":
            members.append(_Member(place, *pairs(own, targets), view.prior))
            if own.any():
                standard.append((place, own))
    if soft_gram is not None:
        dual, evidence = dual_ridge(soft_gram, targets)
        members.append(_Member(np.arange(0), dual[:0], evidence, _SOFT_PRIOR, dual))
        if standard:
            members.append(_joint(standard, soft_gram, soft_count, targets))

    weights, soft_dual = np.zeros((X.shape[1], targets.shape[1])), np.zeros(targets.shape)
    log_odds = [_TEMPERING * member.evidence + np.log(member.prior) for member in members]
    for share, member in zip(softmax(log_odds) if members else (), members, strict=True):
        weights[member.place] += share * member.weights
        soft_dual += share * member.soft_dual
    return weights, soft_dual


def _joint(
    standard: Sequence[tuple[Ints, Floats]], soft_gram: Floats, soft_count: int, targets: Floats
) -> _Member:
    """One regression on the standard views and the soft ones, which together count as one standard view."""
    places, views = zip(*standard, strict=True)
    sizes = [np.sum(view**2) for view in views]
    gram = soft_gram / soft_count + sum(view @ view.T / size for view, size in zip(views, sizes, strict=True))
    dual, evidence = dual_ridge(gram, targets)
    weights = [view.T @ dual / size for view, size in zip(views, sizes, strict=True)]
    return _Member(np.concatenate(places), np.concatenate(weights), evidence, _JOINT_PRIOR, dual / soft_count)


def common_scale(fitted: Floats, targets: Floats) -> float:
    """The factor that gives all fits one SD, so that the calibration alone sets the confidence.

    A fold's own confidence depends on who is held out, which would bias pooled scores down.
    """
    spread = np.std(fitted)
    return float(0.5 * targets.std() / spread) if spread else 1.0


KIND = ClassifierKind(
    name="blend",
    title="blend",
    summary="a Bayesian average of ridge regressions, of single families and of several jointly,",
    build=lambda seed, balanced: Blend(balanced=balanced),
    scaling="none",
    types=(Blend,),
)
