"""Is the `selected` AUC of the default `sppaml train` real? Studies on simulated cohorts of 19 against 27.

Name some of `null`, `repeated` and `effect` to run just those; all take 90 minutes of processor time.
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks._timing import show
from sppaml import Cohort
from sppaml.analyses.runner import compute_result as train
from sppaml.analyses.train.settings import TrainSettings
from sppaml.evaluation import auc
from sppaml.simulation import simulate_cohort

SIZES = {"PE": 19, "CH": 13, "PIH": 14}
MINUTES = 6
# One cohort's AUC has an SD of about 0.15, so the bounds on their mean lie 2.5 standard errors from 0.5.
COHORTS = 60
SETTINGS = TrainSettings(positive=["PE"])


def with_near_copies(cohort, seed):
    """Three recordings per subject, which differ only by a millisecond of jitter."""
    random = np.random.default_rng(seed)
    recordings = [
        replace(one, beats=one.beats.assign(bbi=one.beats.bbi + random.normal(size=len(one.beats))))
        for one in cohort.recordings
        for _ in range(3)
    ]
    return Cohort(recordings, np.repeat(cohort.groups, 3), np.repeat(cohort.subjects, 3))


def bootstrap_corrected(results, seed):
    """The peer: choose on a resample of the stored scores, and score on the subjects that it leaves out."""
    random, labels, found = np.random.default_rng(seed), results[0].labels, []
    while len(found) < 100:
        bag = random.integers(len(labels), size=len(labels))
        rest = np.setdiff1d(np.arange(len(labels)), bag)
        if np.ptp(labels[bag]) and np.ptp(labels[rest]):
            best = max(results, key=lambda result: auc(labels[bag], result.scores[bag, 1]))
            found.append(auc(labels[rest], best.scores[rest, 1]))
    return np.mean(found)


def without_effect(name, repeated):
    rows = []
    for seed in range(COHORTS):
        cohort = simulate_cohort(SIZES, MINUTES, effect=0, seed=seed + 100 * repeated)
        found = train(with_near_copies(cohort, seed) if repeated else cohort, SETTINGS)
        low, high = found.selected.to_json()["auc_ci"]
        best = max(result.auc for result in found.results)
        rows.append((found.selected.auc, low <= 0.5 <= high, best, bootstrap_corrected(found.results, seed)))
        print(f"  cohort {seed}: {np.round(rows[-1], 3)} {found.selected.name}", file=sys.stderr, flush=True)
    selected, covered, best, bootstrapped = np.mean(rows, axis=0)
    show(f"{name}: mean selected AUC", selected, at_least=0.45, at_most=0.55)
    show(f"{name}: its standard error", np.std([row[0] for row in rows], ddof=1) / COHORTS**0.5)
    show(f"{name}: intervals of {COHORTS} that cover 0.5", COHORTS * covered, at_least=0.85 * COHORTS)
    show(f"{name}: mean AUC of the best row", best)
    show(f"{name}: the best row corrected by bootstrapping", bootstrapped)


def with_effect():
    fresh = simulate_cohort({"PE": 413, "CH": 283, "PIH": 304}, MINUTES, seed=999)
    rows = []
    for seed in range(200, 210):
        found = train(simulate_cohort(SIZES, MINUTES, seed=seed), SETTINGS)
        truth = auc(fresh.groups == "PE", found.model.predict_proba(fresh.recordings)[:, 1])
        rows.append((found.selected.auc, truth))
        print(f"  cohort {seed}: {np.round(rows[-1], 3)} {found.selected.name}", file=sys.stderr, flush=True)
    estimated, truth = np.array(rows).T
    show("effect: mean selected AUC", estimated.mean())
    show("effect: mean AUC on 1,000 fresh subjects", truth.mean())
    show("effect: mean difference", np.mean(estimated - truth), at_least=-0.04, at_most=0.04)
    show("effect: mean absolute difference", np.mean(np.abs(estimated - truth)))


def main():
    studies = {
        "null": lambda: without_effect("null", repeated=False),
        "repeated": lambda: without_effect("repeated", repeated=True),
        "effect": with_effect,
    }
    for name in sys.argv[1:] or studies:
        studies[name]()


if __name__ == "__main__":
    main()
