"""What was released keeps working."""

import json
import shutil
from importlib import import_module

import pytest

from sppaml import load_model, read_recording
from sppaml.io import ReadOptions
from sppaml.model.storage import FORMAT_VERSION
from sppaml.tracking import open_mlflow, tracking_uri
from tests.frozen.freeze import HERE, PACKAGES, interface


def test_no_public_name_argument_or_flag_has_gone():
    assert set((HERE / "interface.txt").read_text().splitlines()) - set(interface()) == set()


@pytest.mark.parametrize("package", PACKAGES)
def test_the_manual_lists_every_public_name(package):
    page = (HERE.parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    (row,) = (line for line in page.splitlines() if line.startswith(f"| `{package}` |"))
    assert set(row.split("`")[3::2]) == set(import_module(package).__all__)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_frozen_models_of_every_format_give_their_scores(version, tmp_path):
    folder = HERE / f"format-{version}"
    recording, found = read_recording(folder / "beats.csv"), {}
    for archive in folder.glob("*.zip"):
        shutil.unpack_archive(archive, tmp_path / archive.stem)
        found[archive.stem] = load_model(tmp_path / archive.stem).predict_proba([recording])[0, 1]
    assert found == pytest.approx(json.loads((folder / "scores.json").read_text()), abs=1e-6)


@pytest.mark.parametrize("name", ["transformers", "classifier", "mlp"])
def test_frozen_models_of_users_estimators_load_under_their_class_names(name, tmp_path):
    """Commit c41dcf7 saved them with skops, which stores the module and name of each class."""
    stored = json.loads((HERE / "own-2" / "scores.json").read_text())[name]
    shutil.unpack_archive(HERE / "own-2" / f"{name}.zip", tmp_path)
    model = load_model(tmp_path, stored["trusted"])
    recording = read_recording(HERE / "format-2" / "beats.csv")
    assert model.predict_proba([recording])[0, 1] == pytest.approx(stored["probability"], abs=1e-6)


@pytest.mark.parametrize("release", ["61bef3f", "c41dcf7"])
def test_the_frozen_runs_of_each_release_keep_their_metrics_and_model(release, tmp_path):
    """Each is an MLP trained with SMOTE, in a project that has been moved since."""
    shutil.unpack_archive(HERE / "runs-1" / f"{release}.zip", tmp_path)
    stored = json.loads((tmp_path / "expected.json").read_text())
    model = load_model(f"runs:/{stored['run_id']}/model")
    recording = read_recording(HERE / "format-2" / "beats.csv")
    assert model.predict_proba([recording])[0, 1] == pytest.approx(stored["probability"], abs=1e-6)
    run = open_mlflow().MlflowClient(tracking_uri()).get_run(stored["run_id"])
    assert run.data.metrics["auc"] == stored["auc"]


def test_the_interface_includes_inherited_methods():
    frozen = (HERE / "interface.txt").read_text().splitlines()
    assert {"sppaml.features.SPPA3.transform(X)", "sppaml.classifiers.Blend.predict_proba"} <= set(frozen)


def test_the_interface_includes_what_functions_return():
    frozen = (HERE / "interface.txt").read_text().splitlines()
    assert {"returned Outcome.folder", "returned Outcome.to_json", "result of train.model"} <= set(frozen)


def test_a_frozen_experiment_file_resumes_its_frozen_studies(cli, tmp_path):
    shutil.copytree(HERE / "search-1", tmp_path, dirs_exist_ok=True)
    finished = cli("run", "search.toml", "--jobs", 1, "--json")
    assert "Resuming from 27 stored trials" in finished.err
    found, expected = json.loads(finished.out), json.loads((tmp_path / "expected.json").read_text())
    assert found["best_trial"]["settings"] == expected["settings"]
    assert found["selected"]["auc"] == pytest.approx(expected["auc"])


def test_a_frozen_study_of_the_default_space_goes_on_in_that_space(cli, tmp_path):
    shutil.copytree(HERE / "search-1", tmp_path, dirs_exist_ok=True)
    longer = (tmp_path / "default.toml").read_text().replace("trials = 3", "trials = 4")
    (tmp_path / "default.toml").write_text(longer)
    finished = cli("run", "default.toml", "--jobs", 1, "--json")
    assert "Resuming from 9 stored trials" in finished.err
    assert json.loads(finished.out)["best_trial"]["settings"]["classifier"] == "lda"


def test_a_study_of_the_app_opens_with_its_decisions_edits_and_results():
    from sppaml.web._results import list_results
    from sppaml.web._review import review_queue
    from sppaml.web._workspace import open_path

    home = HERE / "app-1"
    workspace = open_path(home / "list.csv", ReadOptions(), home)
    statuses = {one["subject"]: (one["status"], one["reason"]) for one in review_queue(workspace, True)}
    assert statuses == {
        "G1": ("corrected", ""),
        "G2": ("excluded", "too noisy"),
        "G3": ("", ""),
        "G4": ("", ""),
    }
    (result,) = list_results(workspace)
    assert (result["id"], result["outdated"]) == ("check-1", False)
