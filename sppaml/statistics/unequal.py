"""Group tests that hold their level when the groups differ in size and in spread.

Each pair of groups is tested on its own two groups, and each test has the interval that inverts it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from sppaml._arrays import Floats, Ints, Mask
from sppaml.statistics.designs import compare_in_design
from sppaml.statistics.groups import GroupTests, Moments, group_moments, known_patterns, median_shift, moments
from sppaml.statistics.mann_whitney import rank_columns

_BISECTIONS = 26


@dataclass(frozen=True)
class Difference:
    """Per feature, an estimate of the second group against the first, its standard error and their df."""

    estimate: Floats
    error: Floats
    df: Floats

    @property
    def t(self) -> Floats:
        return self.estimate / np.where(self.error > 0, self.error, np.nan)

    @property
    def p(self) -> Floats:
        return np.asarray(2 * stats.t.sf(np.abs(self.t), self.df))

    @property
    def margin(self) -> Floats:
        """Half the width of the 95 % interval."""
        return np.asarray(stats.t.ppf(0.975, self.df) * self.error)


def _satterthwaite(estimate: Floats, variances: Floats, dfs: Floats) -> Difference:
    """From each group's part of the variance, and its degrees of freedom; both of shape (2, features)."""
    total = variances.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return Difference(estimate, np.sqrt(total), total**2 / np.sum(variances**2 / dfs, axis=0))


def welch(X: Floats, is_second: Mask, covariates: Floats) -> Difference:
    """The difference of the means at equal `covariates`, with a variance for each group."""
    estimate = np.full(X.shape[1], np.nan)
    variances, dfs = np.full((2, 2, X.shape[1]), np.nan)
    for rows, columns in known_patterns(X):
        second = is_second[rows]
        if min(second.sum(), (~second).sum()) < 2:
            continue
        design = np.column_stack([second, np.ones(len(second)), covariates[rows]])
        inverse = np.linalg.pinv(design, rcond=1e-10)
        # A covariate that goes with the group leaves no difference to estimate.
        if not np.isclose(inverse[0] @ design[:, 0], 1):
            continue
        values = X[np.ix_(rows, columns)] - X[rows][0, columns]
        residuals = values - design @ (inverse @ values)
        residuals[np.abs(residuals) < 1e-12 * np.abs(values).max(axis=0)] = 0
        # One less its leverage is a row's part of the degrees of freedom.
        free = 1 - np.einsum("ij,ji->i", design, inverse)
        estimate[columns] = inverse[0] @ values
        for place, members in enumerate((~second, second)):
            df = free[members].sum() if free[members].sum() > 0.5 else np.nan
            dfs[place, columns] = df
            squares = np.sum(residuals[members] ** 2, axis=0)
            variances[place, columns] = np.sum(inverse[0, members] ** 2) * squares / df
    return _satterthwaite(estimate, variances, dfs)


def brunner_munzel(X: Floats, is_second: Mask) -> Difference:
    """How often a value of the second group exceeds one of the first, less a half (Brunner and Munzel 2000).

    Groups that hardly overlap show no spread, so the interval is never narrower than Mann and Whitney's.
    """
    ranks = rank_columns(X)
    # A rank among all, less that in the own group, counts the other group's values below it.
    first, second = (moments(ranks[rows] - rank_columns(X[rows])) for rows in (~is_second, is_second))
    counts = np.where([first.count > 1, second.count > 1], [first.count, second.count], np.nan)
    variances = np.array([first.sd, second.sd]) ** 2 / (counts * counts[::-1] ** 2)
    found = _satterthwaite(second.mean / counts[0] - 0.5, variances, counts - 1)
    total = counts.sum(axis=0)
    variance = moments(ranks).squares / (total * (total - 1) * counts.prod(axis=0))
    classical = Difference(found.estimate, np.sqrt(variance), total - 2)
    error, df = np.where(
        found.margin > classical.margin, [found.error, found.df], [classical.error, classical.df]
    )
    return Difference(found.estimate, error, df)


def adjusted_ranks(X: Floats, is_second: Mask, covariates: Floats) -> Difference:
    """`brunner_munzel` of the ranks, less what those of the covariates explain within the groups."""
    ranks, covariates = rank_columns(X), rank_columns(covariates)
    aligned = np.full(X.shape, np.nan)
    for rows, columns in known_patterns(X):
        design = np.column_stack([is_second[rows], np.ones(rows.sum()), covariates[rows]])
        own = ranks[np.ix_(rows, columns)]
        slopes = np.linalg.lstsq(design, own)[0][2:]
        aligned[np.ix_(rows, columns)] = own - covariates[rows] @ slopes
    found = brunner_munzel(aligned.round(9), is_second)
    # The slopes are estimated too, which matters where the groups differ in a covariate.
    adjusted, plain = welch(ranks, is_second, covariates), welch(aligned, is_second, covariates[:, :0])
    return replace(found, error=found.error * adjusted.error / np.where(plain.error > 0, plain.error, np.nan))


