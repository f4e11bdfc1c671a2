"""Agreement between measurements of the same subjects. All confidence intervals are 95 %."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.statistics.mann_whitney import signed_rank_test

MIN_PAIRS = 3
_Z = 1.96
_TAILS = np.array([0.025, 0.975])
# Shapiro-Wilk's p is not accurate beyond this.
_LARGEST_NORMALITY_SAMPLE = 5000


@dataclass(frozen=True)
class Agreement:
    """Bland-Altman statistics of second minus first, over the `n` complete pairs; NaN where undefined.

    Attributes
    ----------
    bias, sd, repeatability : float
        Mean and SD of the differences, and the coefficient of repeatability, 1.96 SD.
    lower, upper, inside : float
        Limits of agreement, bias ∓ 1.96 SD, and the fraction of differences within them. The limits'
        intervals are exact for normal differences.
    icc, consistency : float
        Intraclass correlations of single measurements: McGraw and Wong's ICC(A,1) for absolute agreement and
        ICC(C,1), which ignores a constant bias; Shrout and Fleiss's ICC(2,1) and ICC(3,1).
    normality_p, t_p, wilcoxon_p : float
        Shapiro-Wilk test of the differences; paired t test and signed-rank test of zero bias.
    slope, slope_p, spread_p : float
        Regression of the differences on the means (proportional bias), and Spearman's test of its absolute
        residuals against the means.
    """

    n: int
    first_mean: float
    second_mean: float
    bias: float
    bias_low: float
    bias_high: float
    sd: float
    lower: float
    lower_low: float
    lower_high: float
    upper: float
    upper_low: float
    upper_high: float
    repeatability: float
    repeatability_low: float
    repeatability_high: float
    inside: float
    icc: float
    icc_low: float
    icc_high: float
    consistency: float
    consistency_low: float
    consistency_high: float
    normality_p: float
    t_p: float
    wilcoxon_p: float
    slope: float
    slope_p: float
    spread_p: float


def complete_pairs(first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
    """Both measurements, each of shape (pairs,), without the pairs in which one is missing."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if a.ndim != 1 or a.shape != b.shape:
        raise SppamlError(
            f"The measurements have shapes {a.shape} and {b.shape}.", "Give two of the same length."
        )
    known = np.isfinite(a) & np.isfinite(b)
    return a[known], b[known]


def agreement(first: ArrayLike, second: ArrayLike) -> Agreement:
    """Bland-Altman analysis and intraclass correlations of two measurements.

    Parameters
    ----------
    first, second : array-like of shape (subjects,)
        NaN where missing. Differences are `second` minus `first`.

    Returns
    -------
    Agreement
        With `bias`, the limits `lower` and `upper`, `icc` and their intervals.

    References
    ----------
    - Bland and Altman (1986), Lancet 327:307.

    Examples
    --------
    >>> round(agreement([1, 2, 3, 4], [2, 3, 5, 6]).bias, 2)
    1.5
    """
    a, b = complete_pairs(first, second)
    n = len(a)
    if n < MIN_PAIRS:
        raise SppamlError(f"Only {n} of the subjects have both values.", f"Give at least {MIN_PAIRS} pairs.")
    differences, means = b - a, (a + b) / 2
    # Rounding errors must not count as variance: (x + 0.1) - x is not the same for every x.
    if np.ptp(differences) <= 1e-12 * np.abs([a, b]).max():
        differences = np.full(n, np.median(differences))
    bias = differences.mean()
    sd = differences.std(ddof=1) if np.ptp(differences) else 0.0
    bias_interval = bias + stats.t.ppf(_TAILS, n - 1) * sd / np.sqrt(n)
    repeatability = _Z * sd
    repeatability_interval = repeatability * np.sqrt((n - 1) / stats.chi2.isf(_TAILS, n - 1))
    # How far from the bias the interval of a limit of agreement begins and ends.
    near, far = sd * stats.nct.ppf(_TAILS, n - 1, _Z * np.sqrt(n)) / np.sqrt(n)
    lower = bias - repeatability, bias - far, bias - near
    upper = bias + repeatability, bias + near, bias + far
    inside = np.mean(np.abs(differences - bias) <= repeatability) if sd else 1
    subject_square = 2 * means.var(ddof=1) if np.ptp(means) else 0
    correlations = _intraclass(n, subject_square, raters=n * bias**2 / 2, error=sd**2 / 2)
    tests = _tests(differences, means) if sd else [np.nan] * 6
    # In the order of the fields.
    values = [a.mean(), b.mean(), bias, *bias_interval, sd, *lower, *upper]
    values += [repeatability, *repeatability_interval, inside, *correlations, *tests]
    return Agreement(n, *map(float, values))


