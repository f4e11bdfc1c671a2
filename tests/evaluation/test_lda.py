import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.utils.estimator_checks import check_estimator

from sppaml import SppamlError, computing
from sppaml.evaluation.lda import (
    BestIndices,
    fill_missing,
    loo_lda_aucs,
    loo_lda_pair_aucs,
    loo_lda_pair_scores,
    loo_lda_scores,
)

Y = np.array([1, 0, 0, 1, 0, 0, 1, 0, 1, 0, 0], dtype=bool)


def refitted(X, y):
    scores = np.zeros(len(y))
    for held_out in range(len(y)):
        train, labels = np.delete(X, held_out, axis=0), np.delete(y, held_out)
        if any(np.ptp(train[labels == label], axis=0).any() for label in (False, True)):
            with np.errstate(invalid="ignore"):
                lda = LinearDiscriminantAnalysis(priors=[0.5, 0.5]).fit(train, labels)
            scores[held_out] = lda.decision_function(X[[held_out]])[0]
    return scores


def awkward_columns():
    random = np.random.default_rng(0)
    plain, spike = random.normal(size=len(Y)) + Y, np.eye(len(Y))
    return {
        "plain": plain,
        "collinear": 5 - 3 * plain,
        "empty": np.zeros(len(Y)),
        "constant": np.full(len(Y), 2.0),
        "one case": 0.3 * spike[0],
        "one control": 0.7 * spike[1],
        "two subjects": 0.3 * spike[0] + 1.1 * spike[4],
        "spike over noise": spike[0] + 1e-10 * random.normal(size=len(Y)),
        "control's spike over noise": spike[1] + 1e-7 * random.normal(size=len(Y)),
        "far from zero": 1e4 + 1e-3 * random.normal(size=len(Y)),
        "tiny": 1e-30 * random.normal(size=len(Y)),
    }


def test_single_scores_equal_refitting():
    X = np.column_stack(list(awkward_columns().values()))
    expected = np.column_stack([refitted(X[:, [column]], Y) for column in range(X.shape[1])])
    np.testing.assert_allclose(loo_lda_scores(X, Y), expected, rtol=1e-6, atol=1e-7)


def test_pair_scores_equal_refitting():
    columns = awkward_columns()
    names = list(itertools.combinations_with_replacement(columns, 2))
    first, second = (np.column_stack([columns[pair[side]] for pair in names]) for side in (0, 1))
    for pair, scores in zip(names, loo_lda_pair_scores(first, second, Y).T, strict=True):
        expected = refitted(np.column_stack([columns[name] for name in pair]), Y)
        np.testing.assert_allclose(scores, expected, rtol=1e-5, atol=1e-6, err_msg=str(pair))


@given(st.integers(0, 10**6), st.integers(2, 4), st.integers(2, 5), st.sampled_from([0.2, 0.5, 1.0]))
def test_small_sparse_cohorts_equal_refitting(seed, cases, controls, filled):
    random = np.random.default_rng(seed)
    y = random.permutation(np.arange(cases + controls) < cases)
    X = random.random((len(y), 2)) * (random.random((len(y), 2)) < filled)
    np.testing.assert_allclose(loo_lda_scores(X, y)[:, 0], refitted(X[:, :1], y), rtol=1e-6, atol=1e-8)
    pair = loo_lda_pair_scores(X[:, :1], X[:, 1:], y)[:, 0]
    np.testing.assert_allclose(pair, refitted(X, y), rtol=1e-5, atol=1e-7)


def test_no_scatter_scores_zero_even_where_the_mean_is_inexact():
    X = np.column_stack([np.full(len(Y), 0.1), np.where(Y, 0.7, 0.1)])
    assert not loo_lda_scores(X, Y).any()


def test_the_second_class_in_sorted_order_is_positive():
    X = awkward_columns()["plain"][:, None]
    np.testing.assert_allclose(loo_lda_scores(X, np.where(Y, "PE", "PREG")), -loo_lda_scores(X, Y))


