"""The detection rate at a fixed false-positive rate, as screening tests are reported."""

from typing import Any

import numpy as np
from scipy.stats import norm

from sppaml._arrays import Floats, mean_by
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.metrics import Interval
from sppaml.evaluation.rates import Rate

FALSE_POSITIVE_RATES = (0.05, 0.1)


def detection_rates(estimate: Estimate) -> list[dict[str, Any]]:
    """Of two classes. Each subject's threshold comes from other subjects' scores."""
    found = []
    for wanted in FALSE_POSITIVE_RATES:
        detected, cleared = estimate.rates(_called(estimate, wanted), target=1)
        found.append(
            {
                "false_positive_rate": wanted,
                "detection_rate": detected.value,
                "detection_rate_ci": list(_interval(detected, cleared.count, wanted)),
                "observed_false_positive_rate": 1 - cleared.value,
                # With fewer controls, even the highest of them is exceeded too often.
                "enough_controls": bool(np.sum(estimate.labels == 0) + 1 >= 1 / wanted),
            }
        )
    return found


def threshold_for(controls: Floats, false_positive_rate: float) -> float:
    """The score that a new control exceeds this often, or the highest one if the controls are too few."""
    return float(np.quantile(controls, 1 - false_positive_rate, method="weibull"))


def _called(estimate: Estimate, false_positive_rate: float) -> Floats:
    """For each subject, the share of her scores that exceed their threshold."""
    labels, nesting = estimate.labels, estimate.nesting
    if nesting is None:
        scores, is_control = estimate.scores[:, 1], labels == 0
        everyone = np.arange(len(labels))
        others = (scores[is_control & (everyone != subject)] for subject in everyone)
        return (scores > [threshold_for(own, false_positive_rate) for own in others]).astype(float)
    thresholds = []
    for inner in nesting.inner:
        scores = mean_by(inner.subjects, inner.scores)[:, 1]
        is_control = labels[np.unique(inner.subjects)] == 0
        thresholds.append(threshold_for(scores[is_control], false_positive_rate))
    exceeds = nesting.outer.scores[:, 1] > np.array(thresholds)[nesting.parts]
    return mean_by(nesting.outer.subjects, exceeds.astype(float))


def _interval(detected: Rate, controls: float, false_positive_rate: float) -> Interval:
    """That of the share, widened on the probit scale by the error of a threshold from so many controls."""
    density = norm.pdf(norm.ppf(false_positive_rate))
    threshold_error = np.sqrt(false_positive_rate * (1 - false_positive_rate) / controls) / density
    # Half a subject from either end, so that a share of 0 or 1 has a probit.
    edge = 0.5 / (detected.count + 1)
    centre = norm.ppf(np.clip(detected.value, edge, 1 - edge))
    margins = np.hypot(norm.ppf(detected.interval) - centre, norm.ppf(0.975) * threshold_error)
    low, high = norm.cdf(centre + margins * [-1, 1]).tolist()
    return low, high
