"""SPSS data files, through pyreadstat."""

import io
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._names import column_meaning, variable_name
from sppaml.io._table import Table, position, tidy

SPSS_SIGNATURES = (b"$FL2", b"$FL3")
# In a file with this label, each variable's label is its name in sppaml.
_FILE_LABEL = "sppaml table"
_RESERVED = frozenset(["all", "and", "by", "eq", "ge", "gt", "le", "lt", "ne", "not", "or", "to", "with"])


def spss_table(data: bytes, label_columns: Collection[str]) -> Table:
    """Groups and other nominal variables become their value labels; SPSS's missing values are missing."""
    import pyreadstat

    _, described = pyreadstat.read_sav(io.BytesIO(data), metadataonly=True)
    width = len(described.column_names)
    _limits.check(width, _limits.COLUMNS, "columns")
    _limits.check((described.number_rows or 0) * width, _limits.WORKBOOK_CELLS, "cells")
    most = _limits.WORKBOOK_CELLS // width + 1
    frame, described = pyreadstat.read_sav(io.BytesIO(data), row_limit=most)
    _limits.check(frame.size, _limits.WORKBOOK_CELLS, "cells")
    if frame.empty:
        raise SppamlError("It has no rows of data.", "Export it again.")
    names = described.column_labels if described.file_label == _FILE_LABEL else described.column_names
    names = [name or variable for name, variable in zip(names, described.column_names, strict=True)]
    chosen, columns = {position(names, name) for name in label_columns}, []
    for index, (variable, cells) in enumerate(frame.items()):
        labels = described.variable_value_labels.get(variable, {})
        is_group = index in chosen or column_meaning(names[index]).role == "group"
        is_nominal = (
            described.variable_measure[variable] not in ("ordinal", "scale")
            and cells.dropna().isin(labels).all()
        )
        if labels and (is_group or is_nominal):
            cells = cells.map(lambda cell, labels=labels: labels.get(cell, cell)).astype(object)
        numeric = pd.api.types.is_numeric_dtype(cells)
        columns.append(
            (
                names[index],
                cells.to_numpy(float, copy=True) if numeric else np.array(list(map(_text, cells)), object),
            )
        )
    return Table.of(columns)


def write_spss(frame: pd.DataFrame, path: Path) -> None:
    """Write a table under names that SPSS allows, with the original ones as the variables' labels."""
    import pyreadstat

    columns: dict[str, Any] = {}
    taken = set(_RESERVED)
    for number, (name, cells) in enumerate(frame.items(), start=1):
        key = variable_name(name)[:64].rstrip("_")
        key = f"{key[:55]}_{number}" if key.casefold() in taken else key
        taken.add(key.casefold())
        numeric = pd.api.types.is_numeric_dtype(cells)
        columns[key] = cells.to_numpy(dtype=float, na_value=np.nan) if numeric else list(map(_text, cells))
    try:
        pyreadstat.write_sav(pd.DataFrame(columns), path, _FILE_LABEL, [str(name) for name in frame.columns])
    except (pyreadstat.PyreadstatError, pyreadstat.ReadstatError) as error:
        raise SppamlError(
            f"It cannot be written as an SPSS file: {error}", "Check the folder, or write .csv."
        ) from None


def _text(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else tidy(str(cell))
