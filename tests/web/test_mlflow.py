import json
import subprocess
import sys

import pandas as pd
import pytest

from sppaml.tracking import open_mlflow

# Warnings from inside MLflow are not ours to fix.
pytestmark = pytest.mark.filterwarnings("ignore:::mlflow")


def predict(cli, model, *files):
    finished = cli("predict", model, *files, "--json")
    assert finished.status == 0, finished.err
    return [result["probability"] for result in json.loads(finished.out)]


def test_pyfunc_gives_the_probabilities_of_predict(cli, model_folder, beats_file):
    paths = [beats_file, beats_file.with_name("PREG002.csv")]
    frames, expected = list(map(pd.read_csv, paths)), predict(cli, model_folder, *paths)
    loaded = open_mlflow().pyfunc.load_model(str(model_folder))
    long = pd.concat([frame.assign(subject=name) for frame, name in zip(frames, "AB", strict=True)])
    assert loaded.predict(frames[0])["probability"].tolist() == expected[:1]
    assert loaded.predict(frames)["probability"].tolist() == expected
    assert loaded.predict(long)["probability"].tolist() == expected
    assert "far shorter" in " ".join(loaded.predict(frames[0].head(50))["warnings"][0])


def test_mlflows_server_takes_csv_and_json(cli, model_folder, beats_file):
    mlflow = open_mlflow()
    from mlflow.pyfunc.scoring_server import invocations

    loaded, frame = mlflow.pyfunc.load_model(str(model_folder)), pd.read_csv(beats_file)
    bodies = [
        (beats_file.read_text(), "text/csv"),
        (json.dumps({"dataframe_split": frame.to_dict("split")}), "application/json"),
        (json.dumps({"inputs": frame.to_dict("list")}), "application/json"),
        (json.dumps({"instances": frame.to_dict("records")}), "application/json"),
    ]
    answers = [json.loads(invocations(*body, loaded, None).response)["predictions"] for body in bodies]
    assert [answer[0]["probability"] for answer in answers] == predict(cli, model_folder, beats_file) * 4


def test_clinical_values_are_constant_columns(cli, clinical_model, beats_file, tmp_path):
    (tmp_path / "sheet.csv").write_text(f"file,age,week\n{beats_file},44,31\n")
    scores = (
        open_mlflow()
        .pyfunc.load_model(str(clinical_model))
        .predict(pd.read_csv(beats_file).assign(age=44, week=31))
    )
    assert scores["probability"].tolist() == predict(cli, clinical_model, tmp_path / "sheet.csv")


def test_a_registered_model_scores_in_a_separate_process(cli, trained, beats_file, monkeypatch):
    monkeypatch.chdir(trained.folder.parent)
    script = f"""
import mlflow, pandas
mlflow.set_tracking_uri("sqlite:///mlruns/mlflow.db")
mlflow.register_model("runs:/{trained.run_id}/model", "pe")
mlflow.MlflowClient().set_registered_model_alias("pe", "best", 1)
for uri in ("runs:/{trained.run_id}/model", "models:/pe/1"):
    print(mlflow.pyfunc.load_model(uri).predict(pandas.read_csv({str(beats_file)!r}))["probability"][0])
"""
    open_mlflow()
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    expected = predict(cli, trained.folder, beats_file)
    assert list(map(float, finished.stdout.split()[-2:])) == expected * 2
    assert predict(cli, "models:/pe/1", beats_file) == predict(cli, "models:/pe@best", beats_file) == expected
    assert not (trained.folder.parent / "mlflow.db").exists()
