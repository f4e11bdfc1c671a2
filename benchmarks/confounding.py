"""Is "confounded" said when it should be, and do the corrections leave chance? Real beats, made-up labels.

Name some of `verdicts`, `harmonised`, `pressures`, `adjusted`, `designs` and `time` to run just those.
"""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from benchmarks._timing import REAL_DATA, cpu_seconds, show
from sppaml import Cohort, TrainSettings, computing, load_cohort, simulate_cohort
from sppaml.analyses.runner import compute_result as train
from sppaml.evaluation.nested import nested_cross_validate
from sppaml.signals._copies import find_copies
from sppaml.training.baselines import estimate_default
from sppaml.training.candidates import default_candidates
from sppaml.training.verdict import judge_training

DRAWS = 100
SETTINGS = TrainSettings(positive=["case"])


def real(name):
    return load_cohort(
        REAL_DATA / (name if name.endswith(".csv") else f"{name}/cohort.csv"), need_groups=False
    )


def labelled(cohort, is_case, change=None):
    pairs = zip(cohort.recordings, is_case, strict=True)
    recordings = [change(one) if case and change else one for one, case in pairs]
    return Cohort(recordings, np.where(is_case, "case", "control"), cohort.subjects)


def shuffled(cohort, seed):
    return np.random.default_rng(seed).permutation(len(cohort)) % 2 == 1


def on_clock(recording, rate):
    intervals = recording.values("bbi")
    ticks = np.floor(np.nancumsum(intervals) * rate / 1000 + 0.37)
    rounded = np.round(np.diff(ticks, prepend=0) * 1000 / rate)
    return replace(
        recording, beats=recording.beats.assign(bbi=np.where(np.isnan(intervals), np.nan, rounded))
    )


