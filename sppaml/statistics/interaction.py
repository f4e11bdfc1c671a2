"""Whether groups change differently over phases, without assuming equal variances."""

import numpy as np
from scipy import stats

from sppaml._arrays import Floats, Ints


def interaction_test(changes: Floats, labels: Ints, covariates: Floats) -> tuple[float, float, int]:
    """The approximate Hotelling test (Zhang 2012) of equal mean changes: F, its p, and the subjects' number.

    `changes` has shape (subjects, phases - 1). With two phases and groups it is Welch's test. Subjects who
    lack a value are left out, and what the `covariates` explain within the groups is taken out first.
    """
    complete = ~np.isnan(np.column_stack([changes, covariates])).any(axis=1)
    changes, labels, covariates = changes[complete], labels[complete], covariates[complete]
    size = changes.shape[1]
    groups = [labels == label for label in np.unique(labels)]
    if len(groups) < 2 or min(map(np.sum, groups)) <= size + 1:
        return np.nan, np.nan, len(labels)
    if covariates.size:
        slopes = np.linalg.lstsq(np.column_stack([*groups, covariates]), changes)[0][len(groups) :]
        changes = changes - covariates @ slopes

    counts = np.array([rows.sum() for rows in groups])
    means = np.array([changes[rows].mean(axis=0) for rows in groups])
    covariances = np.array([np.atleast_2d(np.cov(changes[rows].T)) for rows in groups])
    if np.linalg.matrix_rank(covariances).min() < size:
        return np.nan, np.nan, len(labels)
    weights = counts[:, None, None] * np.linalg.inv(covariances)
    inverse_total = np.linalg.inv(weights.sum(axis=0))
    departures = means - inverse_total @ np.einsum("gij,gj->i", weights, means)
    wald = np.einsum("gi,gij,gj->", departures, weights, departures)

    rests = np.eye(size) - inverse_total @ weights
    traces = np.einsum("gii->g", rests) ** 2 + np.einsum("gij,gji->g", rests, rests)
    between_df = size * (len(groups) - 1)
    wishart_df = between_df * (between_df + 1) / np.sum(traces / (counts - 1))
    error_df = wishart_df - between_df + 1
    if error_df <= 0:
        return np.nan, np.nan, len(labels)
    f = wald * error_df / (between_df * wishart_df)
    return float(f), float(stats.f.sf(f, between_df, error_df)), len(labels)
