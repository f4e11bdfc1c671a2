"""How often each printed 95 % interval covers the truth, with 4 to 40 cases. All cohorts are simulated.

Each size has 400 cohorts, half with an AUC near 0.75 and half near 0.9. The bound is 92 %. `trained` is
the cross-validation of LDA on six features, against what its saved model does on 8,000 new subjects.
`evaluated` is a fixed model on a second cohort.
"""

import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from benchmarks._timing import show
from sppaml import computing
from sppaml.evaluation import auc
from sppaml.evaluation.calibration import calibration_metrics
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix, HeldOut, fit_pipeline
from sppaml.evaluation.estimate import make_estimate
from sppaml.evaluation.nested import Plan, nested_cross_validate
from sppaml.evaluation.rates import Rate, likelihood_ratios, predictive_values
from sppaml.evaluation.screening import detection_rates
from sppaml.evaluation.stability import risk_error
from sppaml.model.pipeline import classifier_pipeline
from sppaml.predictors.decision import DecisionRule

SIZES = [(4, 24), (8, 24), (15, 30), (40, 60)]
EFFECTS, DRAWS, FEATURES = (1.0, 1.8), 200, 6
CLASSES = ("control", "case")
NEW = np.repeat([0, 1], 4000)


def draw(random, labels, effect):
    return random.normal(size=(len(labels), FEATURES)) + np.outer(labels, [effect / 2] * 4 + [0, 0])


def printed(estimate, prevalence, weighted_to):
    rates = estimate.rates(estimate.predictions[:, 1], 1)
    found = estimate.to_json() | predictive_values(*rates, prevalence) | likelihood_ratios(*rates)
    risks = estimate.probabilities[:, 1]
    found |= calibration_metrics(estimate.labels == 1, risks, weighted_to, estimate.variance_factor)
    for one in detection_rates(estimate):
        found[f"detection at {one['false_positive_rate']}_ci"] = one["detection_rate_ci"]
    return {
        key.removesuffix("_ci"): limits for key, limits in found.items() if key.endswith("_ci") and limits
    }


def truths(scores, rule, prevalence):
    is_case, called = NEW == 1, rule.labels(scores)
    rates = Rate(called[is_case].mean(), 4000), Rate(1 - called[~is_case].mean(), 4000)
    found = {"auc": auc(NEW, scores[:, 1]), "sensitivity": rates[0].value, "specificity": rates[1].value}
    found |= predictive_values(*rates, prevalence) | likelihood_ratios(*rates)
    found |= calibration_metrics(is_case, rule.probabilities(scores)[:, 1], prevalence, 1)
    for rate in (0.05, 0.1):
        found[f"detection at {rate}"] = np.mean(
            scores[is_case, 1] > np.quantile(scores[~is_case, 1], 1 - rate)
        )
    return found


def tally(covered, intervals, true):
    for name, (low, high) in intervals.items():
        if true[name] is not None:
            covered[name].append(low <= true[name] <= (np.inf if high is None else high))


def trained(labels, effect, covered):
    random, prevalence = np.random.default_rng([len(labels), int(10 * effect)]), labels.mean()
    new, model = draw(random, NEW, effect), Configuration("lda", ("x",), classifier_pipeline("lda"))
    probes, risks, limits = slice(None, None, 400), [], []
    for seed in range(DRAWS):
        values, plan = draw(random, labels, effect), Plan(seed=seed)
        data = FeatureMatrix({"x": values}, {"x": np.arange(FEATURES)}, np.arange(len(labels)), labels)
        validation = nested_cross_validate([model], data, CLASSES, plan)
        held_out = validation.results[0].outer
        rule, scores = plan.rule(held_out, labels), fit_pipeline(model, data).predict_proba(new)
        tally(
            covered, printed(validation.selected(), prevalence, prevalence), truths(scores, rule, prevalence)
        )
        error = risk_error(model, data, plan, held_out, rule)
        risks.append(rule.probabilities(scores[probes])[:, 1])
        limits.append([error.interval(rule, one[None]) for one in scores[probes]])
    usual = expit(np.mean(logit(risks), axis=0))
    low, high = np.moveaxis(limits, -1, 0)
    covered["a subject's risk, against the mean of all models"] += (
        ((low <= usual) & (usual <= high)).ravel().tolist()
    )


def evaluated(labels, effect, covered):
    random, prevalence = np.random.default_rng([len(labels), int(10 * effect), 1]), labels.mean()
    rule = DecisionRule(1.0, (0.0, 0.0), (0.5, 0.5), 0.5).at_prevalence(0.4)

    def scores_of(own):
        risks = expit(effect * (random.normal(size=len(own)) + effect * (own - 0.5)))
        return np.column_stack([1 - risks, risks])

    true = truths(scores_of(NEW), rule, prevalence)
    zeros = np.zeros_like(labels)
    for _ in range(DRAWS):
        held_out = replace(HeldOut(np.arange(len(labels)), zeros, scores_of(labels)), variance_factor=1)
        tally(
            covered,
            printed(make_estimate("", CLASSES, labels, held_out, [rule], zeros), prevalence, None),
            true,
        )


if __name__ == "__main__":
    with computing(jobs=1, progress=False):
        for name in sys.argv[1:] or ("evaluated", "trained"):
            for cases, controls in SIZES:
                covered = defaultdict(list)
                for effect in EFFECTS:
                    {"trained": trained, "evaluated": evaluated}[name](
                        np.repeat([0, 1], [controls, cases]), effect, covered
                    )
                shares = {metric: 100 * np.mean(own) for metric, own in covered.items()}
                print(", ".join(f"{metric} {share:.1f}" for metric, share in shares.items()))
                show(f"{name}, {cases} cases: the lowest % covered", min(shares.values()), at_least=92)
