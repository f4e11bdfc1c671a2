"""Fitting the calibration and the threshold."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_softmax

from sppaml._arrays import Floats, Ints
from sppaml.evaluation.metrics import sensitivity_threshold, specificity_threshold
from sppaml.predictors.decision import SOFTENING, DecisionRule

# A model without skill still keeps the order of its scores, with probabilities close to the prevalence.
_MIN_SLOPE = 0.01


def fit_rule(
    labels: Ints,
    scores: Floats,
    prevalence: float | None = None,
    sensitivity: float | None = None,
    specificity: float | None = None,
) -> DecisionRule:
    """Calibrate out-of-fold `scores` of shape (subjects, classes), and set the threshold.

    By default the prevalence is that of the labels, and a subject is called a case whose probability exceeds
    it. That threshold varies less between samples than the ROC point nearest (0, 1).
    """
    count = scores.shape[1]
    slope, offsets = _calibrate(labels, np.log(scores + SOFTENING))
    if count > 2:
        return DecisionRule(slope, offsets, (1 / count,) * count, None)
    if sensitivity:
        cut = sensitivity_threshold(labels, scores[:, 1], sensitivity)
    elif specificity:
        cut = specificity_threshold(labels, scores[:, 1], specificity)
    else:
        cut = _even_odds(slope, offsets)
    prevalence = prevalence or float(labels.mean())
    return DecisionRule(slope, offsets, (1 - prevalence, prevalence), cut)


def _even_odds(slope: float, offsets: tuple[float, ...]) -> float:
    """The score at which the calibrated likelihood ratio is 1."""
    share = expit((offsets[0] - offsets[1]) / slope)
    return float(np.clip(share * (1 + 2 * SOFTENING) - SOFTENING, 0, 1))


def _calibrate(labels: Ints, evidence: Floats) -> tuple[float, tuple[float, ...]]:
    """One slope, and an offset per class. Every class has the same weight, whatever its size."""
    count = evidence.shape[1]
    sizes = np.bincount(labels, minlength=count)[labels, None]
    # Platt's soft targets keep the slope finite where the classes do not overlap. They are equally soft
    # for all classes, so that a useless score gives the prevalence.
    targets = (np.eye(count)[labels] * sizes.min() + 1) / (sizes.min() + count)

    def loss(parameters: Floats) -> tuple[float, Floats]:
        log_shares = log_softmax(parameters[0] * evidence + parameters[1:], axis=1)
        errors = (np.exp(log_shares) - targets) / sizes
        gradient = np.array([np.sum(errors * evidence), *errors.sum(axis=0)])
        return -np.sum(targets * log_shares / sizes), gradient

    bounds = [(_MIN_SLOPE, 100.0)] + [(None, None)] * count
    best = minimize(loss, [1.0] + [0.0] * count, jac=True, method="L-BFGS-B", bounds=bounds).x
    return float(best[0]), tuple(best[1:].tolist())
