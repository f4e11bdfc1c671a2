"""Faults of users' machines. Windows is emulated: its errors, paths and code page are put in by hand."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path, PureWindowsPath

import optuna
import pandas as pd
import psutil
import pytest
import yaml

import sppaml
from sppaml import load_model
from sppaml.tracking import Run, Tracker, open_mlflow, tracking_uri


class Killed(BaseException):
    pass


@pytest.fixture
def train(cli, tmp_path):
    """Trains on a small feature table, in the working folder."""
    values = {"x": [*range(5), *range(3, 8)], "y": [1, 5, 2, 4, 3] * 2, "group": ["健康"] * 5 + ["é😀"] * 5}
    pd.DataFrame(values).to_csv(tmp_path / "table.csv", index=False)

    def run(*options, positive="é😀"):
        quick = ["--classifiers", "lda", "--cv", "kfold", "--repeats", 1, "--jobs", 1, "--json"]
        return cli("train", tmp_path / "table.csv", "--positive", positive, *quick, *options)

    return run


def client():
    return open_mlflow().MlflowClient(tracking_uri())


def result(finished):
    assert finished.status == 0, finished.err
    return json.loads(finished.out)


def test_a_moved_or_copied_project_keeps_its_runs_models_to_itself(train, tmp_path, monkeypatch):
    (tmp_path / "first").mkdir()
    monkeypatch.chdir(tmp_path / "first")
    old = result(train())["run_id"]
    client().create_registered_model("best")
    client().create_model_version("best", f"runs:/{old}/model", old)
    before = set((tmp_path / "first").rglob("*"))

    monkeypatch.chdir(shutil.copytree(tmp_path / "first", tmp_path / "My%20Study #2 ü"))
    new = result(train())["run_id"]
    assert set((tmp_path / "first").rglob("*")) == before
    assert client().get_run(new).info.run_name != client().get_run(old).info.run_name

    monkeypatch.chdir(tmp_path)
    shutil.rmtree(tmp_path / "first")
    monkeypatch.chdir((tmp_path / "My%20Study #2 ü").rename(tmp_path / "moved"))
    for uri in (f"runs:/{old}/model", f"runs:/{new}/model", "models:/best/1"):
        assert load_model(uri).classes == ("健康", "é😀")
    assert {path.name for path in tmp_path.iterdir()} == {"moved", "table.csv"}


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE alembic_version SET version_num = 'from-the-future'",
        "ALTER TABLE model_versions RENAME COLUMN storage_location TO place",
    ],
    ids=["revision", "column"],
)
def test_a_moved_store_of_an_unknown_schema_is_left_as_it_is(train, cli, tmp_path, monkeypatch, change):
    def contents():
        with closing(sqlite3.connect("mlruns/mlflow.db")) as connection:
            return list(connection.iterdump())

    run = result(train())["run_id"]
    shutil.copytree("mlruns", "moved/mlruns")
    monkeypatch.chdir("moved")
    with closing(sqlite3.connect("mlruns/mlflow.db")) as connection, connection:
        connection.execute(change)
    before = contents()
    said = cli("predict", f"runs:/{run}/model", tmp_path / "table.csv").err
    assert "from-the-future" in said or "does not know" in said
    assert contents() == before


def test_a_new_database_is_closed_before_it_is_renamed(monkeypatch):
    """Windows refuses to rename an open file."""
    replace, held = os.replace, []

    def move(source, target):
        held.append([file.path for file in psutil.Process().open_files() if Path(source).name in file.path])
        replace(source, target)

    monkeypatch.setattr(os, "replace", move)
    Tracker()
    assert held == [[]]


def test_a_new_project_may_have_any_name(train, tmp_path, monkeypatch):
    (home := tmp_path / "My%20Study").mkdir()
    monkeypatch.chdir(home)
    assert load_model(f"runs:/{result(train())['run_id']}/model").threshold
    assert {path.name for path in tmp_path.iterdir()} == {home.name, "table.csv"}


@pytest.mark.parametrize("methods", [["resolve"], ["resolve", "absolute"]], ids=["mapped drive", "UNC path"])
def test_a_project_may_lie_on_a_network_drive(train, monkeypatch, methods):
    def on_server(locate):
        # To POSIX, //tmp/x is /tmp/x; to Windows it is the share x of the server tmp.
        return lambda path, **how: Path("//" + str(locate(path, **how)).lstrip("/"))

    as_uri = Path.as_uri
    for method in methods:
        monkeypatch.setattr(Path, method, on_server(getattr(Path, method)))
    monkeypatch.setattr(
        Path,
        "as_uri",
        lambda path: PureWindowsPath(str(path)).as_uri() if path.root == "//" else as_uri(path),
    )
    assert load_model(f"runs:/{result(train())['run_id']}/model").threshold


def test_an_output_folder_is_whole_or_says_that_it_is_not(train, monkeypatch):
    result(train("--out", "out", "--figures", "svg"))
    replace, left = os.replace, [0]

    def state():
        rows = Path("out/predictions.csv")
        table = pd.read_csv(rows) if rows.exists() else None
        highest = None if table is None else table["label"][table["score"].idxmax()]
        return load_model("out").classes[1], highest

    def move(source, target, **options):
        if Path("out/predictions.csv") in (Path(source), Path(target)):
            left[0] -= 1
            if left[0] < 0:
                raise failure
        replace(source, target, **options)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", move)
        failure = PermissionError(13, "The process cannot access the file")
        refused = train("--out", "out", "--overwrite", positive="健康")
        assert refused.status == 2 and "predictions.csv" in refused.err
        assert state() == ("é😀", "é😀") and not Path("out/INCOMPLETE.txt").exists()
        assert "out-2" in refused.err and load_model("out-2").classes[1] == "健康"

        failure, left[0] = Killed, 1
        with pytest.raises(Killed):
            train("--out", "out", "--overwrite", positive="健康")
        assert state() == ("健康", None) and Path("out/INCOMPLETE.txt").exists()
    result(train("--out", "out", "--overwrite", positive="健康"))
    assert state() == ("健康", "健康") and not Path("out/INCOMPLETE.txt").exists()
    assert not list(Path("out").glob("figures/*"))


def test_searches_with_one_folder_name_keep_their_studies(cli, small_cohort):
    def search(out, *options):
        quick = ["--features", "sppa2", "--classifiers", "lda", "--trials", 1, "--folds", 2, "--jobs", 1]
        storage = ["--storage", "sqlite:///studies.db", "--out", out]
        return cli("search", small_cohort, "--positive", "PE", *quick, *storage, *options)

    def names():
        storage = optuna.storages.RDBStorage("sqlite:///studies.db")
        found = {study.study_name: study.user_attrs for study in storage.get_all_studies()}
        storage.engine.dispose()
        return found

    assert search("ward/out").status == 0
    first = names()
    assert search("lab/out", "--seed", 1, "--overwrite").status == 0
    assert {name: names()[name] for name in first} == first and len(names()) == 2 * len(first)
    assert "Resuming from 3" in search("lab/out", "--seed", 1).err


def test_a_deleted_run_stays_deleted():
    run = Tracker().record(Run("unwanted"))
    client().delete_run(run)
    client().delete_experiment(client().get_run(run).info.experiment_id)
    assert client().get_run(Tracker().record(Run("new"))).info.lifecycle_stage == "active"
    assert client().get_run(run).info.lifecycle_stage == "deleted"


def test_a_killed_run_does_not_stay_running():
    experiment = client().get_run(Tracker().record(Run("whole"))).info.experiment_id
    killed = client().create_run(experiment, tags={"sppaml.format": "1"}).info.run_id
    foreign = client().create_run(experiment).info.run_id
    Tracker()
    assert [client().get_run(run).info.status for run in (killed, foreign)] == ["KILLED", "RUNNING"]


@pytest.fixture
def tracking_server(monkeypatch, tmp_path):
    """The least that answers like MLflow's server, on loopback. Its experiment can be changed."""
    experiment = {"experiment_id": "1", "name": "sppaml", "lifecycle_stage": "active"}
    experiment["artifact_location"] = (tmp_path / "artifacts").as_uri()
    info = {"run_id": "a" * 32, "experiment_id": "1", "artifact_uri": experiment["artifact_location"]}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("content-length", 0)))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"experiment": experiment, "run": {"info": info}}).encode())

        do_POST = do_GET

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        yield experiment
        server.shutdown()


