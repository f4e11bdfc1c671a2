from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from sppaml.classifiers import Blend
from sppaml.classifiers._bayesian_ridge import _PAIR_RATIO, _SIGNAL_RATIOS, pairs as _pairs, ridge as _ridge
from sppaml.classifiers._blend_folds import BlendFolds
from sppaml.evaluation import auc


def centred(rows, columns):
    X, y = np.random.default_rng(0).normal(size=(rows, columns)), np.arange(rows) % 3 == 0
    X[:, 0] += y
    targets = np.column_stack([~y, y]).astype(float)
    return X - X.mean(axis=0), targets - targets.mean(axis=0)


def gaussian_process(X, y, variance):
    """The textbook weights and evidence of a linear model whose weights have this prior variance."""
    covariance = np.eye(len(y)) + variance * X @ X.T
    solved = np.linalg.solve(covariance, y)
    evidence = -np.linalg.slogdet(covariance)[1] / 2 - (len(y) - 1) / 2 * np.log(y @ solved / (y @ y))
    return variance * X.T @ solved, evidence


def averaged(fits):
    weights, evidence = map(np.array, zip(*fits, strict=True))
    return softmax(evidence) @ weights, logsumexp(evidence) - np.log(len(evidence))


@pytest.mark.parametrize("columns", [5, 60])
def test_the_ridge_equals_the_plain_formula_for_tall_and_wide_data(columns):
    X, targets = centred(24, columns)
    expected = averaged(
        gaussian_process(X, targets[:, 1], ratio * 24 / np.sum(X**2)) for ratio in _SIGNAL_RATIOS
    )
    weights, evidence = _ridge(X, targets)
    np.testing.assert_allclose(weights[:, 1], expected[0], atol=1e-10)
    assert evidence == pytest.approx(expected[1])


def test_the_pairs_equal_fitting_each_pair():
    X, targets = centred(24, 4)
    X /= X.std(axis=0)
    fits = []
    for pair in map(list, product(range(4), repeat=2)):
        weights, evidence = gaussian_process(X[:, pair], targets[:, 1], _PAIR_RATIO)
        fits.append((np.bincount(pair, weights, 4), evidence))
    weights, evidence = _pairs(X, targets)
    np.testing.assert_allclose(weights[:, 1], averaged(fits)[0])
    assert evidence == pytest.approx(averaged(fits)[1])


def test_a_large_view_of_noise_does_not_drown_a_small_one_with_signal():
    X, y = np.random.default_rng(0).normal(size=(1060, 503)), np.arange(1060) % 2
    X[:, :3] += y[:, None]
    X[::7, 1] = np.nan
    apart = Blend([("indices", np.arange(3)), ("indices", np.arange(3, 503))]).fit(X[:60], y[:60])
    together = Blend([("indices", np.arange(503))]).fit(X[:60], y[:60])
    assert set(apart.leading_[:3]) == {0, 1, 2}
    assert auc(y[60:], apart.predict_proba(X[60:])[:, 1]) > 0.85
    assert auc(y[60:], together.predict_proba(X[60:])[:, 1]) < 0.75


def test_duplicating_a_subjects_rows_changes_nothing():
    X, targets = centred(24, 5)
    y, subjects = targets[:, 1] > 0, np.tile(np.arange(24), 3)
    copied = Blend().fit(X[subjects], y[subjects], subjects)
    np.testing.assert_allclose(copied.predict_proba(X), Blend().fit(X, y).predict_proba(X))


def test_soft_views_make_one_regression_in_which_each_has_the_same_variance():
    random, y = np.random.default_rng(0), np.arange(30) % 2
    X = random.random((30, 70)) * np.repeat([1, 50], [10, 60]) + y[:, None] * (np.arange(70) < 3)
    roots = np.sqrt(X) - np.sqrt(X).mean(axis=0)
    equal = np.hstack([view / np.linalg.norm(view) for view in (roots[:, :10], roots[:, 10:])])
    weights = averaged(gaussian_process(equal, y - 0.5, ratio * 30 / 2) for ratio in _SIGNAL_RATIOS)[0]
    scores = Blend([("soft", np.arange(10)), ("soft", np.arange(10, 70))]).fit(X, y).predict_proba(X)
    assert np.corrcoef(np.log(scores[:, 1] / scores[:, 0]), equal @ weights)[0, 1] == pytest.approx(1)


def test_the_joint_model_adds_up_what_two_views_know():
    random, y = np.random.default_rng(0), np.arange(2100) % 2
    X = np.hstack(
        [random.normal(0.5 * y[:, None], 1, (2100, 4)), random.normal(9 + 0.3 * y[:, None], 1, (2100, 12))]
    )
    views = [("standard", np.arange(4)), ("soft", np.arange(4, 16))]
    first, second, both = (
        auc(y[100:], Blend(own).fit(X[:100], y[:100]).predict_proba(X[100:])[:, 1])
        for own in (views[:1], views[1:], views)
    )
    assert both > max(first, second) + 0.04


@pytest.mark.parametrize("classes", [2, 3])
def test_folds_that_share_their_products_give_the_plain_scores_and_learn_nothing_from_the_held_out(classes):
    random = np.random.default_rng(classes)
    y, train, test = np.arange(40) % classes, np.arange(3, 40), np.arange(2)
    X = np.hstack([random.normal(size=(40, 6)) + y[:, None], random.poisson(0.4 + y[:, None] / 4, (40, 90))])
    X[random.random(40) < 0.2, 2], X[:, 10:14] = np.nan, 0
    # One soft view is constant but for a held-out subject.
    X[:, 90:], X[0, 90:] = 0.3, 2
    columns = {"standard": [range(6), range(3)], "shares": [range(6, 60)]}
    columns["soft"] = [range(60, 75), range(75, 90), range(90, 96)]
    blend = Blend([(kind, list(one)) for kind, own in columns.items() for one in own], skewed=[1])

    shared = BlendFolds.of(blend, X).probabilities(train, y[train], test)
    np.testing.assert_allclose(shared, blend.fit(X[train], y[train]).predict_proba(X[test]), rtol=1e-9)
    X[1:3] = 100 * random.random((2, 96))
    np.testing.assert_allclose(
        BlendFolds.of(blend, X).probabilities(train, y[train], test)[0], shared[0], rtol=1e-12
    )
    X[5, 61] = np.nan
    assert BlendFolds.of(blend, X) is None
