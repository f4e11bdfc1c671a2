"""How often the AUC's 95 % interval covers the truth, with 19 cases and 27 controls.

`gaussian` takes diagonal LDA on Gaussian features; `models` the default and a forest on simulated recordings.
"""

import sys

import numpy as np

from benchmarks._kinds import PRESSURE, Kind, default_tables, make_erratic, training_draws
from benchmarks._timing import show
from sppaml import computing
from sppaml.evaluation import auc
from sppaml.evaluation.cross_validation import (
    Configuration,
    FeatureMatrix,
    HeldOut,
    cross_validate,
    fit_pipeline,
)
from sppaml.evaluation.metrics import placements, variance_factor_for
from sppaml.evaluation.splitters import make_folds
from sppaml.model.pipeline import classifier_pipeline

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


def gaussian():
    for offered, keep in [(8, 8), (500, 500), (80, 10), (500, 30), (500, 10), (500, 2), (500, 1)]:
        for effect in (0, 0.8):
            plain, ours = coverage(offered, keep, effect, [1, variance_factor_for(keep, offered)])
            show(f"{keep} of {offered}, effect {effect} (plain DeLong {plain:.2f})", ours, at_least=0.9)


def models():
    kinds = [
        Kind("no effect", ("PREG",), ("PREG",), (19, 27), 5, ("bbi",)),
        Kind("erratic rhythm", ("PREG",), ("PREG",), (19, 27), 5, ("bbi",), change=make_erratic),
        Kind("PE, hypertensive", ("PE",), ("CH", "PIH"), (19, 27), 5, PRESSURE),
    ]
    covered = {"blend": [], "forest": []}
    for kind in kinds:
        blocks, tables, labels = default_tables(kind)
        X = np.hstack(list(tables.values()))
        ours = [
            Configuration(name, tuple(blocks), classifier_pipeline(name, list(blocks.values())))
            for name in covered
        ]
        for seed, train in enumerate(training_draws(kind, 100)):
            rest = np.delete(np.arange(len(labels)), train)
            data = FeatureMatrix.of(
                {name: table.iloc[train] for name, table in tables.items()}, np.arange(46), LABELS
            )
            for model, folds in zip(
                ours, cross_validate(ours, data, make_folds("rebalanced", LABELS, seed)), strict=True
            ):
                scores = HeldOut.concatenate(folds)
                low, high = scores.placements(LABELS)[0].interval(scores.variance_factor)
                truth = auc(labels[rest], fit_pipeline(model, data).predict_proba(X[rest])[:, 1])
                covered[model.name].append(low <= truth <= high)
        print(kind.name, {name: int(np.sum(own[-100:])) for name, own in covered.items()}, flush=True)
    for name, own in covered.items():
        show(f"{name}: the share of {len(own)} intervals that cover the truth", np.mean(own), 0.93, 0.98)


def main():
    with computing(jobs=1, progress=False):
        for name in sys.argv[1:] or ("gaussian", "models"):
            {"gaussian": gaussian, "models": models}[name]()


if __name__ == "__main__":
    main()