def test_json_stays_json_with_a_tracking_server(train, tracking_server):
    assert result(train())["run_id"] == "a" * 32


def test_a_missing_driver_is_found_before_the_work(train, tracking_server, monkeypatch):
    tracking_server["artifact_location"] = "s3://bucket/1"
    monkeypatch.setitem(sys.modules, "boto3", None)
    refused = train()
    assert refused.status == 2 and "boto3" in refused.err and not Path("models").exists()


def test_an_unreachable_server_is_not_waited_for(train, monkeypatch):
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    # Bound, so that the port is ours, but not listening.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{closed.getsockname()[1]}")
        refused = train()
    assert refused.status == 2 and "MLFLOW_TRACKING_URI" in refused.err and "secret" not in refused.err
    assert sum(waits) < 5


def test_a_full_disk_under_mlflow_costs_no_result(train, monkeypatch):
    from sqlalchemy.engine.default import DefaultDialect

    execute = DefaultDialect.do_execute

    def full(dialect, cursor, statement, *arguments):
        if statement.startswith("INSERT INTO runs"):
            raise sqlite3.OperationalError("database or disk is full")
        execute(dialect, cursor, statement, *arguments)

    monkeypatch.setattr(DefaultDialect, "do_execute", full)
    found = result(finished := train())
    assert found["run_id"] is None and load_model(found["model"]).threshold
    assert "the run: database or disk is full." in finished.err and "INSERT" not in finished.err


