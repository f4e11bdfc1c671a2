"""The area under the ROC curve, its interval, and thresholds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats
from scipy.special import expit, logit

from sppaml._arrays import Floats, Ints, Mask
from sppaml._text import listed
from sppaml.errors import SppamlError

Interval = tuple[float, float]
_Z = 1.959964
# Held-out scores are not independent: each subject helped to train the others' models, so every pair of
# subjects counts twice, which about doubles the variance of the AUC. Selection adds more, because the
# folds select the same noise. `benchmarks/intervals.py` measures the coverage that these factors give.
CROSS_VALIDATED_VARIANCE = 2.0
SELECTION_VARIANCE = 3.0
NARROW_SELECTION_VARIANCE = 4.0
# With fewer subjects in a class, the usual approximations cover too rarely.
FEW_SUBJECTS = 12


def variance_factor_for(kept: int, offered: int) -> float:
    """The factor on DeLong's variance where each fold keeps `kept` of the `offered` features."""
    if kept >= offered:
        return CROSS_VALIDATED_VARIANCE
    return NARROW_SELECTION_VARIANCE if kept <= 2 else SELECTION_VARIANCE


def target_classes(count: int) -> range:
    """The classes for which metrics are computed: the second of two, or each of more."""
    return range(1, 2) if count == 2 else range(count)


@dataclass(frozen=True)
class Placements:
    """DeLong's placement values: per case the share of lower controls, per control that of higher cases.

    The mean of either is the AUC, and their spread gives DeLong's variance. Where subjects are not
    independent, `persons` numbers the cases and then the controls, and the variance is Obuchowski's.
    """

    cases: Floats
    controls: Floats
    persons: Ints | None = None

    @property
    def auc(self) -> float:
        return float(self.cases.mean())

    @property
    def variance(self) -> float:
        count = 0 if self.persons is None else len(np.unique(self.persons))
        if self.persons is not None and 1 < count < len(self.persons):
            influence = np.concatenate(
                [(side - side.mean()) / len(side) for side in (self.cases, self.controls)]
            )
            return float(np.sum(np.bincount(self.persons, influence) ** 2)) * count / (count - 1)
        return sum(
            float(side.var(ddof=1)) / len(side) for side in (self.cases, self.controls) if len(side) > 1
        )

    @property
    def design_effects(self) -> Floats:
        """How many cases, and controls, count as one if the members of a cluster are alike (Kish 1965)."""
        if self.persons is None:
            return np.ones(2)
        sizes = [np.bincount(side) for side in np.split(self.persons, [len(self.cases)])]
        return np.array([own @ own / own.sum() if own.any() else 1.0 for own in sizes])

    def __sub__(self, other: "Placements") -> "Placements":
        """The same subjects' placements under one model minus those under another."""
        return Placements(self.cases - other.cases, self.controls - other.controls, self.persons)

    def interval(self, variance_factor: float = 1.0) -> Interval:
        """The AUC's 95 % interval, symmetric on the logit scale, with the variance times the factor."""
        area = self.auc
        counts = np.array([len(self.cases), len(self.controls)]) / self.design_effects
        if self.variance < 1e-12:
            # Perfect or constant scores show no spread, which does not make the AUC certain.
            low, high = share_interval(area, float(counts.min()) / variance_factor)
        else:
            low, high = logit_interval(area, variance_factor * self.variance)
        if counts.min() < FEW_SUBJECTS:
            # So few placements can lie close together by chance.
            other_low, other_high = _score_interval(area, counts, variance_factor)
            low, high = min(low, other_low), max(high, other_high)
        if variance_factor > 1 and area < 0.5:
            # Folds that fit noise score below chance by any amount, and the model on all subjects does not.
            high = max(high, _score_interval(0.5, counts, variance_factor)[1])
        return low, high


def mean_auc(by_class: Sequence[Placements]) -> float:
    return float(np.mean([one.auc for one in by_class]))


def mean_interval(by_class: Sequence[Placements], variance_factor: float) -> Interval:
    low, high = np.mean([one.interval(variance_factor) for one in by_class], axis=0).tolist()
    return low, high


def _score_interval(area: float, counts: Floats, variance_factor: float) -> Interval:
    """The AUCs within 1.96 of their own standard errors, by Hanley and McNeil's formula (Newcombe 2006)."""
    candidates = np.linspace(0, 1, 2001)
    shape = (1 - candidates) / (2 - candidates) + candidates / (1 + candidates)
    variances = candidates * (1 - candidates) * (1 + (counts.mean() - 1) * shape) / counts.prod()
    allowed = candidates[(candidates - area) ** 2 <= _Z**2 * variance_factor * variances + 1e-7]
    return float(allowed[0]), float(allowed[-1])


