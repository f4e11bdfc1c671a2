"""How much a result owes to chance: to who was in the training data, and to the seed."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import clone

from sppaml._arrays import mean_by
from sppaml.errors import SppamlError
from sppaml.evaluation.calibration import logistic_covariance
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix, HeldOut, cross_validate
from sppaml.evaluation.curves import prevalence_weights
from sppaml.evaluation.nested import NestedCV, Plan, nested_cross_validate
from sppaml.evaluation.splitters import make_folds, smallest_class
from sppaml.predictors.decision import DecisionRule, RiskError, evidence_of

_HALVINGS = 4


def risk_error(
    configuration: Configuration, data: FeatureMatrix, plan: Plan, held_out: HeldOut, rule: DecisionRule
) -> RiskError | None:
    """Of a model of two classes, whose `rule` was fitted to the `held_out` scores; None if it cannot be had.

    Models that are fitted to random halves of a cohort differ about as much as those of whole cohorts would.
    """
    labels = data.labels
    halves = make_folds("kfold", labels, plan.seed, 2, _HALVINGS, plan.persons)
    if rule.cut is None or smallest_class(labels, halves) < 2:
        return None
    # A user's estimator may need more subjects, which must not cost the result itself.
    with suppress(SppamlError):
        (by_fold,) = cross_validate([configuration], data, halves)
        refitted = HeldOut.concatenate(by_fold)
        score_variance = pd.Series(evidence_of(refitted.scores)).groupby(refitted.subjects).var().mean()

        scores = mean_by(held_out.subjects, held_out.scores)
        is_case = labels[np.unique(held_out.subjects)] == 1
        design = np.column_stack([np.ones(len(scores)), evidence_of(scores)])
        risks = rule.at_prevalence(0.5).probabilities(scores)[:, 1]
        covariance = logistic_covariance(is_case, design, risks, prevalence_weights(is_case, 0.5))
        return RiskError(float(score_variance), (held_out.variance_factor * covariance).tolist())
    return None


def aucs_by_seed(validation: NestedCV, data: FeatureMatrix, count: int) -> list[float]:
    """The selected AUC under this seed and the next ones, among the configurations that won anywhere."""
    numbers = sorted({validation.winner, *validation.block_winners})
    contenders = [validation.configurations[number] for number in numbers]
    aucs = [validation.selected_auc()]
    for seed in range(validation.plan.seed + 1, validation.plan.seed + count):
        plan, configurations = replace(validation.plan, seed=seed % 2**31), _reseeded(contenders, seed)
        if len(configurations) > 1:
            aucs.append(nested_cross_validate(configurations, data, validation.classes, plan).selected_auc())
        else:
            (by_fold,) = cross_validate(configurations, data, plan.outer_folds(data.labels))
            aucs.append(HeldOut.concatenate(by_fold).auc(data.labels))
    return aucs


def _reseeded(configurations: Sequence[Configuration], seed: int) -> list[Configuration]:
    reseeded = []
    for one in configurations:
        seeds = {name: seed for name in one.pipeline.get_params() if name.endswith("__random_state")}
        reseeded.append(replace(one, pipeline=clone(one.pipeline).set_params(**seeds)))
    return reseeded