def welch_anova(groups: Moments) -> tuple[Floats, Floats]:
    """F and its p, over the groups that have values."""
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = np.where(groups.count > 1, groups.count / groups.sd**2, 0)
        count = (weights > 0).sum(axis=0)
        shares = weights / weights.sum(axis=0)
        centre = np.nansum(shares * groups.mean, axis=0)
        between = np.nansum(weights * (groups.mean - centre) ** 2, axis=0) / (count - 1)
        terms = np.where(weights > 0, (1 - shares) ** 2 / (groups.count - 1), 0)
        spread = np.sum(terms, axis=0) / (count**2 - 1)
        f = between / (1 + 2 * (count - 2) * spread)
        return f, stats.f.sf(f, count - 1, 1 / (3 * spread))


def _rank_test(covariates: Floats, is_second: Mask) -> Callable[[Floats], Difference]:
    if not covariates.size:
        return lambda X: brunner_munzel(X, is_second)
    return lambda X: adjusted_ranks(X, is_second, covariates)


def _pair_rows(labels: Ints, pair: tuple[int, int], covariates: Floats) -> Mask:
    return np.asarray(np.isin(labels, pair) & ~np.isnan(covariates).any(axis=1))


def with_own_variances(
    classical: GroupTests, X: Floats, labels: Ints, covariates: Floats, persons: Ints | None
) -> GroupTests:
    """The `classical` tests made anew; their choice between means and ranks, and their effect sizes, stay.

    Over several groups, the test is Welch's ANOVA where that applies. Otherwise it is the lowest p of the
    pairs times their number.
    """
    parametric, by_pair = classical.parametric, []
    for pair in classical.pairs:
        rows = _pair_rows(labels, pair, covariates)
        is_second = labels[rows] == pair[1]
        if persons is None:
            means = welch(X[rows], is_second, covariates[rows])
            ranks = _rank_test(covariates[rows], is_second)(X[rows])
            tested = np.where(parametric, [means.t**2, means.p], [ranks.t**2, ranks.p])
            by_pair.append([*tested, means.estimate, means.margin])
        else:
            # The differences within persons have one variance, whatever those of the two groups are.
            means_tests, rank_tests = (
                compare_in_design(X[rows], is_second.astype(np.intp), test, covariates[rows], persons[rows])
                for test in ("anova", "kruskal")
            )
            tested = np.where(
                parametric, [means_tests.statistic, means_tests.p], [rank_tests.statistic, rank_tests.p]
            )
            by_pair.append([*tested, means_tests.differences[:, 0], means_tests.margins[:, 0]])
    statistics, pair_p, differences, margins = np.transpose(by_pair, (1, 2, 0))

    lowest = np.nan_to_num(pair_p, nan=2).argmin(axis=1)
    features = np.arange(len(pair_p))
    statistic = statistics[features, lowest]
    p = np.minimum(pair_p[features, lowest] * np.isfinite(pair_p).sum(axis=1), 1)
    if persons is None and not covariates.size and len(classical.pairs) > 1:
        f, anova_p = welch_anova(group_moments(X, labels))
        applies = parametric & np.isfinite(anova_p)
        statistic, p = np.where(applies, [f, anova_p], [statistic, p])
    return replace(
        classical, statistic=statistic, p=p, pair_p=pair_p, differences=differences, margins=margins
    )


def rank_shifts(X: Floats, labels: Ints, pair: tuple[int, int], covariates: Floats) -> Floats:
    """Shape (features, 3): the second group's shift, and the limits of those that the rank test allows."""
    rows = _pair_rows(labels, pair, covariates)
    values, is_second = X[rows], labels[rows] == pair[1]
    test = _rank_test(covariates[rows], is_second)
    # Beyond this the groups no longer overlap.
    reach = 1.01 * (np.fmax.reduce(values) - np.fmin.reduce(values))

    def boundary(side: int) -> Floats:
        """The shift at which the estimate, moved by so many margins, changes its sign."""

        def is_above(shift: Floats) -> Mask:
            found = test(values - np.outer(is_second, shift))
            return np.asarray(found.estimate + side * np.nan_to_num(found.margin) > 0)

        low, high = -reach, reach
        exists = is_above(low) & ~is_above(high)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = np.where(is_above(middle), [middle, high], [low, middle])
        # A bracket around 0 stands for exactly 0, as ties give it.
        shift = np.where(low * high <= 0, 0, (low + high) / 2)
        return np.where(exists, shift, np.nan)

    if covariates.size:
        shifts = boundary(0)
    else:
        shifts = np.array([median_shift(own[~is_second], own[is_second])[0] for own in values.T])
    return np.column_stack([shifts, boundary(-1), boundary(1)])
