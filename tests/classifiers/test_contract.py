"""What holds for every classifier in the registry."""

import importlib
import inspect
import pkgutil
import random
import sys

import numpy as np
import pytest
import skops.io
from scipy.stats import norm
from sklearn.base import BaseEstimator
from sklearn.datasets import make_blobs
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import recall_score
from sklearn.utils.estimator_checks import check_estimator

import sppaml.classifiers
from sppaml import SppamlError
from sppaml.classifiers import CLASSIFIERS
from sppaml.model.pipeline import classifier_pipeline
from sppaml.predictors import predictor_of

every_kind = pytest.mark.parametrize("kind", CLASSIFIERS.values(), ids=CLASSIFIERS)
# The checks fit some hundred times.
QUICK = {"candidates": ("lda", "naive-bayes", "c45"), "n_estimators": 10, "optimisations": 1}


def own_estimators():
    for found in pkgutil.iter_modules(sppaml.classifiers.__path__):
        module = importlib.import_module(f"sppaml.classifiers.{found.name}")
        for _, cls in inspect.getmembers(module, inspect.isclass):
            if cls.__module__ == module.__name__ and issubclass(cls, BaseEstimator) and hasattr(cls, "fit"):
                yield cls


def blobs(sizes):
    X, y = make_blobs(sizes, centers=3 * np.eye(5)[: len(sizes)], random_state=0)
    return (X - X.mean(axis=0)) / X.std(axis=0), y


def arrays_in(thing):
    if isinstance(thing, np.ndarray):
        yield thing
    elif isinstance(thing, BaseEstimator | dict | list | tuple):
        inner = vars(thing) if isinstance(thing, BaseEstimator) else thing
        for part in inner.values() if isinstance(inner, dict) else inner:
            yield from arrays_in(part)


def holds_a_row(fitted, X):
    """Whether a stored array has a row of X along any axis."""
    for array in arrays_in(fitted):
        for axis in np.flatnonzero(np.array(array.shape) == X.shape[1]):
            rows = np.moveaxis(array, axis, -1).reshape(-1, 1, X.shape[1])
            if np.isclose(rows, X).all(axis=2).any():
                return True
    return False


@pytest.mark.parametrize("cls", list(own_estimators()), ids=lambda cls: cls.__name__)
def test_scikit_learn_estimator_checks(cls):
    quick = {key: value for key, value in QUICK.items() if key in inspect.signature(cls).parameters}
    results = check_estimator(cls(**quick), on_skip=None, on_fail=None)
    assert len(results) > 30
    assert not {one["check_name"]: one["exception"] for one in results if one["status"] == "failed"}


@every_kind
def test_learns_three_classes_reproducibly_and_survives_saving(kind):
    X, y = blobs([40, 60, 50])
    state = random.getstate()
    fitted = kind.build(3, True).fit(X[:90], y[:90])
    scores = fitted.predict_proba(X[90:])
    assert random.getstate() == state
    assert np.mean(scores.argmax(axis=1) == y[90:]) > 0.8
    np.testing.assert_array_equal(kind.build(3, True).fit(X[:90], y[:90]).predict_proba(X[90:]), scores)
    loaded = skops.io.loads(skops.io.dumps(fitted), trusted=list(kind.types))
    np.testing.assert_array_equal(loaded.predict_proba(X[90:]), scores)


@every_kind
@pytest.mark.parametrize("sizes", [[2, 2], [3, 25]])
def test_tiny_classes_constant_columns_and_an_outlier_leave_no_row_in_the_model(kind, sizes):
    X, y = blobs(sizes)
    X = np.column_stack([X, np.full(len(X), 0.1)])
    X[np.flatnonzero(y == 1)[0], :5] += 9
    fitted = kind.build(0, True).fit(X, y)
    np.testing.assert_allclose(fitted.predict_proba(X).sum(axis=1), 1)
    assert not holds_a_row(fitted, X)


def test_holds_a_row_detects_support_vectors():
    from sklearn.svm import SVC

    X, y = blobs([5, 5])
    assert holds_a_row(SVC().fit(X, y), X)


@every_kind
def test_without_any_information_the_scores_are_the_priors(kind):
    X, y = np.zeros((24, 3)), np.repeat([0, 1], [18, 6])
    assert abs(kind.build(0, True).fit(X, y).predict_proba(X)[0, 1] - 0.5) <= (
        0.4 if kind.name == "vote" else 0.2
    )
    assert kind.build(0, False).fit(X, y).predict_proba(X)[0, 1] < 0.35


@every_kind
def test_balancing_raises_the_recall_of_a_rare_class(kind):
    y = np.tile(np.repeat([0, 1], [9, 1]), 130)
    X = np.random.default_rng(0).normal(size=(len(y), 2)) + 0.8 * y[:, None]
    plain, balanced = (
        recall_score(y[300:], kind.build(0, balance).fit(X[:300], y[:300]).predict(X[300:]))
        for balance in (False, True)
    )
    assert balanced > plain + 0.1


@every_kind
def test_every_value_of_the_search_space_fits(kind):
    X, y = blobs([10, 10])
    for key, choices in kind.space.items():
        for value in choices:
            assert kind.build(0, True).set_params(**{key: value}).fit(X, y).predict_proba(X).shape == (20, 2)


@pytest.mark.parametrize(("sizes", "neighbours"), [([30, 12], 5), ([9, 25, 14], 5), ([10, 3], 2)])
def test_smote_takes_five_neighbours_or_as_many_as_a_class_has(sizes, neighbours):
    from imblearn.over_sampling import SMOTE

    X, y = blobs(sizes)
    found = classifier_pipeline("lda", balance="smote", seed=7)["sample"].fit_resample(X, y)
    expected = SMOTE(k_neighbors=neighbours, random_state=7).fit_resample(X, y)
    np.testing.assert_array_equal(found[0], expected[0])
    assert set(np.bincount(found[1])) == {max(sizes)}


def test_only_resampling_needs_imbalanced_learn(monkeypatch):
    monkeypatch.setitem(sys.modules, "imblearn.over_sampling", None)
    assert classifier_pipeline("lda").fit(*blobs([5, 5])).classes_.tolist() == [0, 1]
    with pytest.raises(SppamlError, match="--balance weights"):
        classifier_pipeline("lda", balance="smote")


@every_kind
@pytest.mark.parametrize("value", ["nonsense", -1])
def test_a_bad_value_of_any_option_is_refused_without_data(kind, value):
    # The blend's skewed columns are set by the pipeline.
    for option in kind.build(0, True).get_params().keys() - {"skewed"}:
        with pytest.raises(SppamlError, match=f"options of {kind.name}"):
            classifier_pipeline(kind, options={option: value})


@pytest.mark.parametrize("sizes", [[20, 9], [9, 12, 14]])
def test_plain_arrays_give_the_scores_of_scikit_learn(sizes):
    X, y = blobs(sizes)
    logistic, bayes = (CLASSIFIERS[name].build(0, True).fit(X, y) for name in ("logistic", "naive-bayes"))
    expected = LogisticRegression(C=0.3, class_weight="balanced", max_iter=1000).fit(X, y).predict_proba(X)
    np.testing.assert_allclose(predictor_of(logistic).probabilities(X), expected)

    densities = [
        norm(X[y == label].mean(axis=0), np.sqrt(X[y == label].var(axis=0) + 0.05 * X.var(axis=0))).pdf(X)
        for label in np.unique(y)
    ]
    likelihoods = np.prod(densities, axis=2).T
    np.testing.assert_allclose(bayes.predict_proba(X), likelihoods / likelihoods.sum(axis=1, keepdims=True))
