"""The output of a job whose results are tables and a page."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sppaml._atomic import check_writable
from sppaml.errors import SppamlError
from sppaml.io import write_table
from sppaml.jobs._model_folder import default_folder
from sppaml.recording import Cohort


def cohort_name(cohort: Cohort) -> str:
    return default_folder(cohort.source or "cohort").name


def results_folder(job: str, cohort: Cohort, out: Path | None) -> Path:
    """Where the results go, checked before the long work."""
    folder = out or Path("models") / f"{job}-{cohort_name(cohort)}"
    if (folder / "model").exists():
        raise SppamlError("It holds a model, whose report would be replaced.", "Give another --out.", folder)
    check_writable(folder)
    return folder


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path, cohort: Cohort) -> dict[str, Path]:
    """Each table as `folder/<key>.csv`; one of simulated data says so in every row."""
    paths = {name: folder / f"{name}.csv" for name in tables}
    for path in paths.values():
        if path.exists() and Path(cohort.source).is_file() and path.samefile(cohort.source):
            raise SppamlError(
                "It is the cohort itself, and a result would replace it.", "Give another --out.", path
            )
    for name, table in tables.items():
        write_table(table.assign(simulated=1) if cohort.simulated else table, paths[name])
    return paths


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows as plain JSON values, with None for what is missing."""
    return [
        {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in row.items()
        }
        for row in table.to_dict("records")
    ]
