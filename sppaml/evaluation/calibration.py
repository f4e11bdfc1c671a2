"""How far probabilities can be trusted: calibration in the large, the slope and the Brier score."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from sppaml._arrays import Floats, Mask
from sppaml.evaluation.curves import prevalence_weights
from sppaml.evaluation.rates import Rate

# Log odds that vary less show no more than the differences between the folds' own calibrations.
_LEAST_SPREAD = 0.1


def log_odds(probabilities: Floats) -> Floats:
    return logit(np.clip(probabilities, 1e-9, 1 - 1e-9))


def calibration_metrics(
    is_case: Mask, probabilities: Floats, prevalence: float | None, variance_factor: float
) -> dict[str, Any]:
    """The slope, the intercept, observed over expected cases and the Brier score, with 95 % intervals.

    They are weighted to the `prevalence`; without one they describe the cohort as it is. The slope is that of
    the outcome's logistic regression on the log odds, and the intercept is that with the slope fixed at 1.
    There is no slope where the groups do not overlap, or the probabilities hardly vary.
    """
    share = prevalence or float(is_case.mean())
    weights, odds = prevalence_weights(is_case, share), log_odds(probabilities)
    ones = np.ones((len(odds), 1))
    fewest = min(is_case.sum(), (~is_case).sum())
    # The two limits of an interval, in standard errors from its estimate.
    reach = stats.t.ppf(0.975, max(fewest - 1, 1)) * np.sqrt(variance_factor) * np.array([-1, 1])

    metrics: dict[str, Any] = {"prevalence": share, "brier_of_prevalence": share * (1 - share)}
    metrics |= {"slope": None, "slope_ci": None}
    regressions = {"intercept": logistic_fit(is_case, ones, odds, weights)}
    if groups_overlap(is_case, odds) and odds.std() > _LEAST_SPREAD:
        regressions["slope"] = logistic_fit(is_case, np.c_[ones, odds], 0 * odds, weights)
    for name, (coefficients, covariance) in regressions.items():
        limits = coefficients[-1] + reach * np.sqrt(covariance[-1, -1])
        metrics |= {name: float(coefficients[-1]), f"{name}_ci": limits.tolist()}

    errors = weights * (probabilities - is_case) ** 2
    brier = float(errors.mean())
    # A few large errors make the mean skewed, which the logit scale allows for.
    brier_error = errors.std(ddof=1) / np.sqrt(len(errors)) / max(brier * (1 - brier), 1e-12)
    metrics |= {"brier": brier, "brier_ci": expit(log_odds(np.array(brier)) + reach * brier_error).tolist()}

    expected = float(np.average(probabilities, weights=weights))
    observed = Rate(float(is_case.mean()), len(is_case) / variance_factor)
    limits = np.array(observed.interval) / observed.value * share / expected
    return metrics | {"observed_to_expected": share / expected, "observed_to_expected_ci": limits.tolist()}


def groups_overlap(is_case: Mask, scores: Floats) -> bool:
    cases, controls = scores[is_case], scores[~is_case]
    return bool(cases.min() < controls.max() and controls.min() < cases.max())


def logistic_fit(is_case: Mask, X: Floats, offset: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The coefficients of a weighted logistic regression, and their covariance. X's first column is 1."""
    # Probabilities that hardly vary would stop the optimiser early, so it gets standardised columns.
    spreads = np.maximum(X.std(axis=0)[1:], 1e-12)
    to_standard = np.diag(np.r_[1, 1 / spreads])
    to_standard[0, 1:] = -X.mean(axis=0)[1:] / spreads
    standard = X @ to_standard

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        odds = standard @ coefficients + offset
        gradient = (weights * (expit(odds) - is_case)) @ standard
        return -weights @ log_expit(np.where(is_case, odds, -odds)), gradient

    coefficients = to_standard @ minimize(loss, np.zeros(X.shape[1]), jac=True).x
    return coefficients, logistic_covariance(is_case, X, expit(X @ coefficients + offset), weights)


def logistic_covariance(is_case: Mask, X: Floats, risks: Floats, weights: Floats) -> Floats:
    """Subjects were sampled by group, and the weights undo that: hence a sandwich, of the expected errors."""
    information = weights * risks * (1 - risks)
    inverse = np.linalg.pinv((X.T * information) @ X)
    expected = information * (weights[is_case][0] * (1 - risks) + weights[~is_case][0] * risks)
    return np.asarray(inverse @ ((X.T * expected) @ X) @ inverse)
