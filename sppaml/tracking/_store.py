"""Where runs are kept, and calling MLflow so that it neither prints, waits for minutes nor shows SQL."""

import logging
import os
import re
import sqlite3
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from sppaml.errors import SppamlError

FOLDER = Path("mlruns")
DATABASE = FOLDER / "mlflow.db"
PRIVATE = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}


def open_mlflow() -> Any:
    """The `mlflow` module, with its telemetry turned off."""
    for name, value in (PRIVATE | {"MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false"}).items():
        os.environ.setdefault(name, value)
    import mlflow

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.WARNING)
    return mlflow


def tracking_uri() -> str:
    # Not `resolve`, which turns a mapped Windows drive into its server's path.
    return chosen_uri() or sqlite_uri(DATABASE.absolute())


def chosen_uri() -> str | None:
    """The store that the user has set, or in which they have an experiment or a run open."""
    mlflow = sys.modules.get("mlflow")
    if mlflow and (mlflow.active_run() or os.environ.get("MLFLOW_EXPERIMENT_ID")):
        return str(mlflow.get_tracking_uri())
    return os.environ.get("MLFLOW_TRACKING_URI")


def sqlite_uri(path: PurePath) -> str:
    from sqlalchemy import URL

    # SQLAlchemy's versions differ in whether they decode a name such as My%20Study, so we let it write this.
    return URL.create("sqlite", database=path.as_posix()).render_as_string()


def sqlite_path(uri: str) -> Path | None:
    from sqlalchemy import make_url

    name = make_url(uri).database if uri.startswith("sqlite:///") else None
    return Path(name) if name else None


def folder_uri(path: PurePath) -> str:
    """MLflow refuses `file://server/share`, so a network path keeps its server behind an escaped slash."""
    return re.sub(r"^file://(//|(?!/))", "file:///%2F", path.as_uri())


def local_path(uri: str) -> Path | None:
    parts = urlparse(uri)
    return Path(url2pathname(parts.path)) if parts.scheme == "file" and not parts.netloc else None


def require_store(wanted: str | None = None) -> None:
    if not chosen_uri() and not DATABASE.exists():
        raise SppamlError(
            "There is no mlruns/mlflow.db here.",
            "Work where you trained, or set MLFLOW_TRACKING_URI.",
            wanted,
        )


@contextmanager
def calling_mlflow(cause: str, remedy: str, file: str | None = None, seconds: int = 60) -> Iterator[None]:
    """A server gets two tries of `seconds` each, unless the user has set MLflow's own limits."""
    limits = {"MLFLOW_HTTP_REQUEST_TIMEOUT": str(seconds), "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1"}
    # It logs a failed statement with its traceback before it raises.
    log = logging.getLogger("mlflow")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with (
            environment(limits | {"MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true"}),
            redirect_stdout(sys.stderr),
        ):
            yield
    except SppamlError:
        raise
    # Each kind of store has a driver with errors of its own.
    except Exception as error:
        raise SppamlError(f"{cause}: {_reason(error)}.", remedy, file) from error
    finally:
        log.setLevel(level)


def _reason(error: BaseException) -> str:
    """The words of the system or the database driver if there are any, without statements and passwords."""
    inner: BaseException | None = error
    while inner:
        if isinstance(inner, OSError | sqlite3.Error):
            error = inner
        elif getattr(inner, "orig", None):
            error = inner.orig  # type: ignore[attr-defined]
        inner = inner.__cause__ or inner.__context__
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    first_line = text.strip().splitlines()[0].partition("[SQL")[0]
    return re.sub(r"(?<=://)[^/\s]*@", "", first_line)[:300].strip(" .")


@contextmanager
def environment(defaults: Mapping[str, str]) -> Iterator[None]:
    """Set the variables that the user has not, within the block."""
    added = {name: value for name, value in defaults.items() if not os.environ.get(name)}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)
