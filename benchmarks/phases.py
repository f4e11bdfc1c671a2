"""Does --by find a reaction, cost little where averaging is right, and ignore missing visits?

Name some of `reaction`, `averaging`, `missing` and `interaction` to run just those. The model is the blend.
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks._timing import REAL_DATA, show
from sppaml import Cohort, TrainSettings, computing, load_cohort, simulate_cohort
from sppaml.statistics.interaction import interaction_test
from sppaml.training.baselines import estimate_default
from sppaml.training.verdict import Verdict


def verdict_on(cohort, positive, by=None, **settings):
    settings = TrainSettings(positive=[positive], by=by, **settings)
    study = settings.study(cohort)
    return Verdict(study, estimate_default(study, settings.plan(study)))


def swapped_stress(seed):
    """Half of the people get the names of their two phases swapped, and those are the cases."""
    cohort = load_cohort(REAL_DATA / "mental_stress" / "cohort.csv", within_subject=True)
    people = np.unique(cohort.subjects)
    is_swapped = np.isin(cohort.subjects, np.random.default_rng(seed).permutation(people)[: len(people) // 2])
    phases = np.where((cohort.groups == "maths") != is_swapped, "second", "first")
    recordings = [
        replace(one, clinical={"phase": phase})
        for one, phase in zip(cohort.recordings, phases.tolist(), strict=True)
    ]
    return Cohort(recordings, np.where(is_swapped, "case", "control"), cohort.subjects)


def reaction():
    cohorts = [swapped_stress(seed) for seed in range(10)]
    averaged, apart = (
        [verdict_on(one, "case", by).estimate.auc for one in cohorts] for by in (None, "phase")
    )
    show("mental_stress, 10 swaps, averaged: mean AUC", np.mean(averaged))
    show(f"with --by ({min(apart):.2f} to {max(apart):.2f}): mean AUC", np.mean(apart), at_least=0.85)


def averaging():
    stroke = load_cohort(REAL_DATA / "stroke" / "repeated.csv")
    averaged, apart = (verdict_on(stroke, "stroke", by).estimate.auc for by in (None, "protocol"))
    show(f"stroke, averaged {averaged:.3f}: loss with --by", averaged - apart, at_most=0.02)
    aucs = []
    for seed in range(20):
        cohort = simulate_cohort({"PE": 20, "PREG": 20}, 3, 0.5, seed, phases=["visit1", "visit2"])
        aucs.append(
            [verdict_on(cohort, "PE", by, cv="kfold", repeats=1).estimate.auc for by in (None, "phase")]
        )
    averaged, apart = np.mean(aucs, axis=0)
    show(
        f"20 simulated cohorts of two visits, averaged {averaged:.3f}: mean loss",
        averaged - apart,
        at_most=0.02,
    )


def missing():
    """The groups are alike, but 70 % of the cases and 10 % of the controls lack the second phase."""
    words = {None: [], "phase": []}
    for seed in range(100):
        whole = simulate_cohort({"PE": 20, "PREG": 30}, 2, 0, seed, phases=["rest", "standing"])
        recordings = [
            replace(one, beats=one.beats[["time", "bbi"]], waveforms={}) for one in whole.recordings
        ]
        is_second = np.arange(len(whole)) % 2 == 1
        lost = np.random.default_rng(seed).random(len(whole)) < np.where(whole.groups == "PE", 0.7, 0.1)
        cohort = replace(whole, recordings=recordings)._rows(np.flatnonzero(~(is_second & lost)))
        for by, found in words.items():
            verdict = verdict_on(cohort, "PE", by, cv="kfold", repeats=1)
            found.append((verdict.word == "yes", verdict.word == "confounded", verdict.estimate.auc))
    for by, found in words.items():
        yes, confounded, auc = np.mean(found, axis=0)
        title = f"missing visits, by {by} (mean AUC {auc:.2f}, {confounded:.0%} confounded)"
        show(f"{title}: % Yes", 100 * yes, at_most=7)


def interaction(draws=2000):
    """The bound is 5 % and three standard errors."""
    random = np.random.default_rng(0)
    designs = [((10, 40), (3, 1)), ((10, 40), (1, 3)), ((8, 15, 40), (3, 1, 1))]
    for sizes, spreads in designs:
        labels = np.repeat(np.arange(len(sizes)), sizes)
        for phases in (2, 3):
            courses = random.normal(size=(draws, len(labels), phases)) * np.array(spreads)[labels, None]
            tests = [
                interaction_test(one[:, 1:] - one[:, :1], labels, np.zeros((len(labels), 0)))
                for one in courses
            ]
            share = np.mean([p < 0.05 for _, p, _ in tests])
            show(f"groups of {sizes}, SDs {spreads}, {phases} phases: % false", 100 * share, at_most=6.5)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (reaction, averaging, missing, interaction)}
    with computing(jobs=1, progress=False):
        for name in sys.argv[1:] or studies:
            studies[name]()
