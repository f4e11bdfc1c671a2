"""Tracking on a worker process, which loads MLflow while the model is fitted."""

import os
import sqlite3
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from sppaml._atomic import check_writable
from sppaml._parallel import early_worker
from sppaml._worker import Worker, without_collecting
from sppaml.errors import SppamlError
from sppaml.tracking import _store
from sppaml.tracking._tracker import Run, Tracker

_SETTINGS = ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME", "MLFLOW_EXPERIMENT_ID")


def load_early(modules: Sequence[str] = ()) -> Worker | None:
    """Have a worker load MLflow and then the `modules`, if tracking will be left to one.

    That is so only for the project's own store, which can be checked without MLflow.
    """
    has_own_settings = "mlflow" in sys.modules or any(name in os.environ for name in _SETTINGS)
    worker = None if has_own_settings else early_worker()
    if worker:
        worker.submit(_load_mlflow)
        for module in modules:
            worker.preload(module)
    return worker


def open_recorder() -> Callable[[Run], str]:
    """The function that records a run. A store that cannot be used is refused now, before the work."""
    worker = load_early() if _is_sound(_store.DATABASE) else None
    if worker is None:
        return Tracker().record
    check_writable(_store.FOLDER)
    check_writable(_store.FOLDER / "artifacts")
    worker.submit(_record, Path.cwd(), None)
    return partial(_record_on, worker, Path.cwd())


def _load_mlflow() -> None:
    with without_collecting():
        _store.open_mlflow()


def _is_sound(database: Path) -> bool:
    """Whether the database is yet to be made, or else can be read and is MLflow's."""
    if not database.exists():
        return True
    try:
        with closing(sqlite3.connect(database, timeout=1)) as connection:
            return bool(connection.execute("SELECT version_num FROM alembic_version").fetchone())
    except sqlite3.Error:
        return False


def _record_on(worker: Worker, folder: Path, run: Run) -> str:
    try:
        return worker.submit(_record, folder, _as_text(run)).result()
    except BrokenExecutor:
        raise SppamlError(
            "MLflow could not record the run: its process was ended.",
            "The model and the report are saved all the same.",
        ) from None


def _as_text(run: Run) -> Run:
    """MLflow stores parameters as text, and a user's own may not travel to another process."""
    parameters = {name: str(value) for name, value in run.parameters.items()}
    return replace(run, parameters=parameters, children=list(map(_as_text, run.children)))


def _record(folder: Path, run: Run | None) -> str:
    """Without a run, only get ready."""
    os.chdir(folder)
    tracker = Tracker()
    return tracker.record(run) if run else ""
