import itertools

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.impute import SimpleImputer
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline

from sppaml import computing
from sppaml.analyses.screen.selection import (
    NO_COLUMN,
    Protocol,
    published_scores,
    select,
    select_in_folds,
    select_under_shuffles,
    shuffle_labels,
)
from sppaml.evaluation import RebalancedLeaveOneOut, auc_interval
from sppaml.evaluation.lda import BestIndices
from sppaml.evaluation.metrics import NARROW_SELECTION_VARIANCE

LDA = LinearDiscriminantAnalysis(priors=[0.5, 0.5])


@pytest.fixture(autouse=True)
def _one_core():
    with computing(jobs=1):
        yield


def one_pool(columns, candidates=None):
    everything = np.arange(columns)
    return Protocol([(everything, 1)], everything, None, 1, candidates)


def test_the_selection_equals_a_search_by_refitting():
    y = np.arange(13) < 6
    X = np.random.default_rng(0).normal(size=(13, 6)) + 0.7 * y[:, None]
    first, second = np.arange(3), np.arange(3, 6)

    def refitted(columns):
        return cross_val_predict(LDA, X[:, columns], y, cv=LeaveOneOut(), method="decision_function")

    singles = [roc_auc_score(y, refitted([column])) for column in second]
    pairs = [roc_auc_score(y, refitted(list(pair))) for pair in itertools.product(first, second)]
    selected, aucs = select(X, y, Protocol([(second, 2)], first, second, 3, None))
    np.testing.assert_allclose(aucs, sorted(singles)[:-3:-1] + sorted(pairs)[:-4:-1])
    for columns, scores in zip(selected, published_scores(X, y, selected).T, strict=True):
        np.testing.assert_allclose(scores, refitted(columns[columns != NO_COLUMN]))


def test_the_nested_scores_equal_a_scikit_learn_pipeline():
    random = np.random.default_rng(1)
    y = np.arange(18) % 3 == 0
    X = np.where(random.random((18, 30)) < 0.1, np.nan, random.normal(size=(18, 30)))
    scores, _ = select_in_folds(X, y, one_pool(30, candidates=8), seed=5)
    for row, size in enumerate((1, 2)):
        pipeline = make_pipeline(BestIndices(size, candidates=8), SimpleImputer(strategy="median"), LDA)
        expected = cross_val_predict(pipeline, X, y, cv=RebalancedLeaveOneOut(5), method="decision_function")
        np.testing.assert_allclose(scores[:, row], expected, atol=1e-8)


def test_a_column_that_only_the_held_out_subject_fills_is_not_selected():
    y = np.arange(8) < 4
    X = np.column_stack([np.eye(8)[0], [1, 2, 3, 4, 1, 2, 3, 4]])
    scores, columns = select_in_folds(X, y, one_pool(2), seed=0)
    assert columns[0].tolist() == [[1, NO_COLUMN], [NO_COLUMN, NO_COLUMN]]
    assert scores[0, 1] == 0


def test_without_an_effect_only_the_published_auc_is_high():
    y, search = np.arange(46) < 19, one_pool(128, candidates=20)
    published, shuffled, nested, covered = [], [], [], []
    for seed in range(80):
        random = np.random.default_rng(seed)
        X = random.poisson(np.geomspace(0.02, 20, 128), (46, 128)) / random.uniform(15, 25, (46, 1))
        published.append(select(X, y, search)[1][1])
        shuffled.append(select_under_shuffles(X, shuffle_labels(y, 2, seed), search)[:, 1].mean())
        scores = select_in_folds(X, y, search, seed)[0][:, 1]
        low, high = auc_interval(y, scores, NARROW_SELECTION_VARIANCE)
        nested.append(roc_auc_score(y, scores))
        covered.append(low < 0.5 < high)
    assert np.mean(published) > 0.72
    assert np.mean(shuffled) == pytest.approx(np.mean(published), abs=0.02)
    # Three standard errors: one cohort's figure has an SD of 0.18.
    assert np.mean(nested) == pytest.approx(0.5, abs=0.06)
    assert np.mean(covered) >= 0.9


def test_shuffles_keep_the_class_sizes_and_differ():
    shuffles = np.vstack(shuffle_labels(np.arange(30) < 11, 25, seed=0))
    assert shuffles.sum(axis=1).tolist() == [11] * 25
    assert len(np.unique(shuffles, axis=0)) == 25
