"""From a classifier's scores to one score per subject, calibrated probabilities and labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sppaml._arrays import Floats, Ints, mean_by, softmax
from sppaml.errors import SppamlError

Voting = Literal["soft", "hard"]
# Added before the logarithm, since forests and shares of pulses give scores of exactly 0 and 1.
SOFTENING = 0.01


def pool_scores(subjects: Ints, scores: Floats, voting: Voting) -> Floats:
    """One score per subject: the mean of its rows' scores (soft), or their share in each class (hard)."""
    return mean_by(subjects, np.eye(scores.shape[1])[scores.argmax(axis=1)] if voting == "hard" else scores)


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
        return softmax(self.slope * np.log(scores + SOFTENING) + self.offsets + np.log(self.priors))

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


def evidence_of(scores: Floats) -> Floats:
    """From scores of two classes, what a rule's slope multiplies to give log odds."""
    return np.asarray(np.log((scores[:, 1] + SOFTENING) / (scores[:, 0] + SOFTENING)))


@dataclass(frozen=True)
class RiskError:
    """How far a risk would move if the model were trained on another cohort of the same size.

    Attributes
    ----------
    score_variance : float
        Of a subject's `evidence_of`, between such models.
    covariance : sequence of shape (2, 2)
        Of the calibration's intercept and slope.
    """

    score_variance: float
    covariance: Sequence[Sequence[float]]

    def interval(self, rule: DecisionRule, scores: Floats) -> tuple[float, float]:
        """The 95 % interval of the risk from one subject's `scores`, of shape (1, 2)."""
        design = np.array([1, evidence_of(scores)[0]])
        slope_squared = rule.slope**2 + self.covariance[1][1]
        variance = slope_squared * self.score_variance + design @ np.array(self.covariance) @ design
        control, case = rule.probabilities(scores)[0].clip(1e-12)
        limits = np.log(case / control) + 1.96 * np.sqrt(variance) * np.array([[-1], [1]])
        low, high = softmax(limits)[:, 1].tolist()
        return low, high
