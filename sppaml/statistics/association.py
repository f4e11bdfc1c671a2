"""Whether one variable tells groups apart, also within sites or within persons."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from sppaml._arrays import Floats, Ints, mean_by


def association(
    values: pd.Series, labels: Ints, strata: Ints | None = None, clusters: Ints | None = None
) -> tuple[float, float]:
    """The AUC, from 0.5 up, and the p-value of numbers or categories, over the subjects who have a value.

    For the p-value, the members of a cluster who are in one class count as one.
    """
    known = values.notna().to_numpy()
    labels = labels[known]
    if values.nunique() < 2 or len(set(labels)) < 2:
        return 0.5, np.nan
    strata = np.zeros_like(labels) if strata is None else strata[known]
    # Two classes' mean ranks, as shares, differ by AUC - 0.5. For categories, a quarter of the summed
    # differences in their shares does.
    if values.dtype == object:
        scores = pd.get_dummies(values[known]).to_numpy(float)
        scale = 0.25
    else:
        scores = values[known].rank().to_numpy()[:, None] / known.sum()
        scale = 1.0
    distances = scale * np.abs(mean_differences(scores, labels, strata)).sum(axis=1)
    auc = min(0.5 + float(distances.max()), 1.0)
    if clusters is None:
        return auc, association_p(scores, labels, strata)
    units = clusters[known] * (labels.max() + 1) + labels
    first = np.unique(units, return_index=True)[1]
    return auc, association_p(mean_by(units, scores), labels[first], strata[first])


def association_p(scores: Floats, labels: Ints, strata: Ints | None = None) -> float:
    """The generalised Cochran-Mantel-Haenszel test of `scores`, shape (subjects, columns), between groups.

    Without strata, ranks make it the Kruskal-Wallis or Mann-Whitney test, and indicators of categories the
    N-1 chi-squared test. With persons as strata, indicators make it McNemar's. NaN if nothing varies.
    """
    strata = np.zeros_like(labels) if strata is None else strata
    groups = np.eye(labels.max() + 1)[labels]
    size = groups.shape[1] * scores.shape[1]
    total, covariance = np.zeros(size), np.zeros((size, size))
    for stratum in np.unique(strata):
        rows = strata == stratum
        count = np.count_nonzero(rows)
        if count > 1:
            left, right = (part[rows] - part[rows].mean(axis=0) for part in (groups, scores))
            total += (left.T @ right).ravel()
            covariance += np.kron(left.T @ left, right.T @ right) / (count - 1)
    variances, axes = np.linalg.eigh(covariance)
    free = variances > max(1e-9 * variances.max(), 1e-12)
    if not free.any():
        return np.nan
    return float(chdtrc(free.sum(), np.sum((total @ axes[:, free]) ** 2 / variances[free])))


def mean_differences(values: Floats, labels: Ints, strata: Ints | None = None) -> Floats:
    """Per group, the mean of `values` (subjects, columns) minus that of the others, within the strata."""
    strata = np.zeros_like(labels) if strata is None else strata
    groups = np.eye(labels.max() + 1)[labels]
    centred = groups - mean_by(strata, groups)[np.unique(strata, return_inverse=True)[1]]
    return centred.T @ values / np.maximum(np.sum(centred**2, axis=0), 1e-12)[:, None]
