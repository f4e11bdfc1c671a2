from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from sppaml.errors import SppamlError
from sppaml.statistics.agreement import agreement, compare_samples

# Peak flow by two meters: Bland and Altman, Lancet 1986.
WRIGHT = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
MINI = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]


def test_the_published_bland_altman_example():
    found = agreement([*MINI, np.nan], [*WRIGHT, 400])
    assert found.n == 17
    assert (found.bias, found.sd) == pytest.approx((-2.1, 38.8), abs=0.05)
    assert (found.bias_low, found.bias_high) == pytest.approx((-22.0, 17.8), abs=0.06)
    assert (found.lower, found.upper, found.repeatability) == pytest.approx((-78.1, 73.9, 76.0), abs=0.05)
    assert found.inside == 16 / 17
    assert found.t_p == pytest.approx(stats.ttest_rel(MINI, WRIGHT).pvalue)


def test_the_icc_matches_mcgraw_and_wong():
    table = np.column_stack([WRIGHT, np.add(MINI, 40)])
    n, k = table.shape
    rows, columns = k * table.mean(axis=1).var(ddof=1), n * table.mean(axis=0).var(ddof=1)
    error = (table.var() * n * k - rows * (n - 1) - columns) / (n - 1)
    icc = (rows - error) / (rows + error + k * (columns - error) / n)
    a, b = k * icc / (n * (1 - icc)), 1 + k * icc * (n - 1) / (n * (1 - icc))
    freedom = (a * columns + b * error) ** 2 / ((a * columns) ** 2 + (b * error) ** 2 / (n - 1))
    f, g = stats.f.ppf(0.975, n - 1, freedom), stats.f.ppf(0.975, freedom, n - 1)
    rest = k * columns + (k * n - k - n) * error
    low, high = n * (rows - f * error) / (f * rest + n * rows), n * (g * rows - error) / (rest + n * g * rows)
    found = agreement(*table.T)
    assert (found.icc, found.icc_low, found.icc_high) == pytest.approx((icc, low, high))
    assert found.consistency == pytest.approx((rows - error) / (rows + error))


def test_the_intervals_have_95_percent_coverage():
    random, limit = np.random.default_rng(0), 1.96 * 2**0.5
    truth = {
        "bias": 0,
        "lower": -limit,
        "upper": limit,
        "repeatability": limit,
        "icc": 0.8,
        "consistency": 0.8,
    }
    draws = [asdict(agreement(*(random.normal(0, 2, 15) + random.normal(size=(2, 15))))) for _ in range(600)]
    for name, value in truth.items():
        assert 0.92 < np.mean([one[f"{name}_low"] < value < one[f"{name}_high"] for one in draws]) < 0.98, (
            name
        )


def test_a_constant_offset_has_no_spread_and_is_perfectly_consistent():
    first = np.array([0.1, 0.7, 1.3, 2.9])
    found = agreement(first, first + 0.3)
    assert (found.sd, found.inside, found.consistency) == (0, 1, 1)
    assert found.icc < 1 == agreement(first, first).icc


def test_proportional_bias_and_heteroscedasticity_are_detected():
    true, noise = np.linspace(1, 100, 80), np.random.default_rng(0).normal(size=80)
    growing, fanning = agreement(true, 1.2 * true + noise), agreement(true, true * (1 + 0.1 * noise))
    assert growing.slope_p < 0.001 < growing.spread_p
    assert fanning.spread_p < 0.001


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=3, max_size=8))
def test_heavily_tied_pairs_give_results_without_a_warning(pairs):
    found = agreement(*np.transpose(pairs) * 0.1)
    assert found.lower <= found.bias <= found.upper
    assert not found.icc > 1


def test_two_pairs_are_refused():
    with pytest.raises(SppamlError, match="at least 3"):
        agreement([1, 2, np.nan], [1, 3, 4])


def test_normality_decides_between_welch_and_mann_whitney():
    normal = stats.norm.ppf(np.linspace(0.01, 0.99, 50))
    assert (
        compare_samples(normal, normal + 1).p == stats.ttest_ind(normal, normal + 1, equal_var=False).pvalue
    )
    assert compare_samples(normal, np.exp(normal)).p == stats.mannwhitneyu(normal, np.exp(normal)).pvalue
    assert compare_samples(normal, [1, 2, np.nan]) is None
