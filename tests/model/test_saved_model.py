import io
import json
import shutil
import zipfile

import numpy as np
import pytest
import skops.io
from sklearn.neighbors import KNeighborsClassifier

from sppaml import SppamlError, computing, load_cohort, load_model, read_recording
from sppaml.analyses.train.compute import compute as train
from sppaml.analyses.train.settings import TrainSettings
from sppaml.classifiers.forest import Forest
from sppaml.classifiers.lda import ShrinkageLDA
from sppaml.features import feature_table
from sppaml.model.storage import write_model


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


@pytest.mark.parametrize("classifier", ["lda", "forest", "mlp", "svm", "rbf"])
def test_a_saved_model_holds_no_patients_name_or_row(small_cohort, tmp_path, classifier):
    cohort = load_cohort(small_cohort)
    settings = TrainSettings(
        positive="PE", features="means", classifiers=classifier, balance="smote", cv="kfold", repeats=1
    )
    with computing(jobs=1):
        model = train(cohort, settings).model
    write_model(model, tmp_path / "model")
    archive = zipfile.ZipFile(tmp_path / "model" / "pipeline.skops")
    text = (tmp_path / "model" / "model.json").read_text() + archive.read("schema.json").decode()
    assert not any(name in text for name in [*cohort.subjects, str(small_cohort.parent)])
    arrays = [np.load(io.BytesIO(archive.read(name))) for name in archive.namelist() if name.endswith(".npy")]
    stored = np.concatenate(
        [array.ravel() for array in [*arrays, np.load(tmp_path / "model" / "probes.npy")]]
    )
    raw = feature_table(cohort.recordings, ["means"]).to_numpy()
    for rows in (raw, model._prepared(raw)):
        assert not np.isin(rows, stored).all(axis=1).any()


def edit_manifest(folder, **changes):
    path = folder / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (lambda folder: edit_manifest(folder, format_version=99), "newer format"),
        (lambda folder: edit_manifest(folder, classes=[["PE"], ["PREG"]]), "damaged"),
        (lambda folder: (folder / "model.json").write_text("{"), "damaged"),
        (lambda folder: (folder / "pipeline.skops").write_bytes(b"PK"), "damaged"),
        (lambda folder: (folder / "probes.npy").unlink(), "probes.npy is missing"),
        (
            lambda folder: skops.io.dump(KNeighborsClassifier(), folder / "pipeline.skops"),
            "trusted list.*KNeighbors",
        ),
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
    for classifier in (ShrinkageLDA, Forest):
        monkeypatch.setattr(classifier, "predict_proba", lambda self, X: np.full((len(X), 2), 0.5))
    with pytest.raises(SppamlError, match="no longer gives"):
        load_model(copy)
