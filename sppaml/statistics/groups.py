"""Tests between several groups, for every column of a table at once. Missing values are left out."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

from sppaml._arrays import Floats, Ints, Mask
from sppaml._constants import GroupTest
from sppaml.statistics.mann_whitney import rank_columns


@dataclass(frozen=True)
class Moments:
    """Count, mean and centred sum of squares of each column; NaN without values."""

    count: Floats
    mean: Floats
    squares: Floats

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.squares / _positive(self.count - 1))


def moments(X: Floats) -> Moments:
    """Moments of the columns of `X`, shape (subjects, features)."""
    count = (~np.isnan(X)).sum(axis=0).astype(float)
    # Shifted by one of its own values, a constant column has a variance of exactly 0.
    base = np.fmin.reduce(X, axis=0)
    shift = np.nansum(X - base, axis=0) / _positive(count)
    return Moments(count, base + shift, np.nansum((X - base - shift) ** 2, axis=0))


def group_moments(X: Floats, labels: Ints) -> Moments:
    """Moments per group, shape (groups, features), for `labels` that count from 0."""
    each = [moments(X[labels == label]) for label in range(labels.max() + 1)]
    return Moments(*(np.array([getattr(one, name) for one in each]) for name in ("count", "mean", "squares")))


@dataclass(frozen=True)
class GroupTests:
    """One-way tests of each feature; NaN where a test is undefined.

    Attributes
    ----------
    normality_p : ndarray of shape (features,)
        The groups' lowest Shapiro-Wilk p-value; NaN if a group is constant or has under three values.
    parametric, statistic, effect : ndarray of shape (features,)
        Where `parametric`, ANOVA with Fisher's LSD: F and η². Elsewhere Kruskal-Wallis with Dunn's: H and ε².
    pair_p, differences, margins : ndarray of shape (features, pairs)
        For the groups in `pairs`: the post-hoc test's uncorrected p, the second mean minus the first, and
        half the width of that difference's 95 % interval, which holds where `parametric`.
    """

    normality_p: Floats
    parametric: Mask
    statistic: Floats
    p: Floats
    effect: Floats
    pairs: list[tuple[int, int]]
    pair_p: Floats
    differences: Floats
    margins: Floats


def group_pairs(labels: Ints) -> list[tuple[int, int]]:
    return list(combinations(range(labels.max() + 1), 2))


def takes_parametric(test: GroupTest, normality_p: Floats) -> Mask:
    """For each feature, whether its means are tested rather than its ranks."""
    return normality_p > 0.05 if test == "auto" else np.full(len(normality_p), test == "anova")


def known_patterns(X: Floats) -> Iterator[tuple[Mask, Ints]]:
    """The rows that have a value, for each set of columns in which they are the same."""
    patterns, pattern_of = np.unique(~np.isnan(X), axis=1, return_inverse=True)
    for number, rows in enumerate(patterns.T):
        if rows.any():
            yield rows, np.flatnonzero(pattern_of == number)


def compare_groups(X: Floats, labels: Ints, test: GroupTest = "auto") -> GroupTests:
    """One-way tests; `auto` takes ANOVA where Shapiro-Wilk gives p > 0.05 in every group that has values."""
    normality = lowest_normality(X, labels)
    parametric = takes_parametric(test, normality)
    # Kruskal-Wallis and Dunn are ANOVA and LSD of the ranks, with their total variance taken as known.
    values = np.where(parametric, X, rank_columns(X))
    groups, total = group_moments(values, labels), moments(values)
    filled = (groups.count > 0).sum(axis=0)
    between = np.nansum(groups.count * (groups.mean - total.mean) ** 2, axis=0)
    between_df = _positive(filled - 1)
    error_df = _positive(np.where(parametric, total.count - filled, total.count - 1))
    variance = _positive(np.where(parametric, groups.squares.sum(axis=0), total.squares)) / error_df
    f, h = between / between_df / variance, between / variance
    p = np.where(parametric, stats.f.sf(f, between_df, error_df), stats.chi2.sf(h, between_df))

    pairs = group_pairs(labels)
    first, second = np.transpose(pairs)
    weights = 1 / _positive(groups.count)
    standard_error = np.sqrt(variance * (weights[first] + weights[second]))
    t = np.abs(groups.mean[first] - groups.mean[second]) / standard_error
    pair_p = 2 * np.where(parametric, stats.t.sf(t, error_df), stats.norm.sf(t))
    statistic = np.where(np.isnan(p), np.nan, np.where(parametric, f, h))
    effect = np.where(np.isnan(p), np.nan, between / _positive(total.squares))
    means = group_moments(X, labels).mean
    differences, margins = means[second] - means[first], stats.t.ppf(0.975, error_df) * standard_error
    return GroupTests(normality, parametric, statistic, p, effect, pairs, pair_p.T, differences.T, margins.T)


def median_shift(first: Floats, second: Floats, paired: bool = False) -> tuple[float, float, float]:
    """Hodges and Lehmann's difference, second minus first, with the 95 % interval that fits the rank test."""
    if paired:
        changes = (second - first)[~np.isnan(second - first)]
        count = len(changes)
        shifts = np.add.outer(changes, changes)[np.triu_indices(count)] / 2
        variance = count * (count + 1) * (2 * count + 1) / 24
    else:
        first, second = first[~np.isnan(first)], second[~np.isnan(second)]
        shifts = np.subtract.outer(second, first).ravel()
        variance = len(shifts) * (len(first) + len(second) + 1) / 12
    if not len(shifts):
        return np.nan, np.nan, np.nan
    shifts.sort()
    # Too few subjects have no interval.
    outside = int(np.floor(len(shifts) / 2 - 0.5 - stats.norm.ppf(0.975) * np.sqrt(variance)))
    low, high = shifts[[outside, -1 - outside]] if outside >= 0 else (np.nan, np.nan)
    return float(np.median(shifts)), float(low), float(high)


def lowest_normality(X: Floats, labels: Ints) -> Floats:
    lowest = np.where(np.isnan(X).all(axis=0), np.nan, 1.0)
    for label in np.unique(labels):
        # Sorted, so that columns with the same number of values are tested in one call.
        ordered = np.sort(X[labels == label], axis=0)
        found = moments(ordered)
        testable = (found.count >= 3) & (found.squares > 0)
        lowest[(found.count > 0) & ~testable] = np.nan
        for count in np.unique(found.count[testable]):
            batch = testable & (found.count == count)
            scores = (ordered[: int(count), batch] - found.mean[batch]) / found.sd[batch]
            lowest[batch] = np.minimum(lowest[batch], stats.shapiro(scores, axis=0).pvalue)
    return lowest


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)
