"""The learning curve: a configuration's AUC when it is trained on fewer subjects."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix, HeldOut, cross_validate
from sppaml.evaluation.metrics import mean_interval
from sppaml.evaluation.nested import Plan
from sppaml.evaluation.splitters import Fold, make_folds, smallest_class, stratified_blocks

_STEPS = 4
_MIN_PER_CLASS = 6
_SCORES_PER_POINT = 200


class LearningPoint(NamedTuple):
    subjects: float
    auc: float
    auc_ci: tuple[float, float]


def learning_curve(configuration: Configuration, data: FeatureMatrix, plan: Plan) -> list[LearningPoint]:
    """Each of five folds, or each site, is scored after training on one to four quarters of the others.

    Empty where the cohort is too small for two points.
    """
    labels, random = data.labels, np.random.default_rng([plan.seed, 4])
    repeats = int(np.clip(_SCORES_PER_POINT // len(labels), 1, 3))
    if plan.sites is None:
        whole = make_folds("kfold", labels, plan.seed, 5, repeats, plan.persons)
    else:
        whole = plan.outer_folds(labels)
    quarters = [stratified_blocks(labels[fold.train], _STEPS, random) for fold in whole]
    steps = [
        [Fold(one.train[own <= step], one.test, one.round) for one, own in zip(whole, quarters, strict=True)]
        for step in range(_STEPS)
    ]
    steps = [folds for folds in steps if smallest_class(labels, folds) >= _MIN_PER_CLASS]
    if len(steps) < 2:
        return []
    points = []
    # A user's estimator may need more subjects, which must not cost the result itself.
    with suppress(SppamlError):
        all_folds = [fold for folds in steps for fold in folds]
        (results,) = cross_validate([configuration], data, all_folds, "Learning curve")
        for number, folds in enumerate(steps):
            scores = HeldOut.concatenate(results[number * len(folds) : (number + 1) * len(folds)])
            interval = mean_interval(scores.placements(labels, plan.persons), scores.variance_factor)
            size = np.mean([len(fold.train) for fold in folds])
            points.append(LearningPoint(float(size), scores.auc(labels), interval))
    return points
