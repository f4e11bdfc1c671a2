"""A MATLAB file's variables as a table, and a table as such a file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sppaml._text import listed
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._mat import Variables
from sppaml.io._names import folded, unit_named, variable_name
from sppaml.io._options import SECONDS_IN, ReadOptions
from sppaml.io._table import Table, meaning_of, position, tidy

_RATE_NAMES = ("fs", "sr", "srate", "rate", "samplerate", "samplingrate", "samplingfrequency", "freq")
_Columns = list[tuple[str, NDArray[Any]]]


def mat_table(variables: Variables, options: ReadOptions) -> Table:
    """Vectors of one length are the columns. So are a matrix's, named by `labels` where that fits."""
    variables = dict(variables)
    names = variables.pop("column_names", ())
    if len(names) == len(variables) > 0:
        return _table(
            [(str(name), values.ravel()) for name, values in zip(names, variables.values(), strict=True)]
        )
    by_length: dict[int, _Columns] = {}
    labels, units = (variables.get(name, np.zeros(0)) for name in ("labels", "units"))
    for name, values in variables.items():
        if values.size < 2 or (values is labels or values is units):
            continue
        vectors = values.reshape(1, -1) if values.dtype == object else min(values, values.T, key=len)
        _limits.check(len(vectors), _limits.COLUMNS, "columns")
        named = [name, *(f"{name} {number}" for number in range(2, len(vectors) + 1))]
        if labels.dtype == object and len(labels) == len(vectors) and values.dtype != object:
            named = [
                f"{label} ({units[number]})" if len(units) == len(labels) else label
                for number, label in enumerate(labels)
            ]
        elif len(vectors) > 1 and meaning_of(name).role != "ecg":
            named = [""] * len(vectors)
        by_length.setdefault(vectors.shape[1], []).extend(zip(named, vectors, strict=True))
    return replace(_table(_wanted(by_length, options)), rate=_rate(variables))


def write_mat(frame: pd.DataFrame, path: Path) -> None:
    """Write one variable per column, and the original names as `column_names`."""
    from scipy.io import savemat

    variables = {"column_names": np.array([str(name) for name in frame.columns], dtype=object)}
    for number, (name, cells) in enumerate(frame.items(), start=1):
        key = variable_name(name)[:63]
        if key in variables:
            key = f"{key[:55]}_{number}"
        if pd.api.types.is_numeric_dtype(cells):
            variables[key] = cells.to_numpy(dtype=float, na_value=np.nan)
        else:
            variables[key] = np.array(["" if pd.isna(cell) else str(cell) for cell in cells], dtype=object)
    with path.open("wb") as stream:
        savemat(stream, variables, oned_as="column")


def _wanted(by_length: dict[int, _Columns], options: ReadOptions) -> _Columns:
    """Of vectors of several lengths: those that the options name, those with known names, or the longest."""
    if not by_length:
        raise SppamlError(
            "It is a MATLAB file without vectors or matrices of numbers.",
            "Save each signal as a variable of its own; MATLAB's tables and objects cannot be read.",
        )
    names = {length: [name for name, _ in columns] for length, columns in by_length.items()}
    asked = [name for name in map(str, options.columns.values()) if not name.isdigit()]
    lengths = [length for length in names if any(position(names[length], name) is not None for name in asked)]
    lengths = lengths or [
        length
        for length in names
        if any(meaning_of(name).role not in ("", "time", "heart rate") for name in names[length])
    ]
    if len(lengths) > 1:
        raise SppamlError(
            f"Its signals differ in length ({listed(lengths)} values), so their times are unknown.",
            "Choose one, such as --column bbi=NAME or --channel ecg=NAME, or give them one length.",
        )
    return by_length[max(lengths or names)]


def _table(columns: _Columns) -> Table:
    _limits.check(sum(len(values) for _, values in columns), _limits.TABLE_CELLS, "cells")
    if len({len(values) for _, values in columns}) > 1:
        raise SppamlError("Its columns differ in length.", "Export it again.")
    with np.errstate(invalid="ignore"):
        return Table.of(
            [
                (
                    name,
                    np.array(list(map(tidy, values)), object)
                    if values.dtype == object
                    else values.astype(float),
                )
                for name, values in columns
            ]
        )


def _rate(variables: Variables) -> float | None:
    scalars = {folded(name): values.item() for name, values in variables.items() if values.size == 1}
    # BIOPAC's export gives the interval between samples.
    step = scalars.get("isi")
    if isinstance(step, int | float) and step > 0:
        return 1 / step / SECONDS_IN.get(unit_named(str(scalars.get("isiunits"))), 0.001)
    for name in _RATE_NAMES:
        rate = scalars.get(name)
        if isinstance(rate, int | float) and rate > 0:
            return float(rate)
    return None
