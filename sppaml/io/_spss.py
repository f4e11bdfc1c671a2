"""SPSS data files, through pyreadstat."""

import io
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._names import column_meaning, folded, variable_name
from sppaml.io._table import Table, position, tidy
from sppaml.io._typed import means_included

SPSS_SIGNATURES = (b"$FL2", b"$FL3")
# In a file with this label, each variable's label is its name in sppaml.
_FILE_LABEL = "sppaml table"
_RESERVED = frozenset(["all", "and", "by", "eq", "ge", "gt", "le", "lt", "ne", "not", "or", "to", "with"])
_CODES_FOR_MISSING = (9, 77, 88, 98, 99, 888, 999, 9999)
_COUNT = re.compile(r"pari[td]|gravi|gest[ae]|numberof|anzahl")
_NUMBER_WORDS: dict[float, list[str]] = {
    0: ["none", "zero", "keine", "null", "ninguno", "cero", "aucun"],
    1: ["one", "eins", "ein", "eine", "uno", "un", "um"],
    2: ["two", "zwei", "dos", "deux", "dois", "due"],
    3: ["three", "drei", "tres", "trois", "tre"],
}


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
    chosen = {position(names, name) for name in label_columns}
    columns, readings = [], {}
    for index, (variable, codes) in enumerate(frame.items()):
        labels = dict(described.variable_value_labels.get(variable, {}))
        role = "group" if index in chosen else column_meaning(names[index]).role
        if role == "exclude" and not any(map(means_included, labels.values())):
            labels = {code: label for code, label in labels.items() if code != 0}
        is_nominal = described.variable_measure[variable] not in ("ordinal", "scale")
        # Stored models and studies know the cells in this form, which depends on the other rows.
        shows_labels = role in ("group", "exclude") or (is_nominal and codes.dropna().isin(labels).all())
        columns.append((names[index], _cells(codes, labels if shows_labels else {})))
        if labels and is_nominal:
            readings[index] = _cells(codes, labels if _are_categories(labels, names[index]) else {})
    return replace(Table.of(columns), readings=readings)


def _cells(codes: pd.Series, labels: Mapping[Any, str]) -> NDArray[Any]:
    if not labels and pd.api.types.is_numeric_dtype(codes):
        return codes.to_numpy(float, copy=True)
    return np.array([_text(labels.get(code, code)) for code in codes], object)


def _are_categories(labels: Mapping[Any, str], name: str) -> bool:
    """Whether value labels name categories, and not some points of a count or a scale. No row has a say."""
    if any(isinstance(code, str) for code in labels):
        return True
    codes = sorted(code for code in labels if code >= 0 and code not in _CODES_FOR_MISSING)
    spell_their_codes = all(_spells(labels[code], code) for code in codes)
    if len(codes) < 2 or spell_their_codes or _COUNT.match(folded(name)):
        return False
    labels_only_the_ends = len(codes) == 2 and codes[1] - codes[0] > 1
    return not labels_only_the_ends


def _spells(label: str, code: float) -> bool:
    first_word = "".join(label.casefold().split()[:1])
    return first_word == _text(code) or first_word in _NUMBER_WORDS.get(code, ())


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
    return repr(float(cell)).removesuffix(".0") if isinstance(cell, float) else tidy(str(cell))
