"""Recording runs, and fetching their models."""

import os
import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from itertools import chain, count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from sppaml._atomic import atomic_file, check_writable
from sppaml.errors import SppamlError
from sppaml.tracking import _store
from sppaml.tracking._relocation import relocate

# The layout of our runs: which metrics, parameters and artifacts they have.
RUN_FORMAT = 1
_OURS = "tags.`sppaml.format` != ''"
_EXPERIMENT = "sppaml"
# Without it the UI opens on its pages for language models.
_KIND = {"mlflow.experimentKind": "custom_model_development"}
_MAX_PARAMETER_LENGTH = 6000
_CONNECT_SECONDS = 5
# A run is open only while it is being written, which takes minutes at most.
_ABANDONED_MS = 3_600_000
_DRIVERS = {"s3": "boto3", "r2": "boto3", "gs": "google.cloud.storage", "sftp": "paramiko"}
_DRIVERS |= {"wasbs": "azure.storage.blob", "abfss": "azure.storage.filedatalake"}


@dataclass(frozen=True)
class Run:
    """What to record of one run. `artifacts` are files and folders, kept under their own names."""

    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    metrics: Mapping[str, float | None] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)
    artifacts: Sequence[Path] = ()
    children: Sequence["Run"] = ()
    failed: bool = False


class Tracker:
    """A connection to the store, opened and checked before long work so that a bad one is found at once."""

    def __init__(self, writes: bool = True) -> None:
        self._mlflow, self.uri = _store.open_mlflow(), _store.tracking_uri()
        remedy = "Check MLFLOW_TRACKING_URI and the folder mlruns."
        with _store.calling_mlflow("MLflow's store cannot be opened", remedy, seconds=_CONNECT_SECONDS):
            self._database = _store.sqlite_path(self.uri)
            if self._database:
                self._open_database(self._database)
            else:
                _check_database_server(self.uri)
                self._client = self._mlflow.MlflowClient(self.uri)
                self._choose_experiment(None)
            self._end_abandoned_runs()
            if writes:
                _check_artifact_store(self._experiment.artifact_location)

    @property
    def experiment_id(self) -> str:
        return str(self._experiment.experiment_id)

    def tag_experiment(self, key: str, value: str) -> None:
        """Unless the store can only be read."""
        with suppress(SppamlError), _store.calling_mlflow("", ""):
            self._client.set_experiment_tag(self.experiment_id, key, value)

    def _open_database(self, database: Path) -> None:
        is_own = not _store.chosen_uri()
        artifacts = _store.folder_uri(database.absolute().with_name("artifacts")) if is_own else None
        check_writable(database.parent)
        database.parent.mkdir(parents=True, exist_ok=True)
        # Two processes that create the tables at once, or a kill halfway, would ruin the database.
        with FileLock(database.with_name(".lock") if is_own else f"{database}.lock"):
            if is_own and not database.exists():
                with atomic_file(database) as draft:
                    _create_database(draft)
            self._client = self._mlflow.MlflowClient(self.uri)
            relocate(database)
            self._choose_experiment(artifacts)

    def _choose_experiment(self, artifacts: str | None) -> None:
        """That of the user's active run, or the one that they have set, or else ours."""
        active = self._mlflow.active_run()
        self._parent = active.info.run_id if active else None
        # `mlflow.set_experiment` sets that variable.
        chosen = active.info.experiment_id if active else os.environ.get("MLFLOW_EXPERIMENT_ID")
        self._experiment = self._client.get_experiment(chosen or self._named_experiment(artifacts))

    def _named_experiment(self, artifacts: str | None) -> str:
        client = self._client
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or _EXPERIMENT
        found = client.get_experiment_by_name(name)
        if found and found.lifecycle_stage != "deleted":
            return str(found.experiment_id)
        if found:
            # It still holds the name; left restored, it would revive every run that was ever deleted.
            client.restore_experiment(found.experiment_id)
            try:
                client.rename_experiment(found.experiment_id, f"{name} (deleted, {found.experiment_id})")
            finally:
                client.delete_experiment(found.experiment_id)
        return str(client.create_experiment(name, artifacts, _KIND))

    def _writing(self, wait: bool) -> Any:
        """The lock of whoever writes runs to an SQLite store. The system releases it at a kill."""
        if not self._database:
            return nullcontext()
        return FileLock(
            self._database.with_name(f".{self._database.name}.writing"), timeout=-1 if wait else 0
        )

    def _end_abandoned_runs(self) -> None:
        before = int(time.time() * 1000) - (0 if self._database else _ABANDONED_MS)
        wanted = f"{_OURS} and attributes.status = 'RUNNING' and attributes.start_time <= {before}"
        with suppress(Timeout), self._writing(wait=False):
            for run in self._client.search_runs([self.experiment_id], wanted):
                # A user who has reopened one of ours, to log more, is not to be disturbed.
                if run.info.end_time is None and run.info.run_id != self._parent:
                    self._client.set_terminated(run.info.run_id, "KILLED")

    def record(self, run: Run) -> str:
        """Store the run and its children, under the user's active run if there is one; returns its id."""
        remedy = "The model and the report are saved all the same."
        with _store.calling_mlflow("MLflow could not record the run", remedy), self._writing(wait=True):
            return self._record(replace(run, name=self._free_name(run.name)), self._parent)

    def _free_name(self, name: str) -> str:
        earlier = self._client.search_runs([self.experiment_id], "tags.data != '' and params.selected != ''")
        taken = {run.info.run_name for run in earlier}
        numbered = (f"{name} #{number}" for number in count(2))
        return next(one for one in chain([name], numbered) if one not in taken)

    def _record(self, run: Run, parent: str | None) -> str:
        entities, client, now = self._mlflow.entities, self._client, int(time.time() * 1000)
        tags = {**run.tags, "sppaml.format": str(RUN_FORMAT)}
        if parent:
            tags["mlflow.parentRunId"] = parent
        metrics = [
            entities.Metric(key, value, now, 0) for key, value in run.metrics.items() if value is not None
        ]
        parameters = [
            entities.Param(key, str(value)[:_MAX_PARAMETER_LENGTH]) for key, value in run.parameters.items()
        ]
        run_id: str = client.create_run(self.experiment_id, tags=tags, run_name=run.name).info.run_id
        try:
            client.log_batch(run_id, metrics, parameters)
            for path in run.artifacts:
                if path.is_dir():
                    client.log_artifacts(run_id, str(path), path.name)
                else:
                    client.log_artifact(run_id, str(path))
            for child in run.children:
                self._record(child, run_id)
        except BaseException as error:
            with suppress(Exception):
                client.set_terminated(run_id, "FAILED" if isinstance(error, Exception) else "KILLED")
            raise
        client.set_terminated(run_id, "FAILED" if run.failed else "FINISHED")
        return run_id


