"""LDA trials per second against OptunaSearchCV, over the same Pipeline, space and folds; and peak memory.

The cohort is simulated: 122 half-hour recordings.
"""

import resource
import sys
import warnings

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna_integration import OptunaSearchCV
from sklearn.pipeline import Pipeline

from benchmarks._timing import cpu_seconds, show
from sppaml import SegmentationSearch, computing
from sppaml.analyses.search.compute import SearchProblem, search
from sppaml.analyses.search.settings import SearchSettings
from sppaml.analyses.search.studies import SearchStudy
from sppaml.features import CleanBeats, UnivariateSPPA3
from sppaml.model.pipeline import classifier_pipeline
from sppaml.simulation import simulate_cohort

TRIALS = 60
OURS = {"features": ["univariate"], "classifiers": ["lda"], "space": {"signal": "sbp", "balance": "weights"}}
THEIRS = {
    "box__lag": IntDistribution(1, 10),
    "box__grid": CategoricalDistribution(["adapted", "predefined"]),
    "box__rotate": CategoricalDistribution([False, True]),
    "box__bins": IntDistribution(4, 12, step=2),
    "box__width": FloatDistribution(0.5, 2, step=0.5),
    "select__k": IntDistribution(1, 40, log=True),
    "classify__shrinkage": FloatDistribution(0.01, 1, log=True),
}


def main() -> bool:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    warnings.filterwarnings("ignore", "`optuna.terminator`")
    cohort = simulate_cohort()
    settings = SearchSettings(positive=["PE"], trials=TRIALS, **OURS)
    problem, is_case = SearchProblem(settings.study(cohort), settings), cohort.groups == "PE"
    study = SearchStudy("final", np.arange(len(cohort)), problem.cache.labels, problem.space, folds=5, seed=0)
    folds = [(fold.train, fold.test) for fold in study.folds]
    steps = [("box", UnivariateSPPA3("sbp")), *classifier_pipeline("lda").steps]

    def theirs(steps, recordings):
        peer = OptunaSearchCV(
            Pipeline(steps), THEIRS, cv=folds, n_trials=TRIALS, scoring="roc_auc", random_state=0
        )
        return TRIALS / cpu_seconds(lambda: peer.fit(recordings, is_case), repeats=1)

    def one_study():
        SegmentationSearch(**OURS, trials=TRIALS).fit(CleanBeats().transform(cohort.recordings), is_case)

    with computing(jobs=1):
        whole_space = SearchSettings(positive=["PE"], trials=TRIALS, classifiers=["lda"])
        search(SearchProblem(whole_space.study(cohort), whole_space))
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            2**20 if sys.platform == "darwin" else 1024
        )
        single = TRIALS / cpu_seconds(one_study, repeats=1)
        nested = (
            6
            * TRIALS
            / cpu_seconds(lambda: search(SearchProblem(settings.study(cohort), settings)), repeats=1)
        )
        peer = theirs([("clean", CleanBeats()), *steps], cohort.recordings)
        helped = theirs(steps, problem.study.cleaned)
    show("Trials per second: one study", single)
    show("  nested search", nested)
    show("  OptunaSearchCV", peer)
    show("  OptunaSearchCV, given recordings cleaned beforehand", helped)
    show("One study, times that helped peer", single / helped)
    return all(
        [
            show("One study, times OptunaSearchCV", single / peer, at_least=10),
            show("Nested search, times OptunaSearchCV", nested / peer, at_least=10),
            show("Peak memory of a nested search of all segmentations, MB", megabytes, at_most=2000),
        ]
    )


if __name__ == "__main__":
    raise SystemExit(not main())