def test_aucs_over_several_blocks_and_threads():
    random = np.random.default_rng(1)
    X = random.poisson(0.6, (len(Y), 2200)) * random.random((len(Y), 2200))
    first, second = X[:, :150], X[:, 150:420]
    with computing(jobs=2):
        singles, scores = loo_lda_aucs(X, Y), loo_lda_scores(X, Y)
        pairs, own = loo_lda_pair_aucs(first, second, Y), loo_lda_pair_aucs(first, None, Y)
    np.testing.assert_allclose(singles[::50], [roc_auc_score(Y, column) for column in scores.T[::50]])
    a, b = random.integers(150, size=60), random.integers(270, size=60)
    matched = loo_lda_pair_scores(first[:, a], second[:, b], Y)
    np.testing.assert_allclose(pairs[a, b], [roc_auc_score(Y, column) for column in matched.T])
    np.testing.assert_allclose(own, loo_lda_pair_aucs(first, first, Y))


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (np.zeros(4), [0, 0, 1, 1], "shape"),
        (np.zeros((4, 1)), [0, 0, 1], "shape"),
        (np.zeros((4, 1)), [0, 0, 0, 1], "two classes"),
        (np.zeros((6, 1)), [0, 0, 1, 1, 2, 2], "two classes"),
        (np.full((4, 1), np.nan), [0, 0, 1, 1], "NaN"),
    ],
)
def test_bad_input_is_refused(X, y, message):
    with pytest.raises(SppamlError, match=message):
        loo_lda_scores(X, y)


def test_too_many_pairs_are_refused():
    with pytest.raises(SppamlError, match="fewer candidates"):
        loo_lda_pair_aucs(np.zeros((len(Y), 10_001)), None, Y)


def test_missing_values_take_the_training_median():
    X = np.array([[1, np.nan, 1], [2, np.nan, 2], [9, np.nan, 4], [np.nan, 5, 8], [np.nan, np.nan, np.nan]])
    np.testing.assert_array_equal(fill_missing(X, X[:3])[3:], [[2, 5, 8], [2, 0, 2]])
    np.testing.assert_array_equal(fill_missing(X, X)[4], [2, 5, 3])


def test_selector_finds_a_pair_that_works_only_together():
    random = np.random.default_rng(2)
    y = np.arange(60) % 2
    X = random.normal(size=(60, 40))
    X[:, 7] += 2 * y
    X[:, 20] *= 10
    X[:, 31] = X[:, 20] + y + 0.1 * X[:, 31]
    X[:, 0], X[3, 7] = np.nan, np.nan
    assert BestIndices(1).fit(X, y).get_support(indices=True).tolist() == [7]
    assert BestIndices(2).fit(X, y).get_support(indices=True).tolist() == [20, 31]
    assert 7 in BestIndices(2, candidates=3).fit(X, y).indices_
    assert np.isnan(BestIndices(1).fit_transform(X, y)[3, 0])


def test_selector_prefers_any_varying_column_to_a_constant_one():
    X = np.column_stack([np.zeros(8), [1, 2, 3, 4, 1, 2, 3, 4], np.ones(8)])
    selector = BestIndices(1).fit(X, np.arange(8) < 4)
    assert selector.indices_.tolist() == [1]
    assert selector.auc_ < 0.5


def test_selector_handles_three_classes():
    y = np.arange(60) % 3
    X = np.random.default_rng(3).normal(size=(60, 12))
    X[:, 4] += 5 * (y == 0)
    X[:, 9] += 5 * (y == 2)
    assert sorted(BestIndices(2).fit(X, y).indices_) == [4, 9]


@pytest.mark.parametrize("size", [1, 2])
def test_selector_passes_the_estimator_checks(size):
    results = check_estimator(BestIndices(size), on_skip=None, on_fail=None)
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []
