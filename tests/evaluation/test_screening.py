"""Detection rates, likelihood ratios and calibration, against plain formulas and other libraries."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import class_likelihood_ratios, roc_auc_score, roc_curve

from sppaml._text import share_text, signed_text
from sppaml.evaluation import auc_interval
from sppaml.evaluation.calibration import calibration_metrics
from sppaml.evaluation.cross_validation import HeldOut
from sppaml.evaluation.estimate import Nesting, make_estimate
from sppaml.evaluation.nested import Plan
from sppaml.evaluation.rates import Rate, likelihood_ratios, predictive_values
from sppaml.evaluation.screening import _called, detection_rates
from sppaml.predictors.decision import DecisionRule

RULE = DecisionRule(1.0, (0.0, 0.0), (0.5, 0.5), 0.5)


def estimate_of(labels, risks, rounds=None):
    zeros = np.zeros_like(labels)
    scores = risks if risks.ndim == 2 else np.column_stack([1 - risks, risks])
    count = scores.shape[1]
    rule = RULE if count == 2 else DecisionRule(1.0, (0.0,) * count, (1 / count,) * count, None)
    held_out = HeldOut(np.arange(len(labels)), zeros if rounds is None else rounds, scores, 1)
    return make_estimate("", tuple("abc"[:count]), labels, held_out, [rule], zeros)


@pytest.fixture(scope="module")
def cohort():
    labels = np.repeat([0, 1], [400, 100])
    return labels, expit(np.random.default_rng(0).normal(size=500) + 1.5 * labels - 0.7)


def test_detection_rates_lie_on_the_roc_curve(cohort):
    false_positives, detected, _ = roc_curve(*cohort)
    for found in detection_rates(estimate_of(*cohort)):
        wanted = found["false_positive_rate"]
        assert found["detection_rate"] == pytest.approx(
            np.interp(wanted, false_positives, detected), abs=0.02
        )
        assert found["observed_false_positive_rate"] == pytest.approx(wanted, abs=0.005)
        low, high = found["detection_rate_ci"]
        plain = stats.binomtest(round(100 * found["detection_rate"]), 100).proportion_ci(method="wilson")
        assert low < plain.low < plain.high < high


def test_a_held_out_subjects_threshold_comes_from_the_inner_scores_of_others():
    labels = np.array([0] * 20 + [1, 0])
    risks = np.r_[np.linspace(0.1, 0.48, 20), 0.6, 0.99]
    outer = HeldOut(np.arange(22), np.zeros(22, int), np.column_stack([1 - risks, risks]))
    parts = (np.arange(22) >= 20).astype(int)
    nesting = Nesting(outer, [outer.where(parts == 1), outer.where(parts == 0)], parts)
    # The last control is the highest of all, and would else raise the threshold above the case.
    assert _called(replace(estimate_of(labels, risks), nesting=nesting), 0.05)[20:].tolist() == [1, 1]


def test_likelihood_ratios_and_predictive_values(cohort):
    labels, risks = cohort
    called = (risks >= 0.5).astype(float)
    rates = estimate_of(*cohort).rates(called, 1)
    found = likelihood_ratios(*rates)
    assert (found["positive"], found["negative"]) == pytest.approx(class_likelihood_ratios(labels, called))
    true, false = called[labels == 1].sum(), called[labels == 0].sum()
    katz = found["positive"] * np.exp(
        1.96 * np.sqrt(1 / true - 1 / 100 + 1 / false - 1 / 400) * np.array([-1, 1])
    )
    assert found["positive_ci"] == pytest.approx(katz, rel=0.02)
    assert predictive_values(*rates, 0.2)["ppv"] == pytest.approx(true / (true + false))


def test_a_ratio_without_a_bound_is_none():
    found = likelihood_ratios(Rate(0.8, 20), Rate(1.0, 30))
    assert (found["positive"], found["positive_ci"][1]) == (None, None)
    assert 3 < found["positive_ci"][0] < 10
    assert predictive_values(Rate(0, 20), Rate(1.0, 30), 0.1)["ppv"] is None


def test_a_share_of_few_subjects_has_the_exact_interval():
    assert Rate(0.75, 4).interval == pytest.approx(tuple(stats.binomtest(3, 4).proportion_ci()))


def test_calibration_without_a_prevalence_is_that_of_the_cohort_as_it_is(cohort):
    labels, risks = cohort
    found = calibration_metrics(labels == 1, risks, None, 1)
    intercept = optimize.brentq(lambda shift: expit(logit(risks) + shift).sum() - 100, -5, 5)
    slope = LogisticRegression(C=np.inf, tol=1e-8).fit(logit(risks)[:, None], labels).coef_.item()
    assert (found["intercept"], found["slope"]) == pytest.approx((intercept, slope), abs=1e-3)
    assert found["observed_to_expected"] == pytest.approx(100 / risks.sum())
    assert calibration_metrics(labels == 1, 0.2 + risks / 1000, None, 1)["slope"] is None


def test_a_sites_share_of_cases_earns_no_sensitivity():
    sites = np.repeat([0, 1], 20)
    labels = np.r_[np.arange(20) < 16, np.arange(20) < 4].astype(int)
    estimate = replace(estimate_of(labels, np.where(sites, 0.1, 0.9), sites), sites=sites).to_json()
    assert estimate["sensitivity"] + estimate["specificity"] == pytest.approx(1)


def test_each_pair_of_three_groups_has_its_auc():
    labels = np.arange(90) % 3
    scores = np.exp(np.random.default_rng(0).normal(size=(90, 3)) + np.eye(3)[labels])
    scores /= scores.sum(axis=1, keepdims=True)
    last = estimate_of(labels, scores).pairs(None)[-1]
    rows = labels > 0
    assert (last["first"], last["second"]) == ("b", "c")
    assert last["auc"] == pytest.approx(roc_auc_score(labels[rows] == 2, scores[rows, 2] / scores[rows, 1]))


def test_nothing_is_gained_by_beating_a_model_below_chance(cohort):
    labels, risks = cohort
    ours = estimate_of(labels, risks)
    assert ours.gain_over(estimate_of(labels, 1 - risks))[0] == pytest.approx(ours.auc - 0.5)


def test_a_cross_validated_auc_far_below_chance_does_not_rule_chance_out(cohort):
    labels, risks = cohort
    assert auc_interval(labels, -risks, 4)[1] > 0.5 > auc_interval(labels, -risks, 1)[1]


def test_the_threshold_for_a_specificity(cohort):
    labels, risks = cohort
    held_out = HeldOut(np.arange(500), np.zeros(500, int), np.column_stack([1 - risks, risks]))
    called = Plan(specificity=0.9).rule(held_out, labels).labels(held_out.scores)
    assert called[labels == 0].mean() == 0.1


def test_small_numbers_are_not_rounded_to_nothing():
    assert list(map(share_text, (0.00042, 0.9971, 0.5))) == ["0.00042", "0.9971", "0.50"]
    assert list(map(signed_text, (0.004, -0.0001, 0.12))) == ["+0.004", "0.00", "+0.12"]
