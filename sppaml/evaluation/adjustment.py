"""Covariates: the adjusted AUC, and the value that a model adds to them (Janes et al. 2009, PMC2758790)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sppaml._arrays import Floats, Ints, Mask, mean_by
from sppaml.evaluation.cross_validation import HeldOut
from sppaml.evaluation.estimate import Estimate, Nesting
from sppaml.evaluation.metrics import Interval, logit_interval, placements, share_interval, target_classes
from sppaml.evaluation.nested import Plan

_BOOTSTRAPS = 400
# Harrell's quantiles for four knots, and for three where subjects are few.
_KNOTS = ((0.05, 0.35, 0.65, 0.95), (0.1, 0.5, 0.9))
_SUBJECTS_PER_TERM = 8
_MIN_DISTINCT = 8
# Forests and shares of pulses give scores of exactly 0 and 1.
_MIN_SCORE = 0.005


@dataclass(frozen=True)
class AdjustedAuc:
    """The AUC among subjects with equal covariates, from the `subjects` who could be compared."""

    auc: float
    interval: Interval
    subjects: int


def comparable(is_case: Mask, covariates: Floats) -> Mask:
    """The subjects who have every covariate, but for cases in a category that no control is in."""
    known = ~np.isnan(covariates.sum(axis=1))
    controls = known & ~is_case
    if not controls.any():
        return controls
    design = np.column_stack([np.ones(len(known)), np.nan_to_num(covariates)])
    # A row that is no linear combination of the controls' rows has a category that they lack.
    spanned = design @ np.linalg.pinv(design[controls], rcond=1e-10) @ design[controls]
    return known & np.isclose(spanned, design, atol=1e-6).all(axis=1)


def adjusted_auc(
    estimate: Estimate, covariates: Floats, persons: Ints | None = None, seed: int = 0
) -> AdjustedAuc:
    """The AUC of the held-out scores, less the part of them that the covariates explain within the classes.

    The regression takes both classes, with a term for the class, and a natural spline of each number. A line
    through the controls alone is extrapolated to the cases, and gave 0.30 where the truth was 0.5.
    `covariates` has shape (subjects, columns). The variance is the bootstrap's, which includes that of the
    regression, plus what the estimate's variance factor adds to DeLong's.
    """
    persons = np.arange(len(covariates)) if persons is None else persons
    random, found = np.random.default_rng([seed, 3]), []
    for target in target_classes(len(estimate.classes)):
        rows = np.flatnonzero(comparable(estimate.labels == target, covariates))
        is_case, scores = estimate.labels[rows] == target, _log_odds(estimate.scores[rows, target])
        design = np.column_stack([is_case, np.ones(len(rows)), _with_splines(covariates[rows])])
        whole = placements(is_case, _residuals(scores, design), persons=persons[rows])
        drawn = [
            placements(is_case[own], _residuals(scores[own], design[own])).auc
            for own in _bootstrap(persons[rows], is_case, random)
        ]
        variance = np.var(drawn, ddof=1) + (estimate.variance_factor - 1) * whole.variance
        if 0 < whole.auc < 1:
            interval = logit_interval(whole.auc, float(variance))
        else:
            fewest = min(is_case.sum(), (~is_case).sum())
            interval = share_interval(whole.auc, fewest / estimate.variance_factor)
        found.append((whole.auc, *interval, len(rows)))
    area, low, high, count = np.mean(found, axis=0).tolist()
    return AdjustedAuc(area, (low, high), round(count))


def _log_odds(scores: Floats) -> Floats:
    return logit(np.clip(scores, _MIN_SCORE, 1 - _MIN_SCORE))


def _with_splines(covariates: Floats) -> Floats:
    """With a restricted cubic spline for each column of many values, as far as the subjects allow."""
    curved = [column for column in covariates.T if len(np.unique(column)) >= _MIN_DISTINCT]
    spare = len(covariates) / _SUBJECTS_PER_TERM - covariates.shape[1]
    quantiles = next((own for own in _KNOTS if len(curved) * (len(own) - 2) <= spare), None)
    if quantiles is None:
        return covariates
    terms = []
    for column in curved:
        *knots, last = np.unique(np.quantile(column, quantiles))
        beyond = np.maximum(column - last, 0) ** 3
        cubes = [(np.maximum(column - knot, 0) ** 3 - beyond) / (last - knot) for knot in knots]
        terms += [cube - cubes[-1] for cube in cubes[:-1]]
    return np.column_stack([covariates, *terms])


def _residuals(scores: Floats, design: Floats) -> Floats:
    """The design's first column is the class, whose effect stays in. Rounding keeps equal scores tied."""
    return np.round(scores - design[:, 1:] @ np.linalg.lstsq(design, scores)[0][1:], 9)


def _bootstrap(persons: Ints, is_case: Mask, random: np.random.Generator) -> list[Ints]:
    """The rows of each resample of whole persons, among those who are in the same classes."""
    rows = [np.flatnonzero(persons == person) for person in np.unique(persons)]
    kinds = np.array([is_case[own].mean() for own in rows])
    strata = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    return [
        np.concatenate([rows[one] for stratum in strata for one in random.choice(stratum, len(stratum))])
        for _ in range(_BOOTSTRAPS)
    ]


def covariate_model(
    name: str, estimate: Estimate, covariates: Floats, plan: Plan, with_scores: bool
) -> Estimate:
    """Logistic regression on the covariates, alone or `with_scores` of the estimate's model.

    For each part of the subjects it is fitted on the inner scores of the others, which never saw that part.
    """
    assert estimate.nesting is not None
    outer, labels = estimate.nesting.outer, estimate.labels

    def inputs(held_out: HeldOut) -> Floats:
        evidence = _log_odds(held_out.scores[:, target_classes(len(estimate.classes))])
        return np.column_stack([covariates[held_out.subjects], *([evidence] if with_scores else [])])

    scores, inner = np.empty_like(outer.scores), []
    for number, others in enumerate(estimate.nesting.inner):
        subjects, own = np.unique(others.subjects), estimate.nesting.parts == number
        model = make_pipeline(
            SimpleImputer(keep_empty_features=True),
            StandardScaler(),
            LogisticRegression(class_weight="balanced"),
        )
        X = mean_by(others.subjects, inputs(others))
        fitted = model.fit(X, labels[subjects]).predict_proba(X)
        scores[own] = model.predict_proba(inputs(outer.where(own)))
        inner.append(HeldOut(subjects, np.zeros_like(subjects), fitted))
    nesting = Nesting(HeldOut(outer.subjects, outer.rounds, scores), inner, estimate.nesting.parts)
    found = plan.estimate(name, estimate.classes, labels, nesting)
    return replace(found, variance_factor=estimate.variance_factor) if with_scores else found
