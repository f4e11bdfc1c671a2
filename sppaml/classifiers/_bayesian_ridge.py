"""Bayesian ridge regressions on centred class indicators, with their evidence against "no signal"."""

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.special import softmax

from sppaml._arrays import Floats

# The ratios of signal to noise over which each ridge regression is averaged.
_SIGNAL_RATIOS = np.array([0.03, 0.1, 0.3, 1, 3])
# The prior variance of each weight in a pair, against that of the noise.
_PAIR_RATIO = 0.3
_MAX_PAIRED = 200


def _evidence(log_determinant: Floats, unexplained: Floats, targets: Floats) -> Floats:
    """The log marginal likelihood, with the noise's variance integrated out; the classes sum to one."""
    free = targets.shape[1] - 1
    return -free / 2 * (log_determinant + (len(targets) - 1) * np.log(unexplained / np.sum(targets**2)))


def ridge(X: Floats, targets: Floats) -> tuple[Floats, float]:
    """Bayesian ridge regression: weights of shape (columns, classes), and the log evidence."""
    if not X.any():
        return np.zeros((X.shape[1], targets.shape[1])), 0.0
    # The smaller of the two Gram matrices gives the same answer.
    if len(X) < X.shape[1]:
        dual, evidence = dual_ridge(X @ X.T, targets)
        return X.T @ dual, evidence
    variances, directions = np.linalg.eigh(X.T @ X)
    projected = directions.T @ (X.T @ targets)
    shrinkage, evidence = _shrinkage(variances, np.sum(projected**2, axis=1), targets)
    return directions @ (shrinkage[:, None] * projected), evidence


def dual_ridge(gram: Floats, targets: Floats) -> tuple[Floats, float]:
    """The same from the subjects' Gram matrix: a weight per subject and class, and the log evidence."""
    # A Cholesky factor for each ratio takes a third of the time of one eigendecomposition.
    ratios = _SIGNAL_RATIOS * len(targets) / np.trace(gram)
    duals, log_determinants = [], []
    for ratio in ratios:
        covariance = ratio * gram
        covariance.flat[:: len(gram) + 1] += 1
        factor, solution, _ = dposv(covariance.T, targets, lower=True, overwrite_a=True)
        duals.append(solution)
        log_determinants.append(2 * np.log(factor.diagonal()).sum())
    unexplained = np.einsum("rij,ij->r", duals, targets)
    evidence = _evidence(np.array(log_determinants), unexplained, targets)
    return np.tensordot(softmax(evidence) * ratios, duals, 1), log_mean_exp(evidence)


def log_mean_exp(values: Floats) -> float:
    """SciPy's `logsumexp` takes longer over its checks than a small fit does."""
    highest = values.max()
    return float(highest + np.log(np.mean(np.exp(values - highest))))


def _shrinkage(variances: Floats, explained: Floats, targets: Floats) -> tuple[Floats, float]:
    """Per principal axis, averaged over the ratios of signal to noise; and the log evidence."""
    ratios = _SIGNAL_RATIOS[:, None] * len(targets) / variances.sum()
    growth = 1 + ratios * np.maximum(variances, 0)
    evidence = _evidence(
        np.log(growth).sum(axis=1), np.sum(targets**2) - (ratios / growth) @ explained, targets
    )
    return softmax(evidence) @ (ratios / growth), log_mean_exp(evidence)


def pairs(X: Floats, targets: Floats) -> tuple[Floats, float]:
    """Bayesian average of the regressions on each pair of columns. It returns what `ridge` does."""
    weights, spreads = np.zeros((X.shape[1], targets.shape[1])), X.std(axis=0)
    if not spreads.any():
        return weights, 0.0
    spreads[spreads == 0] = np.inf
    alone = X.T @ targets / spreads[:, None]
    kept = np.argsort(-np.sum(alone**2, axis=1), kind="stable")[:_MAX_PAIRED]
    unit, alone = X[:, kept] / spreads[kept], alone[kept]
    gram = unit.T @ unit
    own = np.diag(gram) + 1 / _PAIR_RATIO
    determinants = np.outer(own, own) - gram**2
    # Shape (column, partner, class): the column's weight beside that partner.
    paired = (alone[:, None] * own[None, :, None] - gram[:, :, None] * alone[None]) / determinants[:, :, None]
    fit = np.einsum("ijk,ik->ij", paired, alone)
    evidence = _evidence(np.log(determinants * _PAIR_RATIO**2), np.sum(targets**2) - fit - fit.T, targets)
    weights[kept] = 2 * np.einsum("ij,ijk->ik", softmax(evidence), paired) / spreads[kept, None]
    return weights, log_mean_exp(evidence) + 2 * np.log(len(kept) / X.shape[1])