def download(uri: str, folder: Path) -> Path:
    """Copy what an MLflow URI such as `runs:/ID/model` or `models:/NAME/1` names into `folder`."""
    _store.require_store(uri)
    mlflow = _store.open_mlflow()
    store = _store.tracking_uri()
    remedy = "Check the run's id, or the model's name and version."
    # For `models:/`, MLflow ignores the stores that it is passed and takes those of the environment.
    with (
        _store.calling_mlflow("MLflow cannot find it", remedy, uri),
        _store.environment({"MLFLOW_TRACKING_URI": store}),
    ):
        database = _store.sqlite_path(store)
        if database and database.is_file():
            # Opening it checks the schema's revision.
            mlflow.MlflowClient(store)
            relocate(database)
        return Path(mlflow.artifacts.download_artifacts(uri, dst_path=str(folder), tracking_uri=store))


def _create_database(path: Path) -> None:
    # Without a pool no connection stays open, which on Windows would keep the file from being renamed.
    with _store.environment({"MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool"}):
        _store.open_mlflow().MlflowClient(_store.sqlite_uri(path))


def _check_database_server(uri: str) -> None:
    """MLflow would retry for minutes."""
    if uri.startswith(("postgresql", "mysql", "mssql")):
        from sqlalchemy import NullPool, create_engine

        limit = {"connect_timeout": _CONNECT_SECONDS} if uri.startswith(("postgresql:", "mysql")) else {}
        create_engine(uri, poolclass=NullPool, connect_args=limit).connect().close()


def _check_artifact_store(uri: str) -> None:
    folder = _store.local_path(uri)
    driver = _DRIVERS.get(uri.partition(":")[0])
    if folder:
        check_writable(folder)
    elif driver:
        try:
            import_module(driver)
        except ImportError:
            raise SppamlError(
                f"MLflow's experiment keeps its models in a store that needs the package {driver}.",
                "Install it, or unset MLFLOW_TRACKING_URI.",
            ) from None
