import numpy as np
import pytest
import scikit_posthocs
from scipy import stats
from statsmodels.stats.multitest import multipletests

from sppaml.statistics.correlation import correlate
from sppaml.statistics.groups import compare_groups, group_moments
from sppaml.statistics.mann_whitney import Ranked
from sppaml.statistics.multiplicity import false_discovery, holm, marks, permutation_p

LABELS = np.repeat([0, 1, 2], [9, 12, 15])


@pytest.fixture
def table():
    """Normal, skewed and heavily tied columns, each also with missing values."""
    random = np.random.default_rng(0)
    normal = stats.norm.ppf(random.permutation(36) / 36 + 1 / 72) + LABELS
    whole = np.column_stack([normal, np.exp(3 * normal), random.poisson(0.3 + LABELS / 2)])
    return np.hstack([whole, np.where(random.random(whole.shape) < 0.15, np.nan, whole)])


def samples(column):
    return [column[(label == LABELS) & ~np.isnan(column)] for label in range(3)]


def test_mann_whitney_equals_scipy_under_each_labelling(table):
    labellings = np.array([LABELS == 0, LABELS == 2])
    found = Ranked.of(table).test(labellings)
    for row, is_case in enumerate(labellings):
        expected = stats.mannwhitneyu(table[is_case], table[~is_case], method="asymptotic", nan_policy="omit")
        np.testing.assert_allclose(found.u[row], expected.statistic)
        np.testing.assert_allclose(found.p[row], expected.pvalue)


def test_undefined_tests_give_nan():
    X = np.column_stack([np.full(36, 0.1), np.full(36, np.nan), np.where(LABELS == 0, np.arange(36), np.nan)])
    assert np.isnan(Ranked.of(X).test(LABELS == 0).p).all()
    for test in ("auto", "anova", "kruskal"):
        found = compare_groups(X, LABELS, test)
        assert np.isnan([found.p, found.statistic, found.effect, *found.pair_p.T]).all()
    assert np.isnan(correlate(X[:, :2], np.arange(36.0)).pearson_p).all()


def test_the_published_anova_and_lsd():
    shape = stats.zscore(stats.norm.ppf(np.arange(1, 12) / 12), ddof=1)
    published = [(7.402, 0.3523), (6.626, 0.7472), (7.021, 0.6183)]
    values = np.concatenate([mean + sd * shape for mean, sd in published])
    found = compare_groups(values[:, None], np.repeat([0, 1, 2], 11))
    assert found.parametric[0]
    assert found.p[0] == pytest.approx(0.0172, abs=1e-4)
    assert found.pair_p[0, found.pairs.index((0, 1))] == pytest.approx(0.0047, abs=1e-4)


def test_anova_kruskal_and_dunn_equal_the_libraries(table):
    anova, kruskal = (compare_groups(table, LABELS, test) for test in ("anova", "kruskal"))
    for number, column in enumerate(table.T):
        groups = samples(column)
        np.testing.assert_allclose([anova.statistic[number], anova.p[number]], stats.f_oneway(*groups))
        np.testing.assert_allclose([kruskal.statistic[number], kruskal.p[number]], stats.kruskal(*groups))
        dunn = scikit_posthocs.posthoc_dunn([group.tolist() for group in groups]).to_numpy()
        np.testing.assert_allclose(kruskal.pair_p[number], dunn[np.triu_indices(3, 1)])
        assert kruskal.effect[number] == pytest.approx(
            kruskal.statistic[number] / (sum(map(len, groups)) - 1)
        )


def test_shapiro_wilk_chooses_the_test(table):
    found = compare_groups(table, LABELS)
    lowest = [min(stats.shapiro(group).pvalue for group in samples(column)) for column in table.T]
    np.testing.assert_allclose(found.normality_p, lowest, rtol=1e-6)
    assert found.parametric.tolist() == [True, False, False] * 2


def test_a_group_without_values_is_left_out(table):
    column = np.where(LABELS == 1, np.nan, table[:, 0])
    found = compare_groups(column[:, None], LABELS)
    assert found.p[0] == pytest.approx(stats.ttest_ind(*samples(column)[::2]).pvalue)
    assert np.isnan(found.pair_p[0]).tolist() == [True, False, True]


def test_group_moments(table):
    found = group_moments(table, LABELS)
    np.testing.assert_allclose(found.mean[1], np.nanmean(table[LABELS == 1], axis=0))
    np.testing.assert_allclose(found.sd[2], np.nanstd(table[LABELS == 2], axis=0, ddof=1))


def test_correlations_equal_scipy(table):
    age = np.round(np.random.default_rng(1).normal(30, 3, 36) + LABELS)
    age[4] = np.nan
    found = correlate(table, age)
    for number, column in enumerate(table.T):
        both = ~np.isnan(column + age)
        pearson, spearman = (test(column[both], age[both]) for test in (stats.pearsonr, stats.spearmanr))
        np.testing.assert_allclose([found.pearson[number], found.pearson_p[number]], pearson)
        np.testing.assert_allclose([found.spearman[number], found.spearman_p[number]], spearman)


def test_corrections_equal_statsmodels_and_skip_nan():
    p = np.array([0.04, np.nan, 0.001, 0.03, 0.6, 0.03, 0.9])
    for ours, method in ((holm, "holm"), (false_discovery, "fdr_bh")):
        expected = np.insert(multipletests(np.delete(p, 1), method=method)[1], 1, np.nan)
        np.testing.assert_allclose(ours(p), expected)
    np.testing.assert_allclose(holm([[0.01, 0.5], [0.3, 0.2]]), [[0.02, 0.5], [0.4, 0.4]])


def test_marks_and_permutation_p():
    assert marks([0.05, 0.049, 0.009, 1e-4, 2e-5, np.nan], 1728).tolist() == ["", "*", "**", "**", "***", ""]
    assert marks([1e-4, 0.02], [216, 2]).tolist() == ["***", "*"]
    np.testing.assert_allclose(permutation_p([4, 3, 0, np.nan], [1, 3, 2]), [0.25, 0.5, 1, np.nan])
