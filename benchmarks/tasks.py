"""The default, each family and the peers on ten real tasks: the mean AUC of the same 4 × 5 folds by subject.

Name some of `peers`, `thresholds` and `search` to run just those. `peers` needs the `benchmarks` extra:
`make peers` installs that in an environment of its own, since aeon holds NumPy back, and runs it.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks._timing import REAL_DATA, show
from sppaml import TrainSettings, computing, load_cohort
from sppaml._arrays import mean_by
from sppaml.analyses.search.compute import SearchProblem, search
from sppaml.analyses.search.settings import SearchSettings
from sppaml.evaluation import auc, nearest_corner_threshold
from sppaml.evaluation.cross_validation import Configuration, cross_validate
from sppaml.evaluation.nested import nested_cross_validate
from sppaml.features import plan_block
from sppaml.model.pipeline import classifier_pipeline
from sppaml.training.candidates import default_candidates

TASKS = {
    "stroke": ("stroke/cohort.csv", "stroke"),
    "hypertension": ("stroke/hypertension.csv", "hypertension"),
    "heart failure": ("heart_failure/cohort.csv", "chf"),
    "pregnancy stage": ("pregnancy/stage.csv", "late"),
    "preterm": ("pregnancy/preterm.csv", "preterm"),
    "psychosis": ("psychosis/cohort.csv", "psychosis"),
    "apnoea": ("apnea/cohort.csv", "apnea"),
    "fibrillation": ("fibrillation/cohort.csv", "AF"),
    "infants": ("infants/cohort.csv", "under_6_months"),
    "mental stress": ("mental_stress/cohort.csv", "maths"),
}


def tasks():
    """Each task's name, default model with its features, and plan."""
    for name, (sheet, positive) in TASKS.items():
        settings = TrainSettings(positive=[positive], within_subject=True, cv="kfold", repeats=4)
        cohort = load_cohort(REAL_DATA / sheet, within_subject=True)
        default = default_candidates(settings.study(cohort))
        yield name, default, settings.plan(default.study)


def compare(table, ours, others):
    """The paired mean difference over the tasks, with its t interval. Returns the smallest."""
    for name in others:
        gain = table[ours] - table[name]
        low, high = stats.t.interval(0.95, len(gain) - 1, gain.mean(), gain.sem())
        print(f"{ours} less {name}: {gain.mean():+.3f} ({low:+.3f} to {high:+.3f})")
    return min((table[ours] - table[name]).mean() for name in others)


def printed(rows):
    table = pd.DataFrame(rows).T
    print(pd.concat([table, table.mean(skipna=False).to_frame("Mean").T]).round(3).to_string(), flush=True)
    return table


def peers():
    from benchmarks._peers import peer_scores

    rows = {}
    for name, default, plan in tasks():
        data, folds = default.data, plan.outer_folds(default.data.labels)
        ours = [replace(default.configurations[0], name="Default")]
        for block in default.recipe.blocks:
            ours.append(Configuration(block.family, (block.family,), classifier_pipeline("blend", [block])))
        scores = {
            one.name: [fold.scores[:, 1] for fold in own]
            for one, own in zip(ours, cross_validate(ours, data, folds), strict=True)
        }
        signals = plan_block("means", default.study.cleaned).signals
        scores |= (theirs := peer_scores(default.study.cleaned, signals, data.subjects, data.labels, folds))
        rows[name] = {
            model: np.mean([auc(data.labels[fold.test], one) for fold, one in zip(folds, own, strict=True)])
            for model, own in scores.items()
        }
    table = printed(rows)
    compare(table, "Default", [name for name in table.dropna(axis=1) if name not in ("Default", *theirs)])
    show("The default's mean AUC", table["Default"].mean(), at_least=0.79)
    show("  less the best peer's", compare(table, "Default", theirs), at_least=0.025)
    show("multiscale less the best peer", compare(table, "multiscale", theirs), at_least=0)


def thresholds():
    """Sensitivity and specificity at our threshold, and at the ROC point nearest the corner."""
    rows = {}
    for name, default, plan in tasks():
        labels = default.data.labels
        (ours,) = nested_cross_validate(default.configurations, default.data, "ab", plan).estimates()
        outer, inner = ours.nesting.outer, ours.nesting.inner
        cuts = np.array([nearest_corner_threshold(labels[one.subjects], one.scores[:, 1]) for one in inner])
        # As for our threshold, a subject's repeats are averaged before the label is given.
        called = mean_by(outer.subjects, outer.scores[:, 1] - cuts[ours.nesting.parts]) >= 0
        is_case = labels == 1
        rows[name] = {key: ours.to_json()[key] for key in ("sensitivity", "specificity")}
        rows[name] |= {
            "corner sensitivity": called[is_case].mean(),
            "corner specificity": 1 - called[~is_case].mean(),
        }
    table = printed(rows)
    means = pd.DataFrame(
        {"Calibrated": table.iloc[:, :2].mean(axis=1), "corner": table.iloc[:, 2:].mean(axis=1)}
    )
    for name, pair in (("calibrated", table.iloc[:, :2]), ("corner", table.iloc[:, 2:])):
        show(f"Mean distance between the two, {name}", np.ptp(pair.to_numpy(), axis=1).mean())
    show("Mean of both, calibrated less corner", compare(means, "Calibrated", ["corner"]), at_least=0)


def searched():
    rows = {}
    for name, (sheet, positive) in TASKS.items():
        cohort = load_cohort(REAL_DATA / sheet, within_subject=True)
        settings = SearchSettings(positive=[positive], within_subject=True)
        found = search(SearchProblem(settings.study(cohort), settings))
        nested, default = found.training.results
        rows[name] = {"Search": nested.auc, "Default": default.auc, "Best trial": found.final.best.value}
    show("The search less the default", compare(printed(rows), "Search", ["Default"]), at_least=-0.01)


def main():
    studies = {"peers": peers, "thresholds": thresholds, "search": searched}
    with computing(jobs=1, progress=False):
        for name in sys.argv[1:] or studies:
            studies[name]()


if __name__ == "__main__":
    main()
