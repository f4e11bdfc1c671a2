from pathlib import Path

import pandas as pd

from sppaml import load_model
from sppaml.tracking import open_mlflow


def test_mlflow_holds_a_child_per_configuration_and_the_model(trained, monkeypatch):
    monkeypatch.chdir(trained.folder.parent)
    client = open_mlflow().MlflowClient(f"sqlite:///{trained.folder.parent / 'mlruns' / 'mlflow.db'}")
    parent = client.get_run(trained.run_id)
    children = client.search_runs(
        [parent.info.experiment_id], f"tags.mlflow.parentRunId = '{trained.run_id}'"
    )
    results = {result["name"]: result for result in trained.to_json()["results"]}
    assert {child.info.run_name for child in children} == set(results)
    for child in children:
        assert all(
            child.data.metrics[key] == results[child.info.run_name][key]
            for key in ("auc", "sensitivity", "specificity")
        )
        assert {"seed", "data_fingerprint", "version.scikit-learn", "classifier", "select.k"} <= set(
            child.data.params
        )
    assert parent.data.tags["data"] == "simulated"
    assert {one.path for one in client.list_artifacts(trained.run_id)} == {"model"}
    assert load_model(f"runs:/{trained.run_id}/model").card == load_model(trained.folder).card


def test_no_name_reaches_mlflow_unless_the_report_is_asked_for(cli, small_cohort):
    sheet = pd.read_csv(small_cohort)
    sheet = sheet[["group"]].assign(file=[small_cohort.parent / name for name in sheet["file"]])
    sheet.assign(subject=[f"Musterfrau {number}" for number in sheet.index]).to_csv("list.csv", index=False)
    command = ["train", "list.csv", "--positive", "PE", "--features", "means", "--classifiers", "lda"]

    def naming_files():
        stored = (path for path in Path("mlruns").rglob("*") if path.is_file())
        return [path.name for path in stored if b"Musterfrau" in path.read_bytes()]

    assert cli(*command, "--seeds", 1).status == 0 and naming_files() == []
    assert cli(*command, "--seeds", 1, "--track-report").status == 0 and naming_files() == ["report.html"]
