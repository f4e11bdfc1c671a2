from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import rankdata
from sklearn.dummy import DummyClassifier
from sklearn.impute import SimpleImputer
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut, PredefinedSplit, cross_val_predict
from sklearn.preprocessing import StandardScaler

from sppaml import computing
from sppaml.classifiers import KeepBest
from sppaml.evaluation import RebalancedLeaveOneOut
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix, cross_validate
from sppaml.evaluation.nested import Plan, nested_cross_validate
from sppaml.evaluation.permutation import permutation_test
from sppaml.evaluation.splitters import SCHEMES
from sppaml.model.pipeline import classifier_pipeline

LABELS = (np.arange(24) < 10).astype(np.intp)
CLASSES = ("control", "case")


@pytest.fixture(autouse=True)
def _one_core():
    with computing(jobs=1):
        yield


def noise(families=1, labels=LABELS, copies=1, shift=0.0, seed=0):
    """Each subject has `copies` near-identical rows."""
    random, subjects = np.random.default_rng(seed), np.repeat(np.arange(len(labels)), copies)
    values = {
        str(family): (random.normal(size=(len(labels), 30)) + shift * labels[:, None])[subjects]
        + 0.01 * random.normal(size=(len(subjects), 30))
        for family in range(families)
    }
    names = {family: np.array([f"{family}.{n}" for n in range(30)], dtype=object) for family in values}
    pipeline = classifier_pipeline("lda", keep=3)
    return [Configuration(family, (family,), pipeline) for family in values], FeatureMatrix(
        values, names, subjects, labels
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_subject_is_held_out_and_never_on_both_sides(scheme):
    folds = Plan(scheme).outer_folds(LABELS)
    assert len(folds) == Plan(scheme).fold_count(LABELS)
    assert set(np.concatenate([fold.test for fold in folds])) == set(range(24))
    assert not any(set(fold.train) & set(fold.test) for fold in folds)


def test_rebalancing_hides_the_held_out_class_from_the_class_counts():
    def scores(cv):
        return cross_val_predict(DummyClassifier(), np.zeros((24, 1)), LABELS, cv=cv, method="predict_proba")[
            :, 1
        ]

    assert roc_auc_score(LABELS, scores(LeaveOneOut())) == 0
    assert roc_auc_score(LABELS, scores(RebalancedLeaveOneOut())) == 0.5


def test_the_splitter_keeps_a_subjects_rows_together():
    subjects = np.tile([f"s{n}" for n in range(24)], 2)
    splits = list(RebalancedLeaveOneOut().split(None, np.tile(LABELS, 2), subjects))
    assert len(splits) == RebalancedLeaveOneOut().get_n_splits(groups=subjects)
    assert all(len(test) == 2 and len(train) == 44 for train, test in splits)
    assert not any(set(subjects[train]) & set(subjects[test]) for train, test in splits)


def test_held_out_scores_equal_scikit_learns():
    configurations, data = noise(copies=2, shift=0.3)
    ours = nested_cross_validate(configurations, data, CLASSES, Plan("loo")).results[0].outer.scores
    theirs = cross_val_predict(
        configurations[0].pipeline,
        data.values["0"],
        LABELS[data.subjects],
        groups=data.subjects,
        cv=LeaveOneGroupOut(),
        method="predict_proba",
    )
    np.testing.assert_allclose(ours, theirs.reshape(24, 2, 2).mean(axis=1))


def test_a_subjects_label_does_not_affect_its_own_prediction(monkeypatch):
    configurations, data = noise(families=3, shift=0.2)
    blocks = Plan().blocks(LABELS)
    monkeypatch.setattr(Plan, "blocks", lambda self, labels: blocks)
    said = []
    for label in (0, 1):
        found = nested_cross_validate(
            configurations, replace(data, labels=np.append(label, LABELS[1:])), CLASSES, Plan("loo")
        )
        number = found.block_winners[blocks[0]]
        winner = found.results[number]
        said.append(
            (
                number,
                Plan().rule(winner.inner[blocks[0]], found.labels),
                winner.outer.scores[0].tolist(),
            )
        )
    assert said[0] == said[1]


def test_selecting_among_noise_is_corrected_to_chance_even_with_repeated_recordings():
    labels, best, selected, covered = (np.arange(60) < 25).astype(np.intp), [], [], []
    for seed in range(30):
        plan = Plan("kfold", repeats=1, seed=seed)
        found = nested_cross_validate(*noise(families=5, labels=labels, copies=2, seed=seed), CLASSES, plan)
        metrics = found.selected().to_json()
        assert metrics["auc"] == pytest.approx(found.selected_auc())
        best.append(max(result.outer.auc(labels) for result in found.results))
        selected.append(metrics["auc"])
        covered.append(metrics["auc_ci"][0] < 0.5 < metrics["auc_ci"][1])
    assert np.mean(best) > 0.58
    assert np.mean(selected) == pytest.approx(0.5, abs=0.05)
    assert np.mean(covered) >= 0.9


def test_the_selected_auc_equals_a_plain_nested_cross_validation():
    (configurations, data), plan = noise(families=4, seed=1), Plan("loo")
    pipeline, blocks, ranks = configurations[0].pipeline, plan.blocks(LABELS), np.empty(24)

    def scores(X, rows, cv):
        return cross_val_predict(pipeline, X[rows], LABELS[rows], cv=cv, method="predict_proba")[:, 1]

    outer = [scores(X, slice(None), LeaveOneOut()) for X in data.values.values()]
    for block in np.unique(blocks):
        rest = blocks != block
        inner = [scores(X, rest, PredefinedSplit(blocks[rest])) for X in data.values.values()]
        winner = np.argmax([round(roc_auc_score(LABELS[rest], one), 12) for one in inner])
        ranks[~rest] = rankdata(outer[winner])[~rest]
    expected = roc_auc_score(LABELS, ranks)
    assert expected < max(roc_auc_score(LABELS, one) for one in outer) - 0.05
    assert nested_cross_validate(configurations, data, CLASSES, plan).selected().auc == pytest.approx(
        expected
    )


def test_the_folds_replace_the_default_by_the_same_rule_as_the_final_selection():
    _, data = noise()
    narrow = Configuration("narrow", ("0",), classifier_pipeline("lda", keep=2))
    (result,) = nested_cross_validate([narrow], data, CLASSES, Plan("kfold")).results
    assert {scores.variance_factor for scores in (result.outer, *result.inner)} == {4}


def test_classifiers_share_a_folds_preprocessing_and_score_as_their_own_pipelines_do(monkeypatch):
    _, data = noise(shift=0.5)
    X = data.values["0"]
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    pipelines = [
        classifier_pipeline(name, keep=keep) for name, keep in (("lda", 3), ("forest", 12), ("logistic", 7))
    ]
    configurations = [Configuration(str(n), ("0",), pipeline) for n, pipeline in enumerate(pipelines)]
    folds, fits = Plan("kfold", folds=3, repeats=1).outer_folds(LABELS), Counter()
    with monkeypatch.context() as patch:
        for step in (KeepBest, SimpleImputer, StandardScaler):
            patch.setattr(
                step, "fit", lambda self, *data, fit=step.fit: fits.update([type(self)]) or fit(self, *data)
            )
        results = cross_validate(configurations, data, folds)
    assert fits == {KeepBest: 3, SimpleImputer: 3, StandardScaler: 3}
    for pipeline, by_fold in zip(pipelines, results, strict=True):
        for fold, held_out in zip(folds, by_fold, strict=True):
            expected = pipeline.fit(X[fold.train], LABELS[fold.train]).predict_proba(X[fold.test])
            np.testing.assert_allclose(held_out.scores, expected)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_finds_a_clear_effect_in_three_groups(scheme):
    found = nested_cross_validate(*noise(labels=np.arange(12) % 3, shift=5), "abc", Plan(scheme, folds=4))
    metrics = found.selected().to_json()
    assert metrics["auc"] == pytest.approx(np.mean([own["auc"] for own in metrics["groups"].values()]))
    assert metrics["auc"] > 0.95
    assert metrics["accuracy"] > 0.9


def test_shuffled_labels_do_not_reach_a_real_effect():
    configurations, data = noise(shift=2)
    plan = Plan("kfold", repeats=1)
    observed = nested_cross_validate(configurations, data, CLASSES, plan).selected_auc()
    test = permutation_test(observed, configurations, data, plan, 9)
    assert test.p_value == 0.1
    assert len(set(test.shuffled)) > 5