def cut(recording):
    return replace(recording, beats=recording.beats[: len(recording.beats) // 4])


def rounded_pressures(recording):
    return replace(recording, beats=recording.beats.round({"sbp": 0, "dbp": 0}))


def shifted_pressures(recording):
    beats = recording.beats
    return replace(recording, beats=beats.assign(sbp=beats["sbp"].shift(), dbp=beats["dbp"].shift()))


def mixture():
    """60 recordings of four cohorts, which differ in length, clock, format and signals."""
    parts = [real(name) for name in ("psychosis", "heart_failure", "stroke", "fibrillation")]
    return Cohort([one for part in parts for one in part.recordings[:15]], [""] * 60, np.arange(60))


def verdicts():
    psychosis, failure = real("psychosis"), real("heart_failure")
    alike = {
        "psychosis": psychosis,
        "pregnancy": real("pregnancy/stage.csv"),
        "stroke": real("stroke"),
        "four cohorts mixed": mixture(),
    }
    studies = [(f"{name}, recorded alike", cohort, None) for name, cohort in alike.items()]
    studies += [("psychosis, cases on 128 Hz", psychosis, partial(on_clock, rate=128))]
    studies += [("psychosis, cases on 500 Hz", psychosis, partial(on_clock, rate=500))]
    studies += [("heart failure, cases on 100 Hz", failure, partial(on_clock, rate=100))]
    studies += [("psychosis, cases cut to a quarter", psychosis, cut)]
    studies += [("stroke, cases in whole mmHg", alike["stroke"], rounded_pressures)]
    studies += [("stroke, cases paired a beat later", alike["stroke"], shifted_pressures)]
    for name, cohort, change in studies:
        draws = (labelled(cohort, shuffled(cohort, seed), change) for seed in range(DRAWS))
        count = sum(bool(SETTINGS.study(draw).confounders) for draw in draws)
        show(f"{name}: confounded in {DRAWS}", count, **({"at_least": 95} if change else {"at_most": 5}))


def summarise(name, found, **target):
    """`found` has a row of AUC, lower and upper limit for each draw."""
    area, low, high = np.transpose(found)
    covered = np.sum((low <= 0.5) & (high >= 0.5))
    show(f"{name}: mean AUC {area.mean():.2f}; intervals of {len(area)} that cover 0.5", covered, **target)


def with_limits(estimate):
    return estimate.auc, *estimate.to_json()["auc_ci"]


def harmonised():
    cohort = real("psychosis")
    slow = replace(cohort, recordings=[on_clock(one, 128) for one in cohort.recordings])
    studies = {
        "cases on 128 Hz": (cohort, partial(on_clock, rate=128)),
        "cases cut to a quarter": (cohort, cut),
        "controls on 128 Hz, cases on 100 Hz": (slow, partial(on_clock, rate=100)),
    }
    settings = TrainSettings(positive=["case"], harmonise=True, cv="kfold")
    for name, (base, change) in studies.items():
        # Each device times the true beats, so the cases start from the finest clock.
        planted = {
            id(one): change(true) for one, true in zip(base.recordings, cohort.recordings, strict=True)
        }
        draws = (
            labelled(base, shuffled(base, seed), lambda one, planted=planted: planted[id(one)])
            for seed in range(20)
        )
        settled = map(settings.study, draws)
        found = [with_limits(estimate_default(study, settings.plan(study))) for study in settled]
        summarise(f"harmonised, {name}", found, at_least=17)


def default_on(candidates, study, settings):
    """The default model under other labels, without computing the features again."""
    data = replace(candidates.data, subjects=study.subjects, labels=study.labels)
    plan = settings.plan(study)
    return nested_cross_validate(candidates.configurations, data, study.classes, plan).estimates()[0]


def pressures():
    cohort = real("stroke")
    for name, change in {
        "in whole mmHg": rounded_pressures,
        "paired a beat later": shifted_pressures,
    }.items():
        for harmonise in (False, True):
            settings = TrainSettings(positive=["case"], harmonise=harmonise, cv="kfold", repeats=1)
            studies = (settings.study(labelled(cohort, shuffled(cohort, seed), change)) for seed in range(20))
            found = [with_limits(estimate_default(study, settings.plan(study))) for study in studies]
            target = {"at_least": 17} if harmonise else {}
            summarise(f"stroke, cases {name}{', harmonised' * harmonise}", found, **target)


def adjusted():
    cohort, settings = real("finger_pulses"), TrainSettings(positive=["case"], adjust=["age"], cv="kfold")
    ages = np.array([one.clinical["age"] for one in cohort.recordings])
    candidates = default_candidates(settings.study(labelled(cohort, shuffled(cohort, 0))))
    for name, slope in (("odds e-fold per 10 years", 0.1), ("per 4 years", 0.25), ("a cut-off", 99)):
        plain, found, added = [], [], 0
        for seed in range(DRAWS):
            is_case = np.random.default_rng(seed).random(len(ages)) < expit(
                slope * (ages - np.median(ages) - 0.5)
            )
            study = settings.study(labelled(cohort, is_case))
            estimate = default_on(candidates, study, settings)
            result = judge_training(study, estimate, settings.plan(study))
            plain.append(with_limits(estimate))
            found.append((result.adjusted.auc, *result.adjusted.interval))
            added += result.answers({})[2][1] != "Not shown."
        summarise(f"label from age, {name}, unadjusted", plain)
        summarise(f"label from age, {name}, adjusted", found, at_least=92)
        show(f"label from age, {name}: said to add to age", added, at_most=5)


def designs():
    """Before and after without an effect, and sites that differ in their share of cases."""
    cohort, settings = real("mental_stress"), TrainSettings(positive=["case"], within_subject=True)
    persons, is_second = np.unique(cohort.subjects, return_inverse=True)[1], cohort.groups == "maths"
    labels = [
        is_second ^ (np.random.default_rng(seed).random(len(cohort)) < 0.5)[persons] for seed in range(DRAWS)
    ]
    studies = {"within subjects, sides swapped at random": (cohort, settings, labels)}
    mixed, sites = mixture(), np.arange(60) // 15
    recordings = [
        replace(one, clinical={"site": str(site)}) for one, site in zip(mixed.recordings, sites, strict=True)
    ]
    share = np.array([3, 12, 4, 11])[sites]
    random = np.random.default_rng(0)
    labels = [np.concatenate([random.permutation(15) for _ in range(4)]) < share for _ in range(DRAWS)]
    for name, site in (("four sites, pooled", None), ("four sites, --site", "site")):
        studies[name] = (
            replace(mixed, recordings=recordings),
            TrainSettings(positive=["case"], site=site),
            labels,
        )
    for name, (cohort, settings, labels) in studies.items():
        settled = [settings.study(labelled(cohort, is_case)) for is_case in labels]
        candidates = default_candidates(settled[0])
        found = [with_limits(default_on(candidates, study, settings)) for study in settled]
        summarise(name, found, at_least=None if "pooled" in name else 92)


def time():
    cohort, settings = simulate_cohort(), TrainSettings(positive=["PE"], negative=["PREG", "CH", "PIH"])
    # Cleaning is counted again, and the search for copies although only files get it.
    checks = cpu_seconds(lambda: (find_copies(cohort.recordings), settings.study(cohort).findings))
    whole = cpu_seconds(lambda: train(cohort, settings), 1)
    show(f"the checks, {checks:.1f} s, over the demo's training, {whole:.0f} s", checks / whole, at_most=0.1)


def main():
    studies = {study.__name__: study for study in (verdicts, harmonised, pressures, adjusted, designs, time)}
    with computing(jobs=1, progress=False):
        for name in sys.argv[1:] or studies:
            studies[name]()


if __name__ == "__main__":
    main()
