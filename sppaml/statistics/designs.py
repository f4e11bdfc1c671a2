"""Group tests with covariates, and between several measurements of the same persons."""

import numpy as np
from scipy import stats

from sppaml._arrays import Floats, Ints, Mask
from sppaml._constants import GroupTest
from sppaml.statistics.groups import (
    GroupTests,
    group_pairs,
    known_patterns,
    lowest_normality,
    takes_parametric,
)
from sppaml.statistics.mann_whitney import rank_columns, signed_rank_test


def compare_in_design(
    X: Floats, labels: Ints, test: GroupTest, covariates: Floats, persons: Ints | None = None
) -> GroupTests:
    """Tests of each column of `X` between groups, given `covariates` of shape (subjects, columns).

    The parametric test is a linear model with a term for each covariate and person: ANCOVA, or
    repeated-measures ANOVA, which for two groups is the paired t-test. The other is that model on ranks;
    without covariates, Wilcoxon's signed-rank test for two groups and Friedman's for more. `auto` takes the
    parametric one where its residuals pass Shapiro-Wilk's test.
    """
    X = np.where(np.isnan(covariates).any(axis=1, keepdims=True), np.nan, X)
    terms = np.ones((len(X), 1)) if persons is None else np.eye(persons.max() + 1)[persons]
    linear, residuals = _linear_tests(X, labels, np.column_stack([terms, covariates]))
    # A pair's two residuals mirror each other, so one group's are enough.
    rows = labels >= 0 if persons is None else labels == labels.max()
    normality = lowest_normality(residuals[rows], np.zeros(rows.sum(), dtype=np.intp))
    parametric = takes_parametric(test, normality)
    if persons is not None and not covariates.size:
        ranked = _paired_rank_tests(X, labels, persons, ~parametric)
    else:
        design = np.column_stack([terms, rank_columns(covariates)])
        ranked = _linear_tests(rank_columns(X), labels, design)[0]
    pairs = group_pairs(labels)
    chosen = np.where(parametric, linear, ranked)
    statistic, p, effect = chosen[:3]
    pair_p = chosen[3 : 3 + len(pairs)]
    differences, margins = np.split(linear[3 + len(pairs) :], 2)
    return GroupTests(normality, parametric, statistic, p, effect, pairs, pair_p.T, differences.T, margins.T)


def _linear_tests(X: Floats, labels: Ints, design: Floats) -> tuple[Floats, Floats]:
    """Rows of F, its p, partial η², each pair's p, difference and margin; and the residuals."""
    count, pairs = labels.max() + 1, group_pairs(labels)
    contrasts = np.array([np.eye(count)[second] - np.eye(count)[first] for first, second in pairs])
    results, residuals = np.full((3 + 3 * len(pairs), X.shape[1]), np.nan), np.full(X.shape, np.nan)
    for rows, columns in known_patterns(X):
        # What the design explains is taken out of the values and out of the groups' indicators.
        cells = np.ix_(np.flatnonzero(rows), columns)
        basis = _basis(design[rows])
        y, groups = (part - basis @ (basis.T @ part) for part in (X[cells], np.eye(count)[labels[rows]]))
        groups[np.abs(groups) < 1e-9] = 0
        between_df = _basis(groups).shape[1]
        error_df = rows.sum() - basis.shape[1] - between_df
        if between_df < 1 or error_df < 1:
            continue
        inverse = np.linalg.pinv(groups.T @ groups, rcond=1e-9, hermitian=True)
        means = inverse @ groups.T @ y
        unexplained = y - groups @ means
        total = np.sum(y**2, axis=0)
        varies = total > 1e-20 * np.sum(X[cells] ** 2, axis=0)
        total = np.where(varies, total, np.nan)
        error = np.maximum(np.sum(unexplained**2, axis=0), 1e-30 * total)
        f = np.maximum(total - error, 0) / between_df / (error / error_df)
        # A pair has no difference where a group is absent, or goes with a covariate.
        estimable = np.isclose(contrasts @ inverse @ groups.T @ groups, contrasts, atol=1e-6).all(axis=1)
        differences = np.where(estimable[:, None], contrasts @ means, np.nan)
        weights = np.where(estimable, np.sum(contrasts @ inverse * contrasts, axis=1), np.nan)
        standard_errors = np.sqrt(np.outer(weights, error / error_df))
        pair_p = 2 * stats.t.sf(np.abs(differences) / standard_errors, error_df)
        margins = stats.t.ppf(0.975, error_df) * standard_errors
        overall = [f, stats.f.sf(f, between_df, error_df), 1 - error / total]
        results[:, columns] = np.vstack([*overall, pair_p, differences, margins])
        # A person with one measurement is fitted exactly.
        leverage = np.sum(basis**2, axis=1)[:, None]
        residuals[cells] = np.where(leverage < 1 - 1e-9, unexplained, np.nan)
    return results, residuals


def _basis(design: Floats) -> Floats:
    """Orthonormal columns with the same span."""
    norms = np.linalg.norm(design, axis=0)
    left, values, _ = np.linalg.svd(design / np.where(norms > 0, norms, 1), full_matrices=False)
    return left[:, values > 1e-7]


def _paired_rank_tests(X: Floats, labels: Ints, persons: Ints, wanted: Mask) -> Floats:
    """Rows of the statistic, its p, Kendall's W and each pair's p, over the persons who have the values."""
    count, pairs = labels.max() + 1, group_pairs(labels)
    results = np.full((3 + 3 * len(pairs), X.shape[1]), np.nan)
    for column in np.flatnonzero(wanted):
        table = np.full((persons.max() + 1, count), np.nan)
        table[persons, labels] = X[:, column]
        for place, (first, second) in enumerate(pairs):
            differences = table[:, second] - table[:, first]
            differences = differences[np.abs(differences) > 0]
            wilcoxon = signed_rank_test(differences) if len(differences) > 1 else (np.nan, np.nan)
            results[3 + place, column] = wilcoxon[1]
        complete = table[~np.isnan(table).any(axis=1)]
        if len(complete) < 2 or not np.ptp(complete, axis=1).any():
            continue
        ranks = stats.rankdata(complete, axis=1) - (count + 1) / 2
        friedman = (count - 1) * np.sum(ranks.sum(axis=0) ** 2) / np.sum(ranks**2)
        kendall = friedman / len(ranks) / (count - 1)
        # With two groups, the test of their one pair is the overall test.
        statistic, p = wilcoxon if count == 2 else (friedman, stats.chi2.sf(friedman, count - 1))
        results[:3, column] = statistic, p, kendall
    return results
