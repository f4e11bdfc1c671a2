import numpy as np
import pytest
from scipy import stats

from sppaml.statistics.groups import group_moments
from sppaml.statistics.unequal import brunner_munzel, rank_shifts, welch, welch_anova

LABELS = np.repeat([0, 1, 2], [9, 40, 15])
PAIR = LABELS < 2
NONE = np.zeros((len(LABELS), 0))


@pytest.fixture(scope="module")
def values():
    found = np.random.default_rng(0).normal(size=(len(LABELS), 40)) * np.array([4, 1, 2])[LABELS, None]
    found[3, 0] = np.nan
    return found + LABELS[:, None]


def sides(values):
    return [values[label == LABELS] for label in (1, 0)]


def test_welch_is_scipys(values):
    ours = welch(values[PAIR], LABELS[PAIR] == 1, NONE[PAIR])
    theirs = stats.ttest_ind(*sides(values), equal_var=False, nan_policy="omit")
    assert ours.p == pytest.approx(theirs.pvalue)
    assert ours.estimate + ours.margin == pytest.approx(theirs.confidence_interval().high)


def test_welchs_anova_is_the_textbook_formula(values):
    groups = [values[label == LABELS, 1] for label in range(3)]
    sizes = np.array(list(map(len, groups)))
    means, weights = np.array([own.mean() for own in groups]), sizes / [own.var(ddof=1) for own in groups]
    spread = np.sum((1 - weights / weights.sum()) ** 2 / (sizes - 1))
    f = weights @ (means - np.average(means, weights=weights)) ** 2 / 2 / (1 + 2 * spread / 8)
    assert welch_anova(group_moments(values, LABELS))[1][1] == pytest.approx(
        stats.f.sf(f, 2, 8 / (3 * spread))
    )


def test_brunner_munzel_is_scipys_and_stays_finite_for_groups_apart(values):
    ours = brunner_munzel(values[PAIR], LABELS[PAIR] == 1)
    theirs = stats.brunnermunzel(*sides(values), nan_policy="omit").pvalue
    assert np.mean(np.isclose(ours.p, theirs)) > 0.9
    apart = brunner_munzel(LABELS[PAIR, None] + values[PAIR, 1:2] / 100, LABELS[PAIR] == 1)
    assert 1e-6 < apart.p[0] < 1e-3


def test_the_adjusted_difference_is_that_of_least_squares(values):
    age = np.random.default_rng(1).normal(size=(PAIR.sum(), 1)) + LABELS[PAIR, None]
    design = np.column_stack([LABELS[PAIR], np.ones(PAIR.sum()), age])
    expected = np.linalg.lstsq(design, values[PAIR, 1:])[0][0]
    assert welch(values[PAIR, 1:], LABELS[PAIR] == 1, age).estimate == pytest.approx(expected)


def test_a_rank_tests_interval_excludes_zero_just_where_it_is_significant(values):
    _, low, high = rank_shifts(values, LABELS, (0, 1), NONE).T
    significant = brunner_munzel(values[PAIR], LABELS[PAIR] == 1).p < 0.05
    assert significant.any()
    assert np.array_equal((low > 0) | (high < 0), significant)