def logit_interval(area: float, variance: float) -> Interval:
    margin = _Z * np.sqrt(variance) / (area * (1 - area))
    return float(expit(logit(area) - margin)), float(expit(logit(area) + margin))


def placements(
    is_case: Mask,
    scores: Floats,
    subjects: Ints | None = None,
    rounds: Ints | None = None,
    persons: Ints | None = None,
) -> Placements:
    """Placements from scores, where a tie counts half.

    `is_case` and `persons` have one entry per subject. A subject may have several `scores`: `subjects` then
    says whose each is. Only scores of the same round are compared, and one that meets none is left out.
    """
    subjects = np.arange(len(scores)) if subjects is None else subjects
    # Each round has its own range of ranks, so that one search compares within all rounds at once.
    round_starts = np.zeros(len(scores), dtype=int) if rounds is None else rounds * len(scores)
    ranks = round_starts + np.unique(scores, return_inverse=True)[1]
    shares_beaten, compared, weights = [], [], []
    for side in (is_case, ~is_case):
        own = side[subjects]
        others, peers = np.sort(ranks[~own]), np.sort(ranks[own])
        own_round = [round_starts[own], round_starts[own] + len(scores)]
        start, end = np.searchsorted(others, own_round)
        peer_start, peer_end = np.searchsorted(peers, own_round)
        lower = np.searchsorted(others, ranks[own])
        lower_or_tied = np.searchsorted(others, ranks[own], "right")

        # Sums over each subject's scores.
        beaten = np.bincount(subjects[own], (lower + lower_or_tied) / 2 - start, len(side))
        met = np.bincount(subjects[own], end - start, len(side))
        met_per_peer = np.bincount(subjects[own], (end - start) / (peer_end - peer_start), len(side))
        rows = np.flatnonzero(met)
        compared.append(rows)
        shares_beaten.append(beaten[rows] / met[rows])
        weights.append(met_per_peer[rows])
    cases, controls, weight = shares_beaten[0], 1 - shares_beaten[1], weights[1]
    if len(cases) and np.ptp(weight) > 1e-9:
        # Every case counts once, so a control counts for more where it stands against more cases.
        controls = cases.mean() + (controls - cases.mean()) * weight / weight.mean()
    return Placements(cases, controls, None if persons is None else persons[np.concatenate(compared)])


def auc(y: ArrayLike, scores: ArrayLike, positive: Any = None) -> float:
    """The area under the ROC curve. A tie counts half.

    Parameters
    ----------
    y : array-like of shape (subjects,)
        The labels: true or 1 for a case, unless `positive` is given.
    scores : array-like of shape (subjects,)
        Higher for cases; none may be NaN.
    positive : label, optional
        The label of the cases; all others are controls.

    Returns
    -------
    float

    Examples
    --------
    >>> auc(["PE", "PE", "control"], [0.9, 0.2, 0.4], positive="PE")
    0.5
    """
    return placements(*checked_scores(y, scores, positive)).auc


def auc_interval(
    y: ArrayLike, scores: ArrayLike, variance_factor: float = CROSS_VALIDATED_VARIANCE, positive: Any = None
) -> Interval:
    """DeLong's 95 % interval of the AUC, widened for cross-validation.

    Parameters
    ----------
    y : array-like of shape (subjects,)
        The labels: true or 1 for a case, unless `positive` is given.
    scores : array-like of shape (subjects,)
        Higher for cases; none may be NaN.
    variance_factor : float
        1 for a fixed model on new subjects, 2 after cross-validation, 3 if each fold selected features,
        and 4 if it selected only one or two.
    positive : label, optional
        The label of the cases; all others are controls.

    Returns
    -------
    low, high : float

    References
    ----------
    - DeLong et al. (1988), Biometrics 44:837.

    Examples
    --------
    >>> low, high = auc_interval([0, 0, 0, 1, 1, 1], [1, 2, 5, 3, 4, 6])
    >>> low < 0.5 < high
    True
    """
    if not 0 < variance_factor < np.inf:
        raise SppamlError(f"variance_factor must be a number above 0; got {variance_factor!r}.")
    return placements(*checked_scores(y, scores, positive)).interval(variance_factor)


