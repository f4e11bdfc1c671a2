"""Sensitivity and specificity, and what follows from them: likelihood ratios and predictive values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from sppaml.evaluation.metrics import FEW_SUBJECTS, Interval, share_interval


@dataclass(frozen=True)
class Rate:
    """A share of subjects, and the number of independent subjects that it is worth."""

    value: float
    count: float

    @property
    def interval(self) -> Interval:
        """Wilson's 95 % interval; with few subjects that of Clopper and Pearson, which never covers less."""
        if self.count >= FEW_SUBJECTS:
            return share_interval(self.value, self.count)
        hits, misses = self.value * self.count, (1 - self.value) * self.count
        low = stats.beta.ppf(0.025, hits, misses + 1) if hits > 0 else 0.0
        high = stats.beta.ppf(0.975, hits + 1, misses) if misses > 0 else 1.0
        return float(low), float(high)

    @property
    def complement(self) -> "Rate":
        return Rate(1 - self.value, self.count)


def _lowest_ratio(above: Rate, below: Rate) -> float:
    """The lower 95 % limit of a ratio, from those of its parts (MOVER-R: Donner and Zou 2012)."""
    low, high = above.interval[0], below.interval[1]
    product, squares = above.value * below.value, low * (2 * above.value - low)
    root = np.sqrt(max(product**2 - squares * high * (2 * below.value - high), 0))
    return float(squares / (product + root)) if squares > 0 else 0.0


def _ratio(above: Rate, below: Rate) -> tuple[float, float, float]:
    """With its limits. It is infinite where `below` is 0, and NaN where both are."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(np.divide(above.value, below.value))
        high = float(np.divide(1.0, _lowest_ratio(below, above)))
    return value, _lowest_ratio(above, below), high


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None


def likelihood_ratios(sensitivity: Rate, specificity: Rate) -> dict[str, Any]:
    """`positive` and `negative` with 95 % intervals. None stands for a value or a limit without a bound."""
    found: dict[str, Any] = {}
    ratios = {
        "positive": _ratio(sensitivity, specificity.complement),
        "negative": _ratio(sensitivity.complement, specificity),
    }
    for name, (value, low, high) in ratios.items():
        found |= {name: _finite(value), f"{name}_ci": [low, _finite(high)]}
    return found


def predictive_values(sensitivity: Rate, specificity: Rate, prevalence: float) -> dict[str, Any]:
    """`ppv` and `npv` at this `prevalence`, with 95 % intervals; None where nobody gets that label."""
    found: dict[str, Any] = {"prevalence": prevalence}
    sides = {
        "ppv": (_ratio(sensitivity, specificity.complement), prevalence),
        "npv": (_ratio(specificity, sensitivity.complement), 1 - prevalence),
    }
    for name, (ratios, share) in sides.items():
        with np.errstate(divide="ignore"):
            value, low, high = (1 / (1 + (1 - share) / (share * np.array(ratios)))).tolist()
        found |= {name: _finite(value), f"{name}_ci": None if np.isnan(value) else [low, high]}
    return found


def per_thousand(sensitivity: Rate, specificity: Rate, prevalence: float) -> dict[str, float]:
    """The expected outcomes among 1,000 subjects."""
    cases, others = 1000 * prevalence, 1000 * (1 - prevalence)
    return {
        "prevalence": prevalence,
        "true_positive": cases * sensitivity.value,
        "false_negative": cases * (1 - sensitivity.value),
        "false_positive": others * (1 - specificity.value),
        "true_negative": others * specificity.value,
    }
