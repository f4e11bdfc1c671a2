"""How far probabilities and labels can be trusted, at the prevalence that the probabilities assume."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from sppaml._arrays import Floats, Mask
from sppaml.evaluation.curves import prevalence_weights

_Z = stats.norm.ppf(0.975)
_QUANTILES = (np.arange(300) + 0.5) / 300


def calibration_metrics(
    is_case: Mask, probabilities: Floats, prevalence: float, variance_factor: float
) -> dict[str, Any]:
    """The calibration slope and intercept and the Brier score, each with its 95 % interval.

    The slope is that of the outcome's logistic regression on the log odds; the intercept is that with the
    slope fixed at 1. Where the groups do not overlap there is no slope.
    """
    weights, odds = prevalence_weights(is_case, prevalence), logit(np.clip(probabilities, 1e-9, 1 - 1e-9))
    ones, errors = np.ones((len(odds), 1)), weights * (probabilities - is_case) ** 2
    overlap = odds[is_case].min() < odds[~is_case].max() and odds[~is_case].min() < odds[is_case].max()
    found = {
        "slope": _regression(is_case, np.c_[ones, odds], 0 * odds, weights) if overlap else None,
        "intercept": _regression(is_case, ones, odds, weights),
        "brier": (errors.mean(), errors.var(ddof=1) / len(errors)),
    }
    metrics: dict[str, Any] = {"brier_of_prevalence": prevalence * (1 - prevalence)}
    for name, own in found.items():
        metrics[name] = metrics[f"{name}_ci"] = None
        if own:
            limits = own[0] + _Z * np.sqrt(variance_factor * own[1]) * np.array([-1, 1])
            metrics[name] = float(own[0])
            metrics[f"{name}_ci"] = (limits.clip(0, 1) if name == "brier" else limits).tolist()
    return metrics


def _regression(is_case: Mask, X: Floats, offset: Floats, weights: Floats) -> tuple[float, float]:
    """The last coefficient of a weighted logistic regression, and its variance."""
    # Probabilities that hardly vary would stop the optimiser early.
    scales = np.where(X.std(axis=0) > 0, X.std(axis=0), 1)
    X = np.where(X.std(axis=0) > 0, X - X.mean(axis=0), X) / scales

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        odds = X @ coefficients + offset
        return -weights @ log_expit(np.where(is_case, odds, -odds)), (weights * (expit(odds) - is_case)) @ X

    fitted = minimize(loss, np.zeros(X.shape[1]), jac=True).x
    risks = expit(X @ fitted + offset)
    inverse = np.linalg.pinv((X.T * weights * risks * (1 - risks)) @ X)
    # Subjects were sampled by group, and the weights undo that: hence a sandwich, of the expected errors.
    expected = (
        weights * risks * (1 - risks) * (weights[is_case][0] * (1 - risks) + weights[~is_case][0] * risks)
    )
    covariance = inverse @ ((X.T * expected) @ X) @ inverse
    return fitted[-1] / scales[-1], covariance[-1, -1] / scales[-1] ** 2


def predictive_values(
    is_case: Mask, called: Mask, prevalence: float, design_effect: float = 1.0
) -> dict[str, Any]:
    """`ppv` and `npv` with 95 % intervals; None where nobody gets that label.

    The intervals come from Jeffreys's distributions of sensitivity and specificity, which hold at 0 and 1.
    """

    def rates(hits: Mask) -> tuple[float, Floats]:
        return hits.mean(), stats.beta.ppf(
            _QUANTILES, hits.sum() / design_effect + 0.5, (~hits).sum() / design_effect + 0.5
        )

    found: dict[str, Any] = {}
    for name, given, true, share in (
        ("ppv", called, is_case, prevalence),
        ("npv", ~called, ~is_case, 1 - prevalence),
    ):
        (right, rights), (wrong, wrongs) = rates(given[true]), rates(given[~true])
        found[name] = found[f"{name}_ci"] = None
        if given.any():
            value = float(right * share / (right * share + wrong * (1 - share)))
            possible = rights * share / (rights * share + wrongs[:, None] * (1 - share))
            low, high = np.quantile(possible, [0.025, 0.975]).tolist()
            found |= {name: value, f"{name}_ci": [min(low, value), max(high, value)]}
    return found
