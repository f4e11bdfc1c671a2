"""From a classifier's scores to calibrated probabilities and labels."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from sppaml._arrays import Floats, Ints
from sppaml.errors import SppamlError
from sppaml.evaluation.metrics import nearest_corner_threshold, sensitivity_threshold

# Added before the logarithm, since forests and shares of pulses give scores of exactly 0 and 1.
_SOFTENING = 0.01
# A model without skill still keeps the order of its scores, with probabilities close to the prevalence.
_MIN_SLOPE = 0.01


@dataclass(frozen=True)
class DecisionRule:
    """Platt's calibration at a stated prevalence, with a threshold.

    Attributes
    ----------
    slope : float
        On the logarithm of the scores.
    offsets : tuple of float
        One per class, for classes of equal size.
    priors : tuple of float
        The assumed share of each class; equal with more than two classes.
    cut : float or None
        The score from which the second of two classes is predicted. Of more, the most probable is.
    """

    slope: float
    offsets: tuple[float, ...]
    priors: tuple[float, ...]
    cut: float | None

    def probabilities(self, scores: Floats) -> Floats:
        """Shape (subjects, classes), from scores of that shape."""
        return softmax(self.slope * np.log(scores + _SOFTENING) + self.offsets + np.log(self.priors), axis=1)

    def labels(self, scores: Floats) -> Ints:
        if self.cut is None:
            return self.probabilities(scores).argmax(axis=1)
        return (scores[:, 1] >= self.cut).astype(np.intp)

    @property
    def threshold(self) -> float | None:
        """The cut as a probability."""
        if self.cut is None:
            return None
        return float(self.probabilities(np.array([[1 - self.cut, self.cut]]))[0, 1])

    @property
    def prevalence(self) -> float | None:
        return None if self.cut is None else self.priors[1]

    def at_prevalence(self, prevalence: float) -> "DecisionRule":
        """The same labels, with probabilities for a population in which cases have this share."""
        if self.cut is None:
            raise SppamlError("A prevalence needs two classes; this model has more.", "Leave it out.")
        if not 0 < prevalence < 1:
            raise SppamlError(f"The prevalence is {prevalence:g}.", "Give a share between 0 and 1, as 0.05.")
        return replace(self, priors=(1 - prevalence, prevalence))


def fit_rule(
    labels: Ints, scores: Floats, prevalence: float | None = None, sensitivity: float | None = None
) -> DecisionRule:
    """Calibrate out-of-fold `scores` of shape (subjects, classes), and set the threshold.

    By default the prevalence is that of the labels, and the threshold is the ROC point nearest (0, 1).
    """
    count = scores.shape[1]
    slope, offsets = _calibrate(labels, np.log(scores + _SOFTENING))
    if count > 2:
        return DecisionRule(slope, offsets, (1 / count,) * count, None)
    if sensitivity is None:
        cut = nearest_corner_threshold(labels, scores[:, 1])
    else:
        cut = sensitivity_threshold(labels, scores[:, 1], sensitivity)
    prevalence = prevalence or float(labels.mean())
    return DecisionRule(slope, offsets, (1 - prevalence, prevalence), cut)


def _calibrate(labels: Ints, evidence: Floats) -> tuple[float, tuple[float, ...]]:
    count = evidence.shape[1]
    sizes = np.bincount(labels, minlength=count)[labels, None]
    # Platt's soft targets keep the slope finite where the classes do not overlap.
    targets = (np.eye(count)[labels] * sizes + 1) / (sizes + count)

    def loss(parameters: Floats) -> tuple[float, Floats]:
        log_shares = log_softmax(parameters[0] * evidence + parameters[1:], axis=1)
        errors = (np.exp(log_shares) - targets) / sizes
        return -np.sum(targets * log_shares / sizes), np.array(
            [np.sum(errors * evidence), *errors.sum(axis=0)]
        )

    bounds = [(_MIN_SLOPE, 100.0)] + [(None, None)] * count
    best = minimize(loss, [1.0] + [0.0] * count, jac=True, method="L-BFGS-B", bounds=bounds).x
    return float(best[0]), tuple(best[1:].tolist())
