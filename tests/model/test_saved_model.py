import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from sppaml import SppamlError, load_cohort, load_model, read_recording
from sppaml.classifiers import CLASSIFIERS
from sppaml.evaluation.cross_validation import Configuration, FeatureMatrix, fit_pipeline
from sppaml.features import feature_table
from sppaml.model.encoding import encode
from sppaml.model.pipeline import classifier_pipeline
from sppaml.model.scorer import Scorer
from sppaml.predictors import Linear, Trees


@pytest.fixture
def copy(trained, tmp_path):
    return shutil.copytree(trained.folder / "model", tmp_path / "copy")


@pytest.fixture
def beats_file(small_cohort):
    return small_cohort.parent / "beats" / "PE001.csv"


def test_predict_gives_the_models_scores_and_says_simulated(cli, trained, beats_file):
    (said,) = json.loads(cli("predict", trained.folder, beats_file, "--json").out)
    expected = trained.training.model.predict_proba([read_recording(beats_file)])[0, 1]
    assert (said["file"], said["probability"]) == (str(beats_file), pytest.approx(expected))
    assert (said["label"] == "PE") == (said["probability"] >= said["threshold"])
    assert len(said["warnings"]) == 1
    assert "simulated" in said["warnings"][0]
    (rare,) = json.loads(
        cli("predict", trained.folder / "model", beats_file, "--json", "--prevalence", 0.01).out
    )
    assert rare["probability"] < said["probability"]
    assert rare["label"] == said["label"]


def test_a_missing_signal_is_named(cli, trained, beats_file, tmp_path):
    read_recording(beats_file).beats[["time", "bbi"]].to_csv(tmp_path / "only.csv", index=False)
    finished = cli("predict", trained.folder, "only.csv")
    assert finished.status == 2
    assert "only.csv" in finished.err
    assert "sbp" in finished.err


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda beats: beats[:60], "far shorter"),
        (lambda beats: beats.assign(sbp=beats.sbp * 0.4, dbp=beats.dbp * 0.4), "outside the training range"),
        (lambda beats: beats.assign(sbp=beats.sbp.where(beats.index % 3 == 0)), "corrected or are missing"),
    ],
)
def test_a_recording_unlike_the_training_data_carries_a_warning(trained, beats_file, change, said):
    (prediction,) = trained.training.model.score_recordings([change(read_recording(beats_file).beats)])
    assert any(said in warning for warning in prediction.warnings)


@pytest.mark.parametrize("classifier", [name for name in CLASSIFIERS if name != "vote"])
def test_a_saved_model_holds_no_patients_value(small_cohort, classifier):
    cohort, balance = load_cohort(small_cohort), "weights" if classifier == "blend" else "smote"
    table = feature_table(cohort.recordings, ["means"])
    data = FeatureMatrix.of({"means": table}, np.arange(len(cohort)), (cohort.groups == "PE").astype(np.intp))
    pipeline = classifier_pipeline(classifier, balance=balance)
    scorer, arrays = Scorer.of(fit_pipeline(Configuration("", ("means",), pipeline), data)), {}
    json.dumps(encode(scorer, arrays), allow_nan=False)
    stored, raw = np.concatenate([array.ravel() for array in arrays.values()]), table.to_numpy()
    for values in (raw, scorer.prepared(raw), np.ptp(raw, axis=0)):
        assert not np.isclose(values.reshape(-1, 1), stored, rtol=1e-10, atol=0).any()


def test_a_saved_model_names_nobody_and_scores_without_scikit_learn(trained, small_cohort, beats_file):
    text = (trained.folder / "model" / "model.json").read_text()
    assert not any(name in text for name in [*load_cohort(small_cohort).subjects, str(small_cohort.parent)])
    script = "import sys; sys.modules.update(sklearn=None, skops=None); from sppaml.cli import main; main()"
    said = subprocess.check_output(
        [sys.executable, "-c", script, "predict", trained.folder, beats_file, "--json"]
    )
    expected = trained.training.model.predict_proba([read_recording(beats_file)])[0, 1]
    assert json.loads(said)[0]["probability"] == pytest.approx(expected)


def edit_manifest(folder, **changes):
    path = folder / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (lambda folder: edit_manifest(folder, format_version=99), "newer format"),
        (lambda folder: edit_manifest(folder, classes=[["PE"], ["PREG"]]), "damaged"),
        (lambda folder: (folder / "model.json").write_text("{"), "damaged"),
        (lambda folder: (folder / "arrays.npz").write_bytes(b"PK"), "damaged"),
        (lambda folder: (folder / "arrays.npz").unlink(), "arrays.npz is missing"),
        (shutil.rmtree, "does not exist"),
    ],
)
def test_a_bad_model_is_refused(copy, harm, said):
    harm(copy)
    with pytest.raises(SppamlError, match=said):
        load_model(copy)


def test_another_layout_of_the_json_is_no_damage(copy, trained):
    edit_manifest(copy)
    assert load_model(copy).threshold == trained.training.model.threshold


def test_a_library_that_scores_otherwise_is_noticed(copy, monkeypatch):
    for classifier in (Linear, Trees):
        monkeypatch.setattr(classifier, "probabilities", lambda self, X: np.full((len(X), 2), 0.5))
    with pytest.raises(SppamlError, match="no longer gives"):
        load_model(copy)
