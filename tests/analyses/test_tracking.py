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
    assert {one.path for one in client.list_artifacts(trained.run_id)} == {"model", "report.html"}
    assert load_model(f"runs:/{trained.run_id}/model").card == load_model(trained.folder).card
