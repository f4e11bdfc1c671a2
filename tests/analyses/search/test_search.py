import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from imblearn.pipeline import Pipeline
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold, cross_val_score

from benchmarks.search_honesty import LAG, SIGNAL, lag_cohort
from sppaml import SegmentationSearch, SppamlError, computing
from sppaml.analyses.search.compute import SearchProblem, search
from sppaml.analyses.search.importance import importances
from sppaml.analyses.search.settings import SearchSettings
from sppaml.analyses.search.space import Candidate
from sppaml.analyses.search.studies import SearchStudy
from sppaml.analyses.search.trials import FeatureCache, TrialTask, run_trial
from sppaml.analyses.search.winners import percentiles
from sppaml.tracking import open_mlflow, tracking_uri

QUICK = {"positive": "PE", "classifiers": "lda", "folds": 2, "inner_folds": 3, "clean": False}


@pytest.fixture(autouse=True)
def _one_process():
    with computing(jobs=1):
        yield


@pytest.fixture(scope="module")
def cohort():
    return lag_cohort(12, 5, seed=0, echo=0.6)


def problem_of(cohort, **changes):
    settings = SearchSettings.parse(QUICK | changes)
    return SearchProblem(settings.study(cohort), settings)


def test_it_finds_the_one_lag_that_differs_and_prunes_the_others(cohort):
    found = search(problem_of(cohort, trials=15))
    nested, default = found.training.results
    assert (found.final.best.params["signal"], found.final.best.params["lag"]) == (SIGNAL, LAG)
    assert nested.auc > 0.9 > 0.75 > default.auc
    assert nested.auc == pytest.approx(roc_auc_score(nested.labels, nested.scores[:, 1]))
    pruned = [trial for trial in found.final.trials if trial.state.name == "PRUNED"]
    assert pruned and all(len(trial.intermediate_values) == 2 for trial in pruned)


def test_held_out_labels_have_no_say_in_their_own_scores(cohort, monkeypatch):
    problem = problem_of(cohort, trials=6)
    folds = problem.plan.outer_folds(problem.cache.labels)
    held = folds[0].test
    monkeypatch.setattr(type(problem.plan), "outer_folds", lambda *_: folds)
    groups = cohort.groups.copy()
    groups[held] = np.where(groups[held] == "PE", "PREG", "PE")
    one, other = (search(problem_of(own, trials=6)) for own in (cohort, replace(cohort, groups=groups)))
    for part in ("scores", "probabilities", "predictions"):
        ours, theirs = (getattr(found.training.selected, part) for found in (one, other))
        np.testing.assert_array_equal(ours[held], theirs[held])
    assert not np.array_equal(one.training.selected.scores, other.training.selected.scores)


def test_repeats_keep_a_subjects_recordings_together(cohort):
    twice = replace(
        cohort,
        recordings=cohort.recordings * 2,
        groups=np.tile(cohort.groups, 2),
        subjects=np.tile(cohort.subjects, 2),
    )
    found = search(problem_of(twice, trials=1, repeats=2))
    assert [len(study.members) for study in found.studies] == [12, 12, 12, 12, 24]
    assert found.training.selected.scores.shape == (24, 2)
    # The first trial's box cannot see the difference; a subject's twin in training would reveal the label.
    assert found.training.selected.auc < 0.8