def test_mlflows_files_are_read_alike_in_any_code_page(train):
    stored = Path(result(train())["model"], "MLmodel").read_text(encoding="cp1252")
    assert yaml.safe_load(stored)["metadata"]["classes"] == ["健康", "é😀"]


def test_a_denied_folder_is_refused_and_not_retried_for_ever(train, monkeypatch):
    Path("denied").mkdir()
    opened, tries = os.open, []

    def deny(path, *arguments, **options):
        if "denied" not in Path(os.fsdecode(path)).parts:
            return opened(path, *arguments, **options)
        tries.append(path)
        assert len(tries) < 100
        # On Windows, `tempfile` takes a denial for a name that is taken.
        raise (
            FileExistsError()
            if sys._getframe(1).f_globals is vars(tempfile)
            else PermissionError(13, "denied")
        )

    monkeypatch.setattr(os, "open", deny)
    monkeypatch.setattr(tempfile, "_O_TMPFILE_WORKS", False)
    refused = train("--out", "denied/out")
    assert refused.status == 2 and "cannot be written" in refused.err


def test_a_read_only_install_without_a_home_computes(tmp_path):
    package = shutil.copytree(
        Path(sppaml.__file__).parent, "sppaml", ignore=shutil.ignore_patterns("__pycache__")
    )
    # Files where the caches would go, since root may write to any folder.
    for folder in [path for path in (Path(package), *Path(package).rglob("*")) if path.is_dir()]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home" / "none"))
    script = "import sppaml.measures as m; print(m.__file__, m.cross_sample_entropy([1, 2] * 9, [1, 2] * 9))"
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | places, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert str(tmp_path) in done.stdout


def test_a_worker_records_the_run_so_that_the_command_never_loads_mlflow(train, tmp_path):
    script = (
        "import sys; from sppaml.cli import main\ntry: main()\nfinally: assert 'mlflow' not in sys.modules"
    )
    options = ["--positive", "é😀", "--classifiers", "lda", "--cv", "kfold", "--jobs", "2", "--json"]
    done = subprocess.run([sys.executable, "-c", script, "train", "table.csv", *options], capture_output=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert client().get_run(found["run_id"]).data.metrics["auc"] == found["selected"]["auc"]
