"""The nested estimate: each study's best trial on the subjects that the study never saw."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sppaml._arrays import Floats, Ints
from sppaml.evaluation.cross_validation import HeldOut
from sppaml.evaluation.estimate import Estimate, Nesting
from sppaml.evaluation.metrics import SELECTION_VARIANCE
from sppaml.evaluation.nested import Plan


def nested_estimate(
    name: str,
    classes: Sequence[str],
    labels: Ints,
    results: Sequence[Sequence[HeldOut]],
    plan: Plan,
    picked: bool = True,
) -> Estimate:
    """The performance of the whole search. Each of `results` is an outer fold, then its inner folds.

    Models that were `picked` are of different kinds, so their scores are ranked before they are pooled.
    """
    outer = [folds[0] for folds in results]
    inner = [HeldOut.concatenate(folds[1:]) for folds in results]
    ranks = [
        replace(fold, scores=percentiles(fold.scores, reference.scores))
        for fold, reference in zip(outer, inner, strict=True)
    ]
    parts = np.repeat(np.arange(len(outer)), [len(fold.subjects) for fold in outer])
    nesting = Nesting(HeldOut.concatenate(outer), inner, parts)
    estimate = plan.estimate(name, classes, labels, nesting, HeldOut.concatenate(ranks) if picked else None)
    factor = max(estimate.variance_factor, SELECTION_VARIANCE) if picked else estimate.variance_factor
    return replace(estimate, variance_factor=factor)


def percentiles(scores: Floats, reference: Floats) -> Floats:
    """The percentile of each score among the `reference` scores of the same model, column by column.

    The folds' winners are different models; this puts them on one scale without any label. It interpolates,
    so that scores keep their order.
    """
    columns = []
    for own, others in zip(scores.T, reference.T, strict=True):
        levels, counts = np.unique(others, return_counts=True)
        shares = (np.cumsum(counts) - counts / 2) / len(others)
        columns.append(np.interp(own, [-1e-9, *levels, 1 + 1e-9], [0, *shares, 1]))
    return np.column_stack(columns)
