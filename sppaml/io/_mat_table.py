"""A MATLAB file's variables as a table, and a table as such a file."""

from collections.abc import Sequence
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
from sppaml.io._names import folded, pressure_role, unit_named, variable_name
from sppaml.io._options import SECONDS_IN, ReadOptions
from sppaml.io._table import Table, meaning_of, position, tidy
from sppaml.io._units import positive_median
from sppaml.io._unused import may_be_signal

_RATE_NAMES = ("fs", "sr", "srate", "rate", "samplerate", "samplingrate", "samplingfrequency", "freq")
_SHORTEST_SIGNAL = 10
_Columns = list[tuple[str, NDArray[Any]]]


def mat_table(variables: Variables, options: ReadOptions) -> Table:
    """Vectors of one length are the columns. So are a matrix's, named by `labels` where that fits."""
    exported = _exported_columns(variables)
    if exported:
        return _table(exported)
    by_length = _by_length(variables)
    columns = by_length[_wanted(by_length, options)]
    return replace(_table(columns), rate=_rate(variables))


def variable_notes(variables: Variables, options: ReadOptions) -> list[str]:
    """Name the variables that could be signals, but whose length keeps them out of the table."""
    if _exported_columns(variables):
        return []
    length = _wanted(_by_length(variables), options)
    notes = []
    for name, values in variables.items():
        if values.dtype == object or values.size < 2:
            continue
        vectors = _vectors(values)
        if vectors.shape[1] == length:
            if _pressure_names(name, variables):
                notes.append(f"sbp and dbp: the higher and the lower column of variable {name!r}")
        elif vectors.shape[1] >= _SHORTEST_SIGNAL and any(map(may_be_signal, vectors[: _limits.CHANNELS])):
            # Only a known name is shown; any other may be a patient's.
            is_known = meaning_of(name).role or pressure_role(name)
            title = f"variable {name!r}" if is_known else "a variable"
            rows, columns = values.shape
            notes.append(f"not used: {title} of {rows} x {columns} values, as the others have {length}")
    return notes


def _exported_columns(variables: Variables) -> _Columns:
    """The columns of our own export, in whatever order it was saved again; none for another file."""
    names = [str(name) for name in variables.get("column_names", ())]
    others = {key: values for key, values in variables.items() if key != "column_names"}
    keys = _variable_names(names)
    if set(keys) == others.keys():
        return [(name, others[key].ravel()) for name, key in zip(names, keys, strict=True)]
    # Position decides only where no variable's own name says what it is.
    if len(names) == len(others) and not any(key in keys or meaning_of(key).role for key in others):
        return [(name, values.ravel()) for name, values in zip(names, others.values(), strict=True)]
    return []


def _variable_names(names: Sequence[str]) -> list[str]:
    """The variable under which each column is exported."""
    keys, taken = [], {"column_names"}
    for number, name in enumerate(names, start=1):
        key = variable_name(name)[:63]
        if key in taken:
            key = f"{key[:55]}_{number}"
        keys.append(key)
        taken.add(key)
    return keys


def _by_length(variables: Variables) -> dict[int, _Columns]:
    """The named vectors of each length."""
    by_length: dict[int, _Columns] = {}
    listed_names = variables.get("column_names", np.zeros(0))
    labels, units = variables.get("labels", listed_names), variables.get("units", np.zeros(0))
    originals = dict(zip(_variable_names(list(map(str, listed_names))), map(str, listed_names), strict=False))
    for name, values in variables.items():
        if values.size < 2 or any(values is text for text in (labels, units, listed_names)):
            continue
        vectors = _vectors(values)
        _limits.check(len(vectors), _limits.COLUMNS, "columns")
        named = [originals.get(name, name), *(f"{name} {number}" for number in range(2, len(vectors) + 1))]
        if labels.dtype == object and len(labels) == len(vectors) and values.dtype != object:
            named = [
                f"{label} ({units[number]})" if len(units) == len(labels) else label
                for number, label in enumerate(labels)
            ]
        elif len(vectors) > 1 and meaning_of(name).role != "ecg":
            named = _pressure_names(name, variables) or [""] * len(vectors)
        by_length.setdefault(vectors.shape[1], []).extend(zip(named, vectors, strict=True))
    return by_length


def _vectors(values: NDArray[Any]) -> NDArray[Any]:
    """A variable with one row for each of its signals, which are longer than they are many."""
    return values.reshape(1, -1) if values.dtype == object else min(values, values.T, key=len)


def _pressure_names(name: str, variables: Variables) -> list[str]:
    """The names of a blood pressure's two columns, if they are each beat's systolic and diastolic."""
    vectors = _vectors(variables[name])
    if len(vectors) != 2 or meaning_of(name).role != "pressure" or not all(map(may_be_signal, vectors)):
        return []
    if not any(values.size == vectors.shape[1] for values in variables.values()):
        return []
    first, second = (positive_median(vector.astype(float)) for vector in vectors)
    high, low = max(first, second), min(first, second)
    # A mean pressure lies closer to either, and a waveform swings further.
    steady = all(
        np.nanstd(vector) < 0.2 * median for vector, median in zip(vectors, (first, second), strict=True)
    )
    if not (steady and 70 <= high <= 260 and 30 <= low <= high / 1.4):
        return []
    return ["sbp", "dbp"] if first > second else ["dbp", "sbp"]


def write_mat(frame: pd.DataFrame, path: Path) -> None:
    """Write one variable per column, and the original names as `column_names`."""
    from scipy.io import savemat

    variables = {"column_names": np.array([str(name) for name in frame.columns], dtype=object)}
    keys = _variable_names(variables["column_names"].tolist())
    for key, (_, cells) in zip(keys, frame.items(), strict=True):
        if pd.api.types.is_numeric_dtype(cells):
            variables[key] = cells.to_numpy(dtype=float, na_value=np.nan)
        else:
            variables[key] = np.array(["" if pd.isna(cell) else str(cell) for cell in cells], dtype=object)
    with path.open("wb") as stream:
        savemat(stream, variables, oned_as="column")


def _wanted(by_length: dict[int, _Columns], options: ReadOptions) -> int:
    """The length to read: of the vectors that the options name, of those with known names, or the longest."""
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
    return max(lengths or names)


def _table(columns: _Columns) -> Table:
    _limits.check(sum(len(values) for _, values in columns), _limits.TABLE_CELLS, "cells")
    if len({len(values) for _, values in columns}) > 1:
        raise SppamlError("Its columns differ in length.", "Export it again.")
    return Table.of([(name, _text_or_floats(values)) for name, values in columns])


def _text_or_floats(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype == object:
        return np.array(list(map(tidy, values)), object)
    with np.errstate(invalid="ignore"):
        return values.astype(float)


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
