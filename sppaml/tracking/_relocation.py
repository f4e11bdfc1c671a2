"""Pointing the runs of a moved or copied project at its own artifacts.

MLflow stores absolute addresses and has no call that changes them, so this is our only SQL.
"""

import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from sppaml._progress import warn
from sppaml.tracking._store import FOLDER, folder_uri

# The columns that are read or written, by table.
_SCHEMA = {
    "runs": {"run_uuid", "experiment_id", "artifact_uri"},
    "experiments": {"experiment_id", "artifact_location"},
    "model_versions": {"source", "storage_location"},
}
_ADDRESSES = (("runs", "artifact_uri"), ("model_versions", "source"), ("model_versions", "storage_location"))
_LOCK_SECONDS = 30


def relocate(database: Path) -> None:
    """Call it after MLflow has opened the database, which it does only if it knows the schema's revision."""
    artifacts = database.absolute().with_name("artifacts")
    # A store that cannot be changed may still be read.
    with suppress(sqlite3.Error, OSError), closing(sqlite3.connect(database, _LOCK_SECONDS)) as connection:
        if not _has_known_schema(connection):
            warn(
                f"{database} has tables that this sppaml does not know, so it is left as it is. If the "
                "project was moved, its runs still point at the old place: upgrade sppaml."
            )
            return
        with connection:
            moved_experiments = _relocate_runs(connection, artifacts)
            _relocate_experiments(connection, artifacts, moved_experiments)


def _has_known_schema(connection: sqlite3.Connection) -> bool:
    for table, needed in _SCHEMA.items():
        columns = connection.execute("SELECT name FROM pragma_table_info(?)", (table,))
        if not needed <= {name for (name,) in columns}:
            return False
    return True


def _relocate_runs(connection: sqlite3.Connection, artifacts: Path) -> set[int]:
    """Returns the experiments of the runs that had moved."""
    query = "SELECT run_uuid, experiment_id, artifact_uri FROM runs WHERE artifact_uri LIKE 'file:%'"
    root = folder_uri(artifacts)
    moved_experiments = set()
    for run, experiment, uri in connection.execute(query).fetchall():
        old = uri.removesuffix("/artifacts")
        new = f"{root}/{run}"
        if old == new or not old.endswith(f"/{run}") or not (artifacts / run).is_dir():
            continue
        moved_experiments.add(experiment)
        for table, column in _ADDRESSES:
            connection.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column}, 1, length(:old)) = :old",
                {"old": old, "new": new},
            )
    return moved_experiments


def _relocate_experiments(connection: sqlite3.Connection, artifacts: Path, moved: set[int]) -> None:
    root = folder_uri(artifacts)
    query = "SELECT experiment_id, artifact_location FROM experiments"
    for experiment, uri in connection.execute(query).fetchall():
        is_a_projects_own = re.fullmatch(f"file:.*/{FOLDER}/artifacts", uri or "")
        if uri != root and (experiment in moved or is_a_projects_own):
            connection.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (root, experiment)
            )