@pytest.mark.parametrize(
    "candidate",
    [
        Candidate("sppa3"),
        Candidate("univariate", {"bins": 4}, "blend"),
        Candidate("sppa3", {"bins": 6}, "rbf"),
        Candidate("variability", classifier="forest", classifier_options={"n_estimators": 5}),
        Candidate("univariate", {"lag": 7, "bins": 6}, keep=3, balance="smote"),
        Candidate("levels", classifier="logistic", balance="undersample"),
        Candidate("interest", classifier="forest", classifier_options={"n_estimators": 5}),
        Candidate("entropy", {"pairs": "bbi_sbp", "minutes": [1, 10]}, "mlp"),
    ],
    ids=lambda candidate: candidate.name,
)
def test_a_trial_scores_as_the_whole_pipeline_does(cohort, candidate):
    # One recording is too short for most features, so that there are values to impute.
    short = replace(cohort.recordings[0], beats=cohort.recordings[0].beats[:10])
    problem = problem_of(replace(cohort, recordings=[short, *cohort.recordings[1:]]))
    cache, labels = problem.cache, problem.cache.labels
    folds = SearchStudy("final", np.arange(len(labels)), labels, problem.space, 3, 0).folds
    block, data = cache.extract(candidate)
    pipeline, X = cache.configuration(candidate, block).pipeline, data.values[candidate.family]
    areas = [
        roc_auc_score(
            labels[fold.test],
            clone(Pipeline(pipeline.steps))
            .fit(X[fold.train], labels[fold.train])
            .predict_proba(X[fold.test])[:, 1],
        )
        for fold in folds
    ]
    assert run_trial(cache, TrialTask(candidate, folds)).running[-1] == pytest.approx(np.mean(areas))


def test_the_cache_is_shared_and_bounded(cohort):
    cache = FeatureCache(cohort.recordings, np.arange(24), np.repeat([1, 0], 12), seed=0, cache_mb=0.2)
    candidates = [Candidate("univariate", {"signals": "sbp", "lag": lag}) for lag in range(1, 12)]
    first, second = map(cache.get, candidates[:2])
    for candidate in candidates[2:]:
        cache.get(candidate)
        assert cache.get(replace(candidates[0], keep=2, classifier="mlp"))[1] is first[1]
        assert 0 < cache.cached_bytes <= 0.2 * 2**20
    assert cache.get(candidates[1])[1] is not second[1]


def test_percentiles_keep_the_order_and_put_models_on_one_scale():
    reference, scores = np.random.default_rng(0).random((2, 200, 1))
    found = percentiles(scores, reference)
    np.testing.assert_array_equal(np.argsort(found, axis=0), np.argsort(scores, axis=0))
    np.testing.assert_allclose(percentiles(scores**4, reference**4), found, atol=0.006)


def test_importance_goes_to_the_setting_that_matters():
    random = np.random.default_rng(0)
    trials = pd.DataFrame({"study": "final", "lag": random.integers(1, 11, 300), "keep": random.random(300)})
    trials["auc"] = 0.5 + 0.3 * (trials["lag"] == 7) + random.normal(0, 0.03, 300)
    shares = importances(trials)
    assert shares["lag"] > 0.8 and shares["keep"] < 0.03


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"space": {"lags": 3}}, "Did you mean 'lag'"),
        ({"space": {"bins": [6, 99]}}, "bins must be"),
        ({"space": {"lag": {"low": 0, "high": 3}}}, "lag must be"),
        ({"space": {"lag": {"low": 5, "high": 3}}}, "space.lag"),
        ({"space": {"width": {"low": 1, "high": 2, "step": 0.3}}}, "steps do not lead"),
        ({"space": {"grid": []}}, "lists 0 values"),
        ({"space": {"grid": {"low": 1, "high": 2}}}, "Unknown grid"),
        ({"space": {"signal": "ecg"}}, "Unknown signal"),
        ({"space": {"keep": 0.5}}, "keep must be"),
        ({"space": {"balance": "smot"}}, "Did you mean 'smote'"),
        ({"space": {"window": 30}}, "window needs 1710 s"),
        ({"space": {"lda": {"shrink": 1}}}, "Did you mean 'shrinkage'"),
        ({"space": {"tolerance": 0.2}, "features": "sppa3"}, "has no effect"),
        ({"features": "univariat"}, "Did you mean 'univariate'"),
        ({"trials": 0}, "trials"),
    ],
)
def test_a_bad_space_is_refused_before_any_trial(cohort, changes, message):
    with pytest.raises(SppamlError, match=message):
        problem_of(cohort, **changes)


