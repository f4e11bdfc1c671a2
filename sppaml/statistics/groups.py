"""Tests between several groups, for every column of a table at once. Missing values are left out."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

from sppaml._arrays import Floats, Ints, Mask
from sppaml._constants import GroupTest
from sppaml.statistics.mann_whitney import rank_columns


@dataclass(frozen=True)
class Moments:
    """Per column the number of values, their mean and their sum of squares about it; NaN without values."""

    count: Floats
    mean: Floats
    squares: Floats

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.squares / _positive(self.count - 1))


def moments(X: Floats) -> Moments:
    """Of the columns of `X`, shape (subjects, indices)."""
    count = (~np.isnan(X)).sum(axis=0).astype(float)
    # Measured from one of its own values, a constant column has exactly no spread.
    base = np.fmin.reduce(X, axis=0)
    shift = np.nansum(X - base, axis=0) / _positive(count)
    return Moments(count, base + shift, np.nansum((X - base - shift) ** 2, axis=0))


def group_moments(X: Floats, labels: Ints) -> Moments:
    """Arrays of shape (groups, indices), for `labels` that count from 0."""
    each = [moments(X[labels == label]) for label in range(labels.max() + 1)]
    return Moments(*(np.array([getattr(one, name) for one in each]) for name in ("count", "mean", "squares")))


@dataclass(frozen=True)
class GroupTests:
    """Arrays of shape (indices,); NaN where a test cannot be made.

    Attributes:
        normality_p: The lowest Shapiro-Wilk p of the groups; NaN if a group is constant or under three.
        parametric: Whether the test is ANOVA with Fisher's LSD; otherwise it is Kruskal-Wallis with Dunn's.
        statistic: F or H.
        effect: The share of the variance that lies between groups: η² of the values, or ε² of their ranks.
        pairs: The groups of each post-hoc test.
        pair_p: Shape (indices, pairs); unadjusted.
    """

    normality_p: Floats
    parametric: Mask
    statistic: Floats
    p: Floats
    effect: Floats
    pairs: list[tuple[int, int]]
    pair_p: Floats


def compare_groups(X: Floats, labels: Ints, test: GroupTest = "auto") -> GroupTests:
    """One-way tests; `auto` takes ANOVA where Shapiro-Wilk gives p > 0.05 in every group that has values."""
    normality = _lowest_normality(X, labels)
    parametric = normality > 0.05 if test == "auto" else np.full(X.shape[1], test == "anova")
    # Kruskal-Wallis and Dunn are ANOVA and LSD of the ranks, with their total variance taken as known.
    values = np.where(parametric, X, rank_columns(X))
    groups, whole = group_moments(values, labels), moments(values)
    filled = (groups.count > 0).sum(axis=0)
    between, between_df = (
        np.nansum(groups.count * (groups.mean - whole.mean) ** 2, axis=0),
        _positive(filled - 1),
    )
    error_df = _positive(np.where(parametric, whole.count - filled, whole.count - 1))
    variance = _positive(np.where(parametric, groups.squares.sum(axis=0), whole.squares)) / error_df
    f, h = between / between_df / variance, between / variance
    p = np.where(parametric, stats.f.sf(f, between_df, error_df), stats.chi2.sf(h, between_df))

    pairs = list(combinations(range(len(groups.mean)), 2))
    first, second = np.transpose(pairs)
    weights = 1 / _positive(groups.count)
    t = np.abs(groups.mean[first] - groups.mean[second]) / np.sqrt(
        variance * (weights[first] + weights[second])
    )
    pair_p = 2 * np.where(parametric, stats.t.sf(t, error_df), stats.norm.sf(t))
    statistic, effect = (
        np.where(np.isnan(p), np.nan, figure)
        for figure in (np.where(parametric, f, h), between / _positive(whole.squares))
    )
    return GroupTests(normality, parametric, statistic, p, effect, pairs, pair_p.T)


def _lowest_normality(X: Floats, labels: Ints) -> Floats:
    lowest = np.where(np.isnan(X).all(axis=0), np.nan, 1.0)
    for label in np.unique(labels):
        # Sorted, so that columns with as many values, whichever are missing, are tested in one call.
        ordered = np.sort(X[labels == label], axis=0)
        found = moments(ordered)
        testable = (found.count >= 3) & (found.squares > 0)
        lowest[(found.count > 0) & ~testable] = np.nan
        for count in np.unique(found.count[testable]):
            alike = testable & (found.count == count)
            scores = (ordered[: int(count), alike] - found.mean[alike]) / found.sd[alike]
            lowest[alike] = np.minimum(lowest[alike], stats.shapiro(scores, axis=0).pvalue)
    return lowest


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)
