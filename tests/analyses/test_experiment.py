import json
from pathlib import Path

import pytest

from sppaml.analyses.experiment_file import read_experiment

SHIPPED = sorted((Path(__file__).parents[2] / "experiments").glob("*.toml"))
TRAIN = '[train]\npositive = "PE"\nfeatures = ["sppa3"]\nclassifiers = "lda"\n'


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_files_are_valid_and_need_no_data(path):
    assert read_experiment(path).simulate


def test_a_file_gives_what_the_command_gives_however_it_is_encoded(cli, small_cohort, tmp_path):
    text = f"version = 1\n[cohort]\npath = '{small_cohort}'\n{TRAIN}"
    (tmp_path / "study.toml").write_text(text, encoding="utf-16", newline="\r\n")
    from_file = json.loads(cli("run", "study.toml", "--json", "--jobs", 1).out)
    typed = cli(
        "train",
        small_cohort,
        "--positive",
        "PE",
        "--features",
        "sppa3",
        "--classifiers",
        "lda",
        "--json",
        "--jobs",
        1,
    )
    assert from_file["results"] == json.loads(typed.out)["results"]
    assert Path(from_file["model"]) == Path("models/study/model")


def test_a_windows_code_page_is_read(tmp_path):
    (tmp_path / "study.toml").write_text(
        'name = "Präeklampsie"\n[cohort.simulate]\n[train]', encoding="cp1252"
    )
    assert read_experiment(tmp_path / "study.toml").name == "Präeklampsie"


def test_feature_and_cleaning_settings_reach_the_saved_model(cli, small_cohort, tmp_path):
    options = '[train.feature_options.sppa3]\ngrid = "predefined"\nbins = 6\n'
    (tmp_path / "study.toml").write_text(f"[cohort.simulate]\n{TRAIN}clean = false\n{options}")
    assert cli("run", "study.toml", "--cohort", small_cohort, "--out", "out", "--jobs", 1).status == 0
    manifest = json.loads((tmp_path / "out" / "model" / "model.json").read_text())
    assert len(manifest["columns"]) == 4 * 216
    assert "predefined" in str(manifest["recipe"])
    assert manifest["recipe"]["cleaning"] is None


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            '[cohort.simulate]\n[train]\npositve = "PE"',
            "In train: Unknown key 'positve'. Did you mean 'positive'?",
        ),
        ("[cohort.simulate]\n[trian]", "Did you mean 'train'?"),
        ("[cohort]\npath = 'x'\nreading = {skipbad = true}\n[train]", "Did you mean 'skip_bad'?"),
        ("[cohort.simulate]\n[train]\nfolds = 'many'", "train.folds"),
        ("[cohort]\n[train]", "either `path`"),
        ("[train]", "cohort is missing"),
        ("[cohort.simulate]", "names no analysis"),
        ("version = 3", "newer format"),
        ("[train", "not valid TOML"),
    ],
)
def test_faults_are_named(cli, tmp_path, text, said):
    (tmp_path / "study.toml").write_text(text)
    finished = cli("run", "study.toml")
    assert finished.status == 2
    assert "study.toml" in finished.err
    assert said in finished.err
