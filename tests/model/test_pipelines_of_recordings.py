"""`build_pipeline` and `to_pipeline`, and a model in scikit-learn's wrappers."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import HistGradientBoostingClassifier, StackingClassifier, VotingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
    cross_val_score,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sppaml import (
    Cohort,
    SppamlError,
    TrainSettings,
    build_pipeline,
    computing,
    load_cohort,
    load_model,
    simulate_cohort,
)
from sppaml.analyses.runner import compute_result as train
from sppaml.evaluation import RebalancedLeaveOneOut, pooled_auc
from sppaml.features import SPPA2, FeatureSet, Means, Variability, feature_table
from sppaml.model.storage import write_model
from tests.analyses.train.test_train import pulse_recording
from tests.model.test_scikit_learn import WEAK, types_asked_for

QUICK = {"cv": "kfold", "folds": 2, "repeats": 1}


@pytest.fixture(autouse=True)
def _one_core():
    with computing(jobs=1):
        yield


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort({"PE": 6, "PREG": 11}, minutes=3)


@pytest.mark.parametrize(
    ("features", "classifier", "options"),
    [
        ("variability", "lda", {}),
        ("means+sppa2", "forest", {"keep": 4, "seed": 3, "select": "gain-ratio"}),
        ("variability", "mlp", {"balance": "smote", "cleaning": {"proportion": 0.02}}),
        ("means", "logistic", {"balance": "undersample", "clean": False}),
        ("means+interest", "lda", {"feature_options": {"interest": {"bins": 4}}}),
        ("interest+variability", "blend", {"balance": "none", "feature_options": {"interest": {"bins": 4}}}),
    ],
)
def test_the_pipeline_gives_each_subject_the_score_that_train_does(cohort, features, classifier, options):
    settings = TrainSettings(positive="PE", features=features, classifiers=classifier, **options)
    expected = train(cohort, settings).selected
    pipeline = build_pipeline(features, classifier, **options)
    folds = RebalancedLeaveOneOut(settings.seed)
    found = pooled_auc(pipeline, cohort.recordings, cohort.groups, positive="PE", cv=folds)
    np.testing.assert_allclose(found.scores, expected.scores[:, 1], atol=1e-5)
    assert type(pipeline).__module__.startswith("imblearn") == ("sample" in pipeline.named_steps)


def test_the_blends_pipeline_averages_a_subjects_recordings_as_train_does(cohort):
    subjects = np.concatenate([cohort.subjects[:-3], cohort.subjects[[-4, -4, -5]]])
    repeated = replace(cohort, subjects=subjects)
    expected = train(repeated, TrainSettings(positive="PE", features="means", classifiers="blend")).selected
    found = pooled_auc(build_pipeline("means"), cohort.recordings, cohort.groups, subjects, "PE")
    np.testing.assert_allclose(found.scores, expected.scores[:, 1])


def test_on_real_beats_the_pooled_auc_is_that_of_train(real_data):
    stroke = load_cohort(real_data / "stroke" / "cohort.csv")
    expected = train(stroke, TrainSettings(positive="stroke", features="variability", classifiers="lda"))
    found = pooled_auc(
        build_pipeline("variability", "lda"), stroke.recordings, stroke.groups, positive="stroke"
    )
    assert found.auc == pytest.approx(expected.selected.auc)


def test_the_pipeline_can_be_tuned_and_names_its_features(cohort):
    grid = {"features__features": ["means", "sppa2"], "select__k": [1, 2]}
    best = GridSearchCV(build_pipeline("means", "lda"), grid, cv=2).fit(cohort.recordings, cohort.groups)
    table = feature_table(cohort.recordings, [best.best_params_["features__features"]])
    selected = best.best_estimator_[:2]
    np.testing.assert_array_equal(
        selected.transform(cohort.recordings), table[selected.get_feature_names_out()]
    )


def test_the_pipeline_can_join_a_training_and_be_saved(cohort):
    own = build_pipeline("means+variability", "lda", balance="smote")
    clear = simulate_cohort({"PE": 6, "PREG": 11}, minutes=3, effect=3)
    training = train(clear, TrainSettings(**WEAK, **QUICK), {"own": own})
    write_model(training.model, Path("model"))
    loaded = load_model("model", types_asked_for("model"))
    assert training.selected.name == "own" and not training.candidates.notes
    assert loaded.to_json()["signals"] == ["bbi", "sbp", "dbp", "resp"]
    found = loaded.to_pipeline().predict_proba(cohort.recordings)
    np.testing.assert_allclose(found[:, ::-1], training.model.predict_proba(cohort.recordings))
    assert "SMOTE" not in types_asked_for("model")


@pytest.mark.parametrize(
    ("arguments", "options", "said"),
    [
        (("variabilty", "lda"), {}, "Did you mean 'variability'"),
        (("means", "forrest"), {}, "Did you mean 'forest'"),
        (("means", "lda"), {"classifier_options": {"shrinkage": 5}}, "from 0 to 1; got 5"),
        (("means", "lda"), {"balance": "smot"}, "Did you mean 'smote'"),
        (("means", "blend"), {"balance": "smote"}, "takes no resampling"),
        (("", "lda"), {}, "No feature family"),
    ],
)
def test_a_bad_configuration_is_refused_when_it_is_built(arguments, options, said):
    with pytest.raises(SppamlError, match=said):
        build_pipeline(*arguments, **options)


def test_a_held_out_recording_never_changes_the_features_of_interest(cohort):
    X, y = cohort.recordings, cohort.groups
    alone = FeatureSet("interest").fit(X[1:], y[1:])
    np.testing.assert_array_equal(alone.transform(X)[1:], alone.transform(X[1:]))
    with pytest.raises(SppamlError, match="Give y"):
        FeatureSet("interest").fit(X)


@pytest.mark.parametrize(
    "settings",
    [
        {"positive": "PE", "features": "means+variability", "classifiers": "lda", "sensitivity": 0.95},
        {"positive": "PREG", "features": "interest+means", "classifiers": "blend", "harmonise": True},
        {"features": "means", "classifiers": "forest"},
    ],
    ids=["positive sorts first", "positive sorts last", "three classes"],
)
def test_to_pipeline_has_the_models_probabilities_and_labels(small_cohort, settings):
    cohort = load_cohort(small_cohort)
    model = train(cohort, TrainSettings(**settings, **QUICK)).model
    pipeline, X = model.to_pipeline(), cohort.recordings
    assert type(pipeline) is Pipeline and type(pipeline.classes_) is np.ndarray
    assert pipeline.classes_.tolist() == sorted(model.classes)
    columns = [pipeline.classes_.tolist().index(name) for name in model.classes]
    np.testing.assert_array_equal(pipeline.predict_proba(X)[:, columns], model.predict_proba(X))
    np.testing.assert_array_equal(pipeline.predict(X), model.predict(X))
    assert pipeline[:-1].transform(X).shape == (len(X), len(pipeline[:-1].get_feature_names_out()))


def test_to_pipeline_scores_single_pulses():
    recordings = [pulse_recording(seed) for seed in range(10)]
    pulses = Cohort(recordings, np.tile(["PREG", "PE"], 5), np.arange(10))
    model = train(pulses, TrainSettings(positive="PE", per_pulse=True, classifiers="lda", **QUICK)).model
    found = model.to_pipeline().predict_proba(recordings[:2])
    np.testing.assert_array_equal(found[:, ::-1], model.predict_proba(recordings[:2]))


@pytest.fixture(scope="module")
def scored(trained, small_cohort):
    """A model of PREG and PE, in that order, with its recordings and their classes."""
    cohort = load_cohort(small_cohort).select(["PE", "PREG"])
    return load_model(trained.folder), cohort.recordings, cohort.groups


WRAPPERS = {
    "fixed threshold": FixedThresholdClassifier,
    "tuned threshold": lambda frozen: TunedThresholdClassifierCV(frozen, cv="prefit", refit=False),
    "calibrated": lambda frozen: CalibratedClassifierCV(frozen, cv=2),
    "soft vote": lambda frozen: VotingClassifier([("model", frozen)], voting="soft"),
    "stacked": lambda frozen: StackingClassifier([("model", frozen)], cv="prefit"),
    "one against the rest": OneVsRestClassifier,
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_wrapper_refuses_the_model_and_is_right_on_its_pipeline(scored, wrap):
    model, X, y = scored
    for wrapped in (model, FrozenEstimator(model)):
        with pytest.raises(SppamlError, match=r"to_pipeline\(\)"):
            wrap(wrapped).fit(X, y).predict(X)
    assert np.mean(wrap(FrozenEstimator(model.to_pipeline())).fit(X, y).predict(X) == y) > 0.8


def test_a_threshold_that_needs_no_fit_is_refused_unless_it_names_its_class(scored):
    model, X, _ = scored
    with pytest.raises(SppamlError, match="to_pipeline"):
        FixedThresholdClassifier(model).predict(X)
    named = FixedThresholdClassifier(FrozenEstimator(model), threshold=0.2, pos_label="PE")
    np.testing.assert_array_equal(named.predict(X) == "PE", model.predict_proba(X)[:, 1] >= 0.2)


def test_what_passes_the_models_labels_on_still_works(scored):
    model, X, y = scored
    assert model.classes_.tolist() == ["PREG", "PE"]
    passing = Pipeline([("same", FunctionTransformer()), ("model", model)])
    np.testing.assert_array_equal(passing.predict(X), model.predict(X))
    np.testing.assert_array_equal(FrozenEstimator(model).predict_proba(X), model.predict_proba(X))
    assert get_scorer("roc_auc")(model.to_pipeline(), X, y) == get_scorer("roc_auc")(model, X, y)


def test_a_saved_model_cannot_be_cross_validated_on_its_own_subjects(scored):
    model, X, y = scored
    for estimator in (model, model.to_pipeline(), clone(model.to_pipeline())):
        with pytest.raises(SppamlError, match="build_pipeline"):
            cross_val_score(estimator, X, y, cv=2, scoring="accuracy", error_score="raise")


@pytest.fixture(scope="module")
def with_flat_pressure(cohort):
    """Its first recording has no baroreflex sequence, and no Poincaré plot of pressures."""
    first, *others = cohort.recordings
    return [replace(first, beats=first.beats.assign(sbp=120.0)), *others]


@pytest.mark.parametrize(
    "steps",
    [
        [Variability()],
        [Variability(), StandardScaler()],
        [make_union(Means(), SPPA2("sbp"))],
        [FeatureSet("variability")],
    ],
    ids=["bare", "scaled", "union", "feature set"],
)
def test_missing_values_before_a_classifier_name_the_step_to_add(cohort, with_flat_pressure, steps):
    X, y = with_flat_pressure, cohort.groups
    with pytest.raises(
        SppamlError, match=r"LogisticRegression takes no missing values. Add \S+SimpleImputer"
    ):
        make_pipeline(*steps, LogisticRegression()).fit(X, y)
    advised = make_pipeline(
        steps[0], SimpleImputer(keep_empty_features=True), StandardScaler(), LogisticRegression()
    )
    assert advised.fit(X, y).score(X, y) > 0.6


def test_missing_values_are_named_in_scoring_and_in_a_training_too(cohort, with_flat_pressure):
    pipeline = make_pipeline(SPPA2("sbp"), StandardScaler(), LogisticRegression())
    with pytest.raises(SppamlError, match="SimpleImputer"):
        pipeline.fit(cohort.recordings, cohort.groups).predict(with_flat_pressure)
    with pytest.raises(SppamlError, match=r"Add \S+SimpleImputer"):
        train(replace(cohort, recordings=with_flat_pressure), TrainSettings(**WEAK), {"own": pipeline})


def test_missing_values_pass_wherever_a_step_may_take_them(cohort, with_flat_pressure):
    X, y = with_flat_pressure, cohort.groups
    imputing = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression())
    for steps in (
        [HistGradientBoostingClassifier(max_iter=2)],
        [FunctionTransformer(np.nan_to_num), StandardScaler(), LogisticRegression()],
        [GridSearchCV(imputing, {"logisticregression__max_iter": [200]}, cv=2)],
    ):
        assert len(make_pipeline(SPPA2("sbp"), *steps).fit(X, y).predict(X)) == len(X)
    assert np.isnan(Variability().fit_transform(X)).any()
