"""Reader and writer for Weka's ARFF. SciPy's reader supports neither string attributes nor sparse rows."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._table import Table

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[{{}}]|[^\s,{{}}%]+")
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.+)", re.IGNORECASE)
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_IDENTIFIERS = ("file", "subject")


def is_arff(text: str) -> bool:
    for line in text[:200_000].splitlines():
        if line.strip() and not line.lstrip().startswith("%"):
            return line.lstrip().casefold().startswith("@relation")
    return False


def arff_table(text: str) -> Table:
    names: list[str] = []
    # The values that a sparse row omits: 0, or a nominal attribute's first value.
    defaults: list[str] = []
    nominal, rows, numbers = [], [], []
    in_data = False
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line[0] == "%":
            continue
        attribute = None if in_data else _ATTRIBUTE.fullmatch(line)
        if in_data:
            rows.append(_row(line, defaults, number))
            numbers.append(number)
            _limits.check(len(rows) * len(names), _limits.WORKBOOK_CELLS, "cells")
        elif attribute:
            kind, *values = _tokens(attribute[2]) or [""]
            if kind.casefold() not in ("{", "numeric", "real", "integer", "string", "date"):
                raise SppamlError(
                    f"The attribute on line {number} is not numeric, nominal, a string or a date.",
                    "Remove it in Weka, or save the table as CSV.",
                )
            if kind == "{":
                nominal.append(len(names))
            names.append(_unquoted(attribute[1]))
            defaults.append(values[0] if kind == "{" and values else "0")
            _limits.check(len(names), _limits.COLUMNS, "columns")
        else:
            in_data = line.casefold().startswith("@data")
    if not (names and rows):
        raise SppamlError("It has no attributes or no rows of data.", "Save it again from Weka.")
    columns = [
        np.array(["" if cell == "?" else _unquoted(cell) for cell in cells], dtype=object)
        for cells in zip(*rows, strict=True)
    ]
    return Table(names, [""] * len(names), columns, np.array(numbers), ".", tuple(nominal))


def arff_text(frame: pd.DataFrame) -> str:
    """A table as ARFF. Text columns become nominal; `group` comes last, where Weka expects the class."""
    lines = ["@relation sppaml", ""]
    columns = []
    for name, column in sorted(frame.items(), key=lambda item: item[0] == "group"):
        if pd.api.types.is_numeric_dtype(column) and name not in ("group", *_IDENTIFIERS):
            values = column.to_numpy(dtype=float, na_value=np.nan)
            cells = [repr(value) if np.isfinite(value) else "?" for value in values.tolist()]
            kind = "numeric"
        else:
            cells = ["?" if pd.isna(value) else _quoted(value) for value in column]
            values_seen = ",".join(dict.fromkeys(cell for cell in cells if cell != "?"))
            kind = "string" if name in _IDENTIFIERS or not values_seen else f"{{{values_seen}}}"
        lines.append(f"@attribute {_quoted(name)} {kind}")
        columns.append(cells)
    return "\n".join([*lines, "", "@data", *map(",".join, zip(*columns, strict=True)), ""])


def _tokens(line: str) -> list[str]:
    return [token for token in _TOKEN.findall(line) if token[0] != "%"]


def _row(line: str, defaults: list[str], number: int) -> list[str]:
    cells = _tokens(line)
    if cells[-3:-2] == ["{"] and len(cells) > 3:
        if cells[-2] not in ("1", "1.0"):
            raise SppamlError(
                f"Line {number} has an instance weight.", "Remove the weights; they are not used."
            )
        cells = cells[:-3]
    if cells[:1] == ["{"] and len(cells) % 2 == 0:
        given = dict(zip(cells[1:-1:2], cells[2:-1:2], strict=True))
        cells = [given.pop(str(index), default) for index, default in enumerate(defaults)] + list(given)
    if len(cells) != len(defaults):
        raise SppamlError(
            f"Line {number} has {len(cells)} values for {len(defaults)} attributes.",
            "Write ? for a missing value, and put quotes around text with spaces.",
        )
    return cells


def _unquoted(token: str) -> str:
    if len(token) > 1 and token[0] in "'\"" and token[-1] == token[0]:
        return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), token[1:-1]).strip()
    return token


def _quoted(value: Any) -> str:
    text = str(value)
    if re.fullmatch(r"[\w.\-]+", text, re.ASCII):
        return text
    text = text.replace("\\", "\\\\").replace("'", "\\'")
    for letter, character in _ESCAPES.items():
        text = text.replace(character, f"\\{letter}")
    return f"'{text}'"
