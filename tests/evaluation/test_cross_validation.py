from dataclasses import replace

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut, cross_val_predict

from sppaml import computing
from sppaml.classifiers import CLASSIFIERS
from sppaml.evaluation import RebalancedLeaveOneOut
from sppaml.evaluation.decision import Preferences
from sppaml.evaluation.heldout import Configuration, Rows
from sppaml.evaluation.nested import Plan, cross_validate
from sppaml.evaluation.permutation import permutation_test
from sppaml.evaluation.splitters import SCHEMES
from sppaml.experiment.pipelines import build_pipeline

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
    pipeline = build_pipeline(CLASSIFIERS["lda"], [], [], keep=3)
    return [Configuration(family, (family,), pipeline) for family in values], Rows(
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
    configurations, rows = noise(copies=2, shift=0.3)
    ours = cross_validate(configurations, rows, CLASSES, Plan("loo")).scored[0].outer.scores
    theirs = cross_val_predict(
        configurations[0].pipeline,
        rows.values["0"],
        LABELS[rows.subjects],
        groups=rows.subjects,
        cv=LeaveOneGroupOut(),
        method="predict_proba",
    )
    np.testing.assert_allclose(ours, theirs.reshape(24, 2, 2).mean(axis=1))


def test_a_subjects_label_changes_nothing_that_is_said_of_her(monkeypatch):
    configurations, rows = noise(families=3, shift=0.2)
    blocks = Plan().blocks(LABELS)
    monkeypatch.setattr(Plan, "blocks", lambda self, labels: blocks)
    said = []
    for label in (0, 1):
        found = cross_validate(
            configurations, replace(rows, labels=np.append(label, LABELS[1:])), CLASSES, Plan("loo")
        )
        pick = found.picks()[blocks[0]]
        said.append(
            (pick.name, found.rule(pick.inner[blocks[0]], Preferences()), pick.outer.scores[0].tolist())
        )
    assert said[0] == said[1]


def test_choosing_among_noise_is_corrected_to_chance_even_with_repeated_recordings():
    best, selected, covered = [], [], 0
    for seed in range(12):
        found = cross_validate(*noise(families=5, copies=2, seed=seed), CLASSES, Plan(seed=seed))
        figures = found.selected(Preferences()).to_json()
        assert figures["auc"] == pytest.approx(found.selected_auc())
        best.append(max(scored.outer.auc(LABELS) for scored in found.scored))
        selected.append(figures["auc"])
        covered += figures["auc_ci"][0] < 0.5 < figures["auc_ci"][1]
    assert np.mean(best) > 0.62
    assert np.mean(selected) == pytest.approx(0.5, abs=0.1)
    assert covered >= 10


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_finds_a_clear_effect_in_three_groups(scheme):
    found = cross_validate(*noise(labels=np.arange(12) % 3, shift=5), "abc", Plan(scheme, folds=4))
    figures = found.selected(Preferences()).to_json()
    assert figures["auc"] == pytest.approx(np.mean([own["auc"] for own in figures["groups"].values()]))
    assert figures["auc"] > 0.95
    assert figures["accuracy"] > 0.9


def test_shuffled_labels_do_not_reach_a_real_effect():
    configurations, rows = noise(shift=2)
    plan = Plan("kfold", repeats=1)
    observed = cross_validate(configurations, rows, CLASSES, plan).selected_auc()
    test = permutation_test(observed, configurations, rows, plan, 9)
    assert test.p_value == 0.1
    assert len(set(test.shuffled)) > 5
