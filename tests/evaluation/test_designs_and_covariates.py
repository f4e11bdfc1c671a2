from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from sppaml.evaluation.adjustment import adjusted_auc, comparable, covariate_model
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix
from sppaml.evaluation.metrics import placements
from sppaml.evaluation.nested import Plan, nested_cross_validate
from sppaml.model.pipeline import classifier_pipeline


def estimate_of(values, labels, plan):
    data = FeatureMatrix.of({"x": pd.DataFrame(values)}, np.arange(len(labels)), labels)
    lda = Configuration("lda", ("x",), classifier_pipeline("lda"))
    return nested_cross_validate([lda], data, "ab", plan).estimates()[0]


@pytest.mark.parametrize("scheme", ["rebalanced", "loo", "kfold"])
def test_no_fold_splits_a_person(scheme):
    persons = np.concatenate([np.arange(12), np.arange(3, 15)])
    labels, plan = np.repeat([0, 1], 12), Plan(scheme, persons=persons)
    outer = plan.outer_folds(labels)
    assert len(outer) == plan.fold_count(labels)
    assert set(np.concatenate([fold.test for fold in outer])) == set(range(24))
    assert not any(
        set(persons[fold.train]) & set(persons[fold.test]) for fold in outer + plan.inner_folds(labels)
    )
    shuffled = plan.shuffled(labels, np.random.default_rng(0))
    assert (shuffled != labels).any()
    assert all(sorted(shuffled[persons == person]) == [0, 1] for person in range(3, 12))


def test_the_variance_of_paired_and_of_stratified_aucs_is_that_of_repeated_studies():
    random, is_case = np.random.default_rng(0), np.arange(60) >= 30
    persons, sites = np.arange(60) % 30, np.repeat([0, 1, 0, 1], [24, 6, 6, 24])
    paired = [
        placements(
            is_case, random.normal(size=30)[persons] + random.normal(0.3 * is_case, 0.5), persons=persons
        )
        for _ in range(1500)
    ]
    within = [placements(is_case, random.normal(9 * sites + is_case / 2), rounds=sites) for _ in range(1500)]
    for found in (paired, within):
        assert np.mean([one.variance for one in found]) == pytest.approx(
            np.var([one.auc for one in found]), rel=0.15
        )


def test_sites_are_compared_within_themselves_and_never_train_on_their_own():
    random, sites = np.random.default_rng(0), np.repeat([0, 1, 2], 20)
    labels = np.concatenate([np.arange(20) < cases for cases in (6, 14, 20)]).astype(int)
    values, plan = random.normal(size=(60, 2)) + 3 * sites[:, None], Plan(sites=sites)
    found = estimate_of(values, labels, plan)
    areas = [roc_auc_score(labels[sites == site], found.scores[sites == site, 1]) for site in (0, 1)]
    assert found.auc == pytest.approx(np.average(areas, weights=[6, 14]))
    changed = estimate_of(values, np.where(sites == 0, np.arange(60) % 2, labels), plan)
    np.testing.assert_allclose(changed.probabilities[:20], found.probabilities[:20])


@pytest.fixture(scope="module")
def ageing():
    """The label depends on age alone, and the first feature on age along a curve."""
    random = np.random.default_rng(0)
    age = random.uniform(-2, 2, 400)
    labels = (random.random(400) < expit(2 * age)).astype(int)
    return age[:, None], labels, np.minimum(age, 0)[:, None] + random.normal(0, 0.3, (400, 1))


def test_adjusting_removes_what_age_explains_and_keeps_the_rest(ageing):
    (age, labels, feature), plan = ageing, Plan("kfold", repeats=1)
    explained = estimate_of(feature, labels, plan)
    low, high = adjusted_auc(explained, age).interval
    assert explained.auc > 0.8
    assert low < 0.5 < high
    alone, both = (covariate_model("", explained, age, plan, scores) for scores in (False, True))
    assert alone.auc == pytest.approx(roc_auc_score(labels, age), abs=0.01)
    assert abs(both.auc - alone.auc) < 0.01

    real = estimate_of(feature + 0.4 * labels[:, None], labels, plan)
    # A shift of 0.4 at an SD of 0.3.
    assert adjusted_auc(real, age).auc == pytest.approx(0.827, abs=0.04)
    assert covariate_model("", real, age, plan, True).gain_over(alone)[1][0] > 0


def test_a_label_never_reaches_its_own_combined_score(ageing):
    (age, labels, feature), plan = ageing, Plan("kfold", repeats=1)
    found = estimate_of(feature, labels, plan)
    flipped = replace(found, labels=np.append(1 - labels[0], labels[1:]))
    first, second = (covariate_model("", one, age, plan, True).probabilities for one in (found, flipped))
    assert (first[0] == second[0]).all()
    assert (first != second).any()


def test_a_case_without_a_comparable_control_is_left_out():
    covariates = np.array([[1, 0], [1, 0], [1, 0], [0, 1], [np.nan, np.nan]])
    assert comparable(np.arange(5) > 1, covariates).tolist() == [True, True, True, False, False]