def cases_in(y: ArrayLike, positive: Any) -> Mask:
    """Which labels are cases. Only true and false, or 1 and 0, tell that by themselves."""
    labels = np.asarray(y)
    kinds = pd.unique(labels.ravel()).tolist()
    if labels.ndim != 1 or pd.isna(labels).any():
        raise SppamlError(
            f"y must be one label per subject, none missing; got {listed(kinds)} in the shape {labels.shape}."
        )
    if positive is None and not set(kinds) <= {0, 1}:
        raise SppamlError(f"y has the labels {listed(kinds)}.", "Name that of the cases with `positive`.")
    case_label = 1 if positive is None else positive
    is_case = np.array([label == case_label for label in labels.tolist()], dtype=bool)
    if is_case.all() or not is_case.any():
        raise SppamlError(f"y must have cases and controls; got {is_case.sum()} and {(~is_case).sum()}.")
    return is_case


def checked_scores(y: ArrayLike, scores: ArrayLike, positive: Any) -> tuple[Mask, Floats]:
    is_case, values = cases_in(y, positive), np.asarray(scores, dtype=float)
    if values.shape != is_case.shape:
        raise SppamlError(
            f"scores must have the shape {is_case.shape}; got {values.shape}.",
            "Of predict_proba, give the cases' column.",
        )
    missing = np.isnan(values).sum()
    if missing:
        raise SppamlError(f"{missing} of the scores are NaN.", "Leave those subjects out, and say so.")
    return is_case, values


def share_interval(share: float, count: float) -> Interval:
    """Wilson's 95 % interval of a proportion of `count` subjects; the count need not be whole."""
    centre = share + _Z**2 / (2 * count)
    margin = _Z * np.sqrt(share * (1 - share) / count + _Z**2 / (4 * count**2))
    low, high = (float((centre + sign * margin) / (1 + _Z**2 / count)) for sign in (-1, 1))
    return max(0.0, min(low, share)), min(1.0, max(high, share))


def difference_interval(difference: float, variance: float, fewest: int) -> Interval:
    """The 95 % interval of a paired difference in AUC, with `fewest` subjects in the smaller class."""
    margin = float(stats.t.ppf(0.975, max(fewest - 1, 1)) * np.sqrt(variance))
    return max(difference - margin, -1.0), min(difference + margin, 1.0)


def operating_points(y: ArrayLike, scores: ArrayLike) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Decreasing thresholds, each midway between two scores, with the sensitivity and specificity of each.

    A score at or above the threshold is called a case. The last threshold calls everyone a case.
    """
    is_case, values = np.asarray(y, dtype=bool), np.asarray(scores, dtype=float)
    levels = np.unique(values)[::-1]
    thresholds = np.append((levels[:-1] + levels[1:]) / 2, levels[-1])
    missed, cleared = (
        np.searchsorted(np.sort(values[side]), levels) / side.sum() for side in (is_case, ~is_case)
    )
    return thresholds, 1 - missed, cleared


def nearest_corner(y: ArrayLike, scores: ArrayLike) -> Floats:
    """The threshold, sensitivity and specificity of the point on the ROC curve nearest to (0, 1)."""
    points = np.column_stack(operating_points(y, scores))
    distances = np.hypot(1 - points[:, 1], 1 - points[:, 2])
    return points[np.argmin(distances)]


def nearest_corner_threshold(y: ArrayLike, scores: ArrayLike, positive: Any = None) -> float:
    """The threshold whose point on the ROC curve lies nearest to (0, 1).

    Parameters
    ----------
    y : array-like of shape (subjects,)
        The labels: true or 1 for a case, unless `positive` is given.
    scores : array-like of shape (subjects,)
        Higher for cases; none may be NaN.
    positive : label, optional
        The label of the cases; all others are controls.

    Returns
    -------
    float
        A score from there on is a case.

    Examples
    --------
    >>> nearest_corner_threshold([0, 0, 1, 1], [1, 2, 4, 5])
    3.0
    """
    return float(nearest_corner(*checked_scores(y, scores, positive))[0])


def sensitivity_threshold(y: ArrayLike, scores: ArrayLike, wanted: float) -> float:
    """The highest threshold that finds at least the `wanted` share of the cases."""
    thresholds, sensitivity, _ = operating_points(y, scores)
    return float(thresholds[np.argmax(sensitivity >= wanted - 1e-12)])


def specificity_threshold(y: ArrayLike, scores: ArrayLike, wanted: float) -> float:
    """The lowest threshold that clears at least the `wanted` share of the controls."""
    thresholds, _, specificity = operating_points(y, scores)
    enough = specificity >= wanted - 1e-12
    return float(thresholds[enough][-1] if enough.any() else np.nextafter(np.max(scores), np.inf))
