"""sppaml as scikit-learn's users meet it."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.feature_selection import SelectKBest, f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import RocCurveDisplay, accuracy_score, get_scorer, log_loss, roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from sppaml import (
    SPPAClassifier,
    SppamlError,
    TrainSettings,
    computing,
    load_cohort,
    load_model,
    run_train,
    simulate_cohort,
)
from sppaml.analyses.runner import compute_result as train
from sppaml.classifiers import KeepBest
from sppaml.evaluation import RebalancedLeaveOneOut, auc, pooled_auc
from sppaml.evaluation.splitters import make_folds
from sppaml.features import CleanBeats, CouplingEntropy, Means, Variability, feature_table
from sppaml.io import ReadOptions
from sppaml.measures import cubic_box, sample_entropy
from sppaml.model.storage import write_model
from sppaml.tracking import open_mlflow
from sppaml.web._access import Access
from sppaml.web.scoring import scoring_app
from tests.web.conftest import _running

# A configuration without any skill, so that the user's wins.
WEAK = {
    "positive": "PE",
    "features": "means",
    "classifiers": "c45",
    "classifier_options": {"c45": {"min_samples_leaf": 99}},
}


@pytest.fixture(scope="module")
def cohort(small_cohort):
    return load_cohort(small_cohort).select(["PE", "PREG"])


@pytest.fixture(autouse=True)
def _one_core():
    with computing(jobs=1):
        yield


def pressures(recordings):
    return np.array([[np.nanmean(one.values("sbp"))] for one in recordings])


def types_asked_for(folder):
    with pytest.raises(SppamlError, match="--trust") as refusal:
        load_model(folder)
    return re.search(r"--trust (\S+)", str(refusal.value))[1]


def test_the_classifier_gives_the_commands_scores_on_the_same_folds():
    cohort = simulate_cohort({"PE": 9, "PREG": 12}, minutes=3)
    X, y, chosen = (
        cohort.recordings,
        cohort.groups,
        {"positive": "PE", "features": "all", "classifiers": "blend"},
    )
    expected, found = (
        train(cohort, TrainSettings(**chosen)).selected,
        pooled_auc(SPPAClassifier(), X, y, positive="PE"),
    )
    np.testing.assert_allclose(found.scores, expected.scores[:, 1])
    assert found.auc == pytest.approx(expected.auc)
    scores, is_case = (
        train(cohort, TrainSettings(**chosen, cv="kfold", folds=3, repeats=1)).selected.scores,
        y == "PE",
    )
    folds = [(fold.train, fold.test) for fold in make_folds("kfold", is_case.astype(int), 0, 3, 1)]
    by_fold = [roc_auc_score(is_case[test], scores[test, 1]) for _, test in folds]
    np.testing.assert_allclose(cross_val_score(SPPAClassifier(), X, y, cv=folds, scoring="roc_auc"), by_fold)


def test_a_pooled_auc_keeps_subjects_whole():
    X, y, groups = np.arange(24.0)[:, None], np.repeat([0, 1], 12), np.arange(24) // 2
    assert pooled_auc(SVC(), X, y, groups).auc == 1
    with pytest.raises(SppamlError, match="both sides"), pytest.warns(UserWarning, match="groups"):
        pooled_auc(SVC(), X, y, groups, cv=KFold(3, shuffle=True, random_state=0))


def test_a_pipeline_is_compared_tracked_saved_and_served(cohort, small_cohort, cli, monkeypatch):
    boosted = make_pipeline(
        CleanBeats(), Means(), HistGradientBoostingClassifier(max_iter=5, min_samples_leaf=3)
    )
    outcome = run_train(cohort, TrainSettings(**WEAK), pipelines={"boosted": boosted})
    X, is_case = cohort.recordings, cohort.groups == "PE"
    expected = cross_val_predict(boosted, X, is_case, cv=RebalancedLeaveOneOut(), method="predict_proba")
    np.testing.assert_allclose(outcome.training.results[-1].scores, expected)
    assert outcome.to_frame().loc["selected", "name"] == "boosted"
    assert "HistGradientBoostingClassifier(max_iter=5" in outcome._repr_html_()
    assert len(repr(outcome)) < 200 and len(repr(outcome.training)) < 100

    client = open_mlflow().MlflowClient("sqlite:///mlruns/mlflow.db")
    runs = {
        run.info.run_name: run
        for run in client.search_runs([client.get_run(outcome.run_id).info.experiment_id])
    }
    assert runs["boosted"].data.params["classify.histgradientboostingclassifier__max_iter"] == "5"

    file, types = small_cohort.parent / "beats" / "PE001.csv", types_asked_for(outcome.folder)
    probability = pytest.approx(outcome.training.model.predict_proba(X[:1])[0, 1])
    assert cli("predict", outcome.folder, file, "--trust", types.rpartition(",")[0]).status == 2
    assert (
        json.loads(cli("predict", outcome.folder, file, "--trust", types, "--json").out)[0]["probability"]
        == probability
    )
    assert cli("evaluate", outcome.folder, small_cohort, "--trust", types).status == 0
    with _running(
        scoring_app(load_model(outcome.folder, types.split(",")), Access(), ReadOptions())
    ) as server:
        assert server.get("/model").json()["signals"] == ["bbi", "sbp", "dbp"]
        assert (
            server.post("/predict?explain=true", files={"files": ("a.csv", file.read_bytes())}).json()[0][
                "probability"
            ]
            == probability
        )
    monkeypatch.setenv("SPPAML_TRUST", types)
    assert (
        open_mlflow().pyfunc.load_model(str(outcome.folder / "model")).predict(X[:2])["probability"][0]
        == probability
    )
    monkeypatch.setattr(
        HistGradientBoostingClassifier, "predict_proba", lambda self, X: np.full((len(X), 2), 0.5)
    )
    with pytest.raises(SppamlError, match="no longer gives"):
        load_model(outcome.folder, types)


@pytest.mark.parametrize(
    ("estimator", "name"),
    [
        (SVC(), "means/own"),
        (make_pipeline(FunctionTransformer(pressures), StandardScaler(), LogisticRegression()), "own"),
        (SPPAClassifier("means"), "own"),
    ],
    ids=["features", "function", "default"],
)
def test_other_estimators_score_alike_once_saved(cohort, estimator, name):
    trained = train(cohort, TrainSettings(**WEAK, cv="kfold", repeats=1), {"own": estimator})
    assert trained.selected.name == name
    write_model(trained.model, Path("model"))
    loaded = load_model("model", types_asked_for("model"))
    found = [one.probability for one in loaded.score_recordings(cohort.recordings, explain=True)]
    np.testing.assert_allclose(found, trained.model.predict_proba(cohort.recordings)[:, 1])
    assert any("uncleaned" in note for note in trained.candidates.notes) == hasattr(estimator, "steps")


@pytest.mark.parametrize(
    ("pipelines", "message"),
    [
        ({"a": make_pipeline(FunctionTransformer(lambda X: pressures(X)), SVC())}, "without pickle"),
        ({"a": Means()}, "not a scikit-learn classifier"),
        ({"lda": SVC()}, "cannot name"),
        ([SVC()], "map names"),
    ],
)
def test_unusable_estimators_are_refused(cohort, pipelines, message):
    with pytest.raises(SppamlError, match=message):
        train(cohort, TrainSettings(**WEAK), pipelines)


def test_a_model_works_in_scorers_and_displays_though_its_positive_class_sorts_first(trained, cohort):
    model, X, y = load_model(trained.folder), cohort.recordings, cohort.groups
    cases = model.predict_proba(X)[:, 1]
    for one in (model, model.in_sorted_order()):
        assert get_scorer("roc_auc")(one, X, y) == auc(y, cases, "PE") > 0.8
        assert get_scorer("neg_log_loss")(one, X, y) == pytest.approx(-log_loss(y == "PE", cases))
        assert get_scorer("accuracy")(one, X, y) == accuracy_score(y, model.predict(X))
        for chosen in ({}, {"pos_label": "PE"}):
            assert RocCurveDisplay.from_estimator(one, X, y, ax=Figure().subplots(), **chosen).roc_auc > 0.8


def test_three_unsorted_classes_are_not_scored_wrongly(small_cohort):
    cohort = load_cohort(small_cohort)
    model = train(cohort, TrainSettings(features="means", classifiers="lda", cv="kfold", repeats=1)).model
    with pytest.raises(AttributeError, match="in_sorted_order"):
        get_scorer("roc_auc_ovr")(model, cohort.recordings, cohort.groups)
    assert get_scorer("roc_auc_ovr")(model.in_sorted_order(), cohort.recordings, cohort.groups) > 0.7


def test_mlflows_own_experiment_and_active_run_are_respected(cohort, monkeypatch):
    mlflow, settings = open_mlflow(), TrainSettings(**WEAK, cv="kfold", repeats=1)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{Path('own.db').resolve()}")
    monkeypatch.setattr(mlflow.tracking.fluent, "_active_experiment_id", None)
    experiment = mlflow.set_experiment("mine")
    assert mlflow.get_run(run_train(cohort, settings).run_id).info.experiment_id == experiment.experiment_id
    with mlflow.start_run() as outer:
        assert mlflow.get_parent_run(run_train(cohort, settings).run_id).info.run_id == outer.info.run_id
        assert mlflow.active_run().info.run_id == outer.info.run_id


def test_defaults_work_on_the_signals_and_lengths_at_hand(cohort):
    intervals, y = [one.beats[["time", "bbi"]] for one in cohort.recordings], cohort.groups
    for transformer in (Means(), Variability()):
        assert all(name.startswith("bbi") for name in transformer.fit(intervals).get_feature_names_out())
        with pytest.raises(SppamlError, match="no 'sbp'"):
            transformer.fit_transform([*intervals, cohort.recordings[0]])
    assert (
        make_pipeline(CouplingEntropy(), LinearDiscriminantAnalysis())
        .fit(cohort.recordings, y)[-1]
        .n_features_in_
        == 7
    )
    with pytest.warns(UserWarning, match="SimpleImputer"):
        CouplingEntropy().fit([*cohort.recordings, cohort.recordings[0].beats[:30]])
    assert {"bbi_mean", "bbi_rmssd"} < set(feature_table(intervals[:2], ["all"]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: auc([0, 0, 1, 1], [0.1, 0.2, np.nan, np.nan]), "2 of the scores are NaN"),
        (lambda: auc([1, 1, 2, 2], [1, 2, 3, 4]), "positive"),
        (lambda: auc([1, 1], [1, 2]), "cases and controls"),
        (lambda: auc([0, 1], [[1, 0], [0, 1]]), "cases' column"),
        (lambda: cubic_box(np.ones((9, 2))), "shape"),
        (lambda: KeepBest(0).fit(np.eye(4), [0, 0, 1, 1]), "k must"),
        (lambda: run_train([], TrainSettings()), "load_cohort"),
    ],
)
def test_public_functions_check_their_input(call, message):
    with pytest.raises(SppamlError, match=message):
        call()


def test_keep_best_takes_scikit_learns_score_functions():
    X, y = np.random.default_rng(0).normal(size=(20, 9)), np.arange(20) % 2
    np.testing.assert_array_equal(
        KeepBest(3, f_classif).fit_transform(X, y), SelectKBest(k=3).fit_transform(X, y)
    )


def test_a_tolerance_may_be_a_share_of_the_sd():
    bbi = pd.Series(np.random.default_rng(0).normal(800, 40, 400))
    assert sample_entropy(bbi, relative=True) == pytest.approx(sample_entropy(bbi, r=0.2 * bbi.std()))
    with pytest.warns(UserWarning, match="relative=True"):
        sample_entropy(bbi)
