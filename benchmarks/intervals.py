"""How often the AUC's 95 % interval covers the truth, on Gaussian features of 19 cases and 27 controls."""

import numpy as np

from benchmarks._timing import show
from sppaml.evaluation import auc
from sppaml.evaluation.metrics import placements, variance_factor_for
from sppaml.evaluation.splitters import make_folds

LABELS = (np.arange(46) < 19).astype(np.intp)
COHORTS = 300


def fit(X, y, keep):
    """Diagonal LDA on the `keep` best columns: the weights of the score, and its centre."""
    cases, controls, spread = X[y == 1].mean(axis=0), X[y == 0].mean(axis=0), X.std(axis=0)
    gaps = (cases - controls) / spread
    gaps[np.argsort(-np.abs(gaps))[keep:]] = 0
    return gaps / spread, (cases + controls) / 2


def coverage(offered, keep, effect, factors):
    random, covered = np.random.default_rng([offered, keep]), []
    shift = effect * (np.arange(offered) < 4)
    for seed in range(COHORTS):
        X = random.normal(size=(len(LABELS), offered)) + np.outer(LABELS, shift)
        scores = []
        for fold in make_folds("rebalanced", LABELS, seed):
            weights, centre = fit(X[fold.train], LABELS[fold.train], keep)
            scores.append((X[fold.test[0]] - centre) @ weights)
        fresh = np.arange(1000) % 2
        truth = auc(
            fresh, (random.normal(size=(1000, offered)) + np.outer(fresh, shift)) @ fit(X, LABELS, keep)[0]
        )
        intervals = map(placements(LABELS == 1, np.array(scores)).interval, factors)
        covered.append([low <= truth <= high for low, high in intervals])
    return np.mean(covered, axis=0)


def main():
    for offered, keep in [(8, 8), (500, 500), (80, 10), (500, 30), (500, 10), (500, 2), (500, 1)]:
        for effect in (0, 0.8):
            plain, ours = coverage(offered, keep, effect, [1, variance_factor_for(keep, offered)])
            show(f"{keep} of {offered}, effect {effect} (plain DeLong {plain:.2f})", ours, at_least=0.9)


if __name__ == "__main__":
    main()