def test_a_range_holds_fractions_where_the_setting_does(cohort):
    ends = {"low": 1, "high": 2}
    space = problem_of(
        cohort, space={"width": ends, "lag": ends, "lda": {"shrinkage": {"low": 0, "high": 1}}}
    ).space
    found = [space.dimensions[name].sample(3) for name in ("width", "lag", "lda.shrinkage")]
    assert found == [[1, 1.5, 2], [1, 2], [0, 0.5, 1]]


def test_the_space_fits_the_signals(cohort):
    intervals = [replace(one, beats=one.beats[["time", "bbi"]], waveforms={}) for one in cohort.recordings]
    space = problem_of(replace(cohort, recordings=intervals)).space
    assert space.dimensions["family"].values == ("univariate", "levels")
    assert space.dimensions["signal"].values == ("bbi",)
    assert set(space.left_out) == {"sppa3", "entropy"} and "window" not in space.dimensions


def test_a_timeout_alone_ends_the_search_with_a_usable_trial_in_each_study(cohort):
    found = search(problem_of(cohort, timeout=1e-6))
    assert [len(study.complete) for study in found.studies] == [1, 1, 1]


def test_when_every_trial_fails_the_cause_is_named(cohort):
    with pytest.raises(SppamlError, match=r"All 2 trials failed.*C must be a number above 0"):
        search(problem_of(cohort, trials=2, classifiers="logistic", space={"logistic": {"C": -1}}))


def test_scikit_learn_takes_it_for_a_classifier(cohort):
    estimator = SegmentationSearch(["univariate"], ["lda"], {"lag": [1, LAG]}, trials=3, inner_folds=2)
    assert is_classifier(estimator) and clone(estimator).get_params() == estimator.get_params()
    with pytest.raises(NotFittedError):
        estimator.predict(cohort.recordings)
    areas = cross_val_score(
        estimator, cohort.recordings, cohort.groups, cv=StratifiedKFold(2), scoring="roc_auc"
    )
    assert areas.min() > 0.85
    tables = [recording.beats for recording in cohort.recordings]
    assert estimator.fit(tables, cohort.groups).score(tables, cohort.groups) > 0.85
    assert estimator.best_params_["lag"] == LAG and list(estimator.classes_) == ["PE", "PREG"]


def test_an_experiment_file_gives_a_model_a_report_and_a_run_for_each_trial(cli, small_cohort):
    Path("search.toml").write_text(f"""
        [cohort]
        path = '{small_cohort}'
        [search]
        positive = "PE"
        features = "univariate"
        classifiers = "logistic"
        trials = 8
        folds = 2
        inner_folds = 2
        space = {{ lag = 2, signal = "sbp", grid = "adapted", logistic = {{ C = [1, -1] }} }}
    """)
    finished = cli("run", "search.toml", "--json", "--jobs", 1)
    assert finished.status == 0, finished.err
    found = json.loads(finished.out)
    assert found["trials"] == 8 and 0 < found["failed"] < 8 and found["simulated"]
    assert found["best_trial"]["settings"]["lag"] == 2
    report = Path(found["report"]).read_text(encoding="utf-8")
    assert all(words in report for words in ("optimistic", "Why trials failed", "Map of AUC", "Simulated"))

    client = open_mlflow().MlflowClient(tracking_uri())
    parent = client.get_run(found["run_id"])
    runs = client.search_runs([parent.info.experiment_id], f"tags.mlflow.parentRunId = '{found['run_id']}'")
    assert len(runs) == 24 and parent.data.metrics["auc"] == found["selected"]["auc"]
    for run in runs:
        if run.data.params["logistic.C"] == "-1":
            assert run.info.status == "FAILED" and "C must be" in run.data.tags["cause"]
        else:
            assert set(run.data.metrics) == {"auc", "sensitivity", "specificity"}

    scored = cli("predict", found["model"], small_cohort.parent / "beats" / "PE001.csv", "--json")
    assert 0 < json.loads(scored.out)[0]["probability"] < 1