@dataclass(frozen=True)
class Reliability:
    """Agreement of three or more occasions, over the `n` subjects who have them all.

    Attributes
    ----------
    within_sd, repeatability : float
        The SD of a subject's values, and 1.96 √2 times it. Both leave the occasions' mean differences out.
    icc, consistency : float
        As in `Agreement`.
    anova_p, friedman_p : float
        Repeated-measures ANOVA and Friedman's test of no difference between the occasions.
    """

    n: int
    within_sd: float
    repeatability: float
    icc: float
    icc_low: float
    icc_high: float
    consistency: float
    consistency_low: float
    consistency_high: float
    anova_p: float
    friedman_p: float


def reliability(values: Floats) -> Reliability | None:
    """Of `values` of shape (subjects, occasions), with three or more occasions; None for too few subjects."""
    values = values[np.isfinite(values).all(axis=1)]
    n, k = values.shape
    if n < MIN_PAIRS or not np.ptp(values):
        return None
    by_subject, by_occasion = values.mean(axis=1), values.mean(axis=0)
    residuals = values - by_subject[:, None] - by_occasion + values.mean()
    error_df = (n - 1) * (k - 1)
    raters = n * by_occasion.var(ddof=1)
    error = np.square(residuals).sum() / error_df
    # Rounding errors must not count as variance.
    rounding = (1e-12 * np.abs(values).max()) ** 2
    raters, error = (square if square > rounding else 0.0 for square in (raters, error))
    anova = stats.f.sf(raters / error, k - 1, error_df) if error else np.nan
    friedman = stats.friedmanchisquare(*values.T).pvalue if np.ptp(values, axis=1).any() else np.nan
    correlations = _intraclass(n, k * by_subject.var(ddof=1), raters, error, k)
    found = np.sqrt(error), _Z * np.sqrt(2 * error), *correlations, anova, friedman
    return Reliability(n, *map(float, found))


def _intraclass(n: int, subjects: float, raters: float, error: float, k: int = 2) -> list[float]:
    """ICC(A,1) and ICC(C,1) of `k` occasions with intervals, from the mean squares (McGraw and Wong 1996)."""
    if subjects + error == 0:
        return [np.nan] * 6
    if raters + error == 0:
        return [1.0] * 6
    shrunk = subjects / stats.f.isf(_TAILS, n - 1, (n - 1) * (k - 1))
    consistency = [(square - error) / (square + (k - 1) * error) for square in (subjects, *shrunk)]

    def absolute(square: float) -> float:
        return (square - error) / (square + (k - 1) * error + k * (raters - error) / n)

    icc = absolute(subjects)
    # Satterthwaite's degrees of freedom, with both terms multiplied by n (1 - ICC).
    rater_term, error_term = k * icc * raters, (n * (1 - icc) + k * icc * (n - 1)) * error
    with np.errstate(all="ignore"):
        dof = np.divide((k - 1) * (rater_term + error_term) ** 2, rater_term**2 + error_term**2 / (n - 1))
        return [icc, *map(absolute, subjects / stats.f.isf(_TAILS, n - 1, dof)), *consistency]


def _tests(differences: Floats, means: Floats) -> list[float]:
    """The last six fields of `Agreement`."""
    # Ties and near-constant values make SciPy warn that a p is approximate or undefined.
    with warnings.catch_warnings(action="ignore"):
        t_p = stats.ttest_1samp(differences, 0).pvalue
        found = [normality_p(differences), t_p, signed_rank_test(differences)[1]]
        if not np.ptp(means):
            return [*found, np.nan, np.nan, np.nan]
        line = stats.linregress(means, differences)
        distances = np.abs(differences - line.intercept - line.slope * means)
        return [*found, line.slope, line.pvalue, stats.spearmanr(means, distances).pvalue]


def normality_p(values: Floats) -> float:
    """Shapiro-Wilk p-value, subsampling a very long sample; NaN if constant or under three values."""
    step = max(1, math.ceil(len(values) / _LARGEST_NORMALITY_SAMPLE))
    sample = values[::step]
    if len(sample) < 3 or not np.ptp(sample):
        return np.nan
    return float(stats.shapiro((sample - sample.min()) / np.ptp(sample)).pvalue)


@dataclass(frozen=True)
class SampleTest:
    """Test of one subject's repeated values (beats, pulses or trials) between two occasions."""

    first_n: int
    second_n: int
    first_median: float
    second_median: float
    first_normality_p: float
    second_normality_p: float
    test: str
    p: float


def compare_samples(first: ArrayLike, second: ArrayLike) -> SampleTest | None:
    """Welch's t test if both samples look normal, else Mann-Whitney; None if one has under three values."""
    a, b = (values[np.isfinite(values)] for values in (np.asarray(first, float), np.asarray(second, float)))
    if min(len(a), len(b)) < 3:
        return None
    normality = normality_p(a), normality_p(b)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        if all(p >= 0.05 for p in normality):
            test, p = "Welch", stats.ttest_ind(a, b, equal_var=False).pvalue
        else:
            test, p = "Mann-Whitney", stats.mannwhitneyu(a, b).pvalue
    return SampleTest(len(a), len(b), float(np.median(a)), float(np.median(b)), *normality, test, float(p))
