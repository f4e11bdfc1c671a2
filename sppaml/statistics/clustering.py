"""k-means and EM, with metrics of cluster validity."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.mixture import GaussianMixture

from sppaml._arrays import Floats, Ints
from sppaml._constants import ClusterMethod
from sppaml.statistics.multiplicity import permutation_p

RESAMPLES = 10
SHUFFLES = 9999
# The silhouette's cost is quadratic in the rows, and the resamples are many.
_MAX_VALIDATION_ROWS = 2000
# In SD², so that EM cannot collapse on a value that several rows share.
_MIN_VARIANCE = 0.01


@dataclass(frozen=True)
class Clusters:
    """A partition of the rows.

    Attributes
    ----------
    labels, certainty : ndarray of shape (rows,)
        Each row's cluster, from 0 and the largest first, and its posterior probability (NaN for k-means).
    silhouette, chance : float
        Mean silhouette, and its maximum over samples from a single Gaussian with the rows' covariance.
    stability : float
        Mean adjusted Rand index with the clusters found in random 80 % subsets of the subjects.
    bic_gain : float
        For EM, the BIC of a single Gaussian minus that of the mixture; else NaN.
    """

    labels: Ints
    certainty: Floats
    silhouette: float
    chance: float
    stability: float
    bic_gain: float


def standardise(X: Floats) -> Floats:
    """Z-scores of non-constant columns; a missing value becomes the mean."""
    return np.nan_to_num((X - np.nanmean(X, axis=0)) / np.nanstd(X, axis=0))


def find_clusters(Z: Floats, method: ClusterMethod, count: int, subjects: Ints, seed: int) -> Clusters:
    """At most `count` clusters of the standardised rows; `subjects` numbers each row's subject from 0."""
    model = _fit(Z, method, count, seed)
    _, found, sizes = np.unique(model.predict(Z), return_inverse=True, return_counts=True)
    # Renumbered by size, the largest first.
    labels = np.argsort(np.argsort(-sizes, kind="stable"))[found]
    random = np.random.default_rng(seed)
    sample = random.permutation(len(Z))[:_MAX_VALIDATION_ROWS]
    silhouette = _silhouette(Z[sample], labels[sample])
    chance = _chance_silhouette(Z[sample], method, count, random)
    rand_indices, subject_count = [], subjects.max() + 1
    for repeat in range(RESAMPLES):
        is_drawn = random.permutation(subject_count) < int(0.8 * subject_count)
        rows = sample[is_drawn[subjects[sample]]]
        if len(rows) > count:
            refitted = _fit(Z[rows], method, count, seed + 1 + repeat).predict(Z[rows])
            rand_indices.append(adjusted_rand_score(labels[rows], refitted))
    stability = float(np.mean(rand_indices)) if rand_indices else np.nan
    if method == "kmeans":
        return Clusters(labels, np.full(len(Z), np.nan), silhouette, chance, stability, np.nan)
    bic_gain = float(_fit(Z, method, 1, seed).bic(Z) - model.bic(Z))
    return Clusters(labels, model.predict_proba(Z).max(axis=1), silhouette, chance, stability, bic_gain)


def _silhouette(Z: Floats, labels: Ints) -> float:
    return float(silhouette_score(Z, labels)) if 1 < len(np.unique(labels)) < len(Z) else np.nan


def _chance_silhouette(Z: Floats, method: ClusterMethod, count: int, random: np.random.Generator) -> float:
    """Silhouette under the null: a Gaussian cut in two scores 0.55, and correlated features act alike."""
    sds = np.linalg.svd(Z - Z.mean(axis=0), compute_uv=False) / np.sqrt(len(Z))
    samples = (random.normal(size=(len(Z), len(sds))) * sds for _ in range(RESAMPLES))
    return float(
        np.fmax.reduce([_silhouette(one, _fit(one, method, count, 0).predict(one)) for one in samples])
    )


def _fit(Z: Floats, method: ClusterMethod, count: int, seed: int) -> Any:
    if method == "kmeans":
        model = KMeans(count, n_init=10, random_state=seed)
    else:
        model = GaussianMixture(
            count,
            covariance_type="diag",
            reg_covar=_MIN_VARIANCE,
            n_init=5,
            max_iter=300,
            random_state=seed,
        )
    # Repeated rows can leave a cluster empty; the labels then show fewer.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return model.fit(Z)


def principal_plane(Z: Floats) -> tuple[Floats, Floats]:
    """Scores on the first two principal components, shape (rows, 2), and their explained variance ratios."""
    components = PCA(2, random_state=0)
    return components.fit_transform(Z), components.explained_variance_ratio_


def cross_table(first: Ints, second: Ints) -> Ints:
    """Contingency table of two labellings that count from 0."""
    shape = first.max() + 1, second.max() + 1
    return np.bincount(first * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)


def association(clusters: Ints, groups: Ints, seed: int) -> tuple[float, float]:
    """Adjusted Rand index, and permutation p-value of Pearson's chi-square; NaN for a single group."""
    table = stats.contingency.crosstab(clusters, groups).count
    if min(table.shape) < 2:
        return np.nan, np.nan
    from_margins = stats.random_table(table.sum(axis=1), table.sum(axis=0), seed=seed)
    expected = from_margins.mean()
    observed, shuffled = (
        ((counts - expected) ** 2 / expected).sum(axis=(-2, -1))
        for counts in (table, from_margins.rvs(SHUFFLES))
    )
    return float(adjusted_rand_score(groups, clusters)), float(permutation_p(observed, shuffled))
