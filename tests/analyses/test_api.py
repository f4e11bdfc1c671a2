"""The analyses as Python functions."""

import subprocess
import sys
from pathlib import Path

import pytest

from sppaml import (
    CheckSettings,
    CompareSettings,
    EvaluateSettings,
    SppamlError,
    TrainSettings,
    computing,
    load_cohort,
    load_model,
    run_check,
    run_compare,
    run_evaluate,
    run_experiment,
    run_train,
)


@pytest.fixture(autouse=True)
def _one_core():
    with computing(jobs=1):
        yield


def test_each_function_gives_the_json_of_its_command(run, small_cohort, trained):
    sheet = str(small_cohort)
    assert run_check(sheet).to_json() == run("check", sheet)
    compared = run_compare(load_cohort(sheet), CompareSettings(features="means", plots=0, out="here"))
    assert compared.to_json() == run("compare", sheet, "--features", "means", "--plots", 0, "--out", "here")
    expected = run("evaluate", trained.folder, sheet, "--prevalence", 0.1)
    for model in (trained.folder, str(trained.folder), load_model(trained.folder)):
        evaluated = run_evaluate(small_cohort, EvaluateSettings(model=model, prevalence=0.1))
        assert evaluated.to_json() == expected
    assert evaluated.to_frame().loc["evaluated", "auc_low"] == expected["auc_ci"][0]
    assert f"AUC {expected['auc']:.2f}" in repr(evaluated)


def test_settings_of_another_analysis_are_refused(small_cohort):
    with pytest.raises(SppamlError, match="CompareSettings are needed"):
        run_compare(small_cohort, CheckSettings())
    with pytest.raises(SppamlError, match="Give a Model"):
        run_evaluate(small_cohort, EvaluateSettings(model=3))


def test_an_experiment_takes_strings_for_all_its_paths(small_cohort):
    Path("study.toml").write_text("cohort.path = 'absent.csv'\n[check]")
    outcome = run_experiment("study.toml", str(small_cohort), "results").outcomes["check"]
    assert outcome.folder == Path("results") and Path("results/report.html").is_file()


def test_without_tracking_mlflow_is_neither_loaded_nor_written(small_cohort):
    script = "import sys; sys.modules['mlflow'] = None; from sppaml.cli import main; main()"
    options = ["--positive", "PE", "--features", "means", "--classifiers", "lda", "--jobs", "1", "--no-track"]
    said = subprocess.check_output([sys.executable, "-c", script, "train", small_cohort, *options], text=True)
    assert "MLflow run: none" in said and [path.name for path in Path().iterdir()] == ["models"]


def test_a_bad_classifier_option_is_refused_before_any_recording_is_read():
    Path("cohort.csv").write_text("file,group\nabsent.csv,PE\nmissing.csv,PREG\n")
    said = "lda: shrinkage must be a number from 0 to 1; got 5"
    with pytest.raises(SppamlError, match=said):
        run_train("cohort.csv", TrainSettings(positive="PE", classifier_options={"lda": {"shrinkage": 5}}))
    Path("study.toml").write_text(
        "cohort.path = 'cohort.csv'\n[check]\n[train]\npositive = 'PE'\nclassifier_options.lda.shrinkage = 5"
    )
    with pytest.raises(SppamlError, match=f"study.toml: .*{said}"):
        run_experiment("study.toml")
    assert {path.name for path in Path().iterdir()} == {"cohort.csv", "study.toml"}
