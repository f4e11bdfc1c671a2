"""Table writers for CSV, Excel, ARFF, MAT and SPSS. Text is escaped so that it cannot run as a formula."""

import os
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sppaml._atomic import atomic_file
from sppaml.errors import SppamlError, naming, unknown_name
from sppaml.io._arff import arff_text
from sppaml.io._mat_table import write_mat
from sppaml.io._spss import write_spss
from sppaml.recording import Recording

_FORMULA = re.compile(r"'*\s*[=+\-@]")
# A spreadsheet that splits on semicolons or tabs starts a new cell after each.
_INNER_FORMULA = re.compile(r"(?<=[;\t\r\n])(?=[\s\"]*[=+\-@])")
_STYLES: dict[str, dict[str, Any]] = {
    "heading": {"bold": True, "bottom": 1},
    "text": {"text_wrap": True},
    "tiny": {"num_format": "0.0E+00"},
    "small": {"num_format": "0.000"},
    "large": {"num_format": "0.0"},
}
_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a table atomically. Its text cannot run as a formula.

    Parameters
    ----------
    frame : DataFrame
        Its index is left out.
    path : str or path
        The suffix gives the format: .csv, .tsv, .txt, .xlsx, .arff, .mat or .sav.

    Examples
    --------
    >>> write_table(recordings[0].beats, "beats.xlsx")
    """
    suffix = Path(path).suffix.casefold()
    if suffix not in _WRITERS:
        raise unknown_name("kind of table", suffix, _WRITERS, path)
    with naming(str(path)), atomic_file(path) as draft:
        _WRITERS[suffix](frame, draft)


def table_csv(frame: pd.DataFrame) -> str:
    """`frame` as CSV, without its index. Text that starts like a formula gets an apostrophe before it."""
    return _delimited(frame, ",")


def beat_table(recording: Recording) -> pd.DataFrame:
    """A recording's beats for export: rounded to six decimals, with marks where corrected or simulated."""
    marks = {
        f"corrected_{signal}": (mask | recording.bridged.get(signal, False)).astype(int)
        for signal, mask in recording.corrected.items()
    }
    beats = recording.beats.round(6).assign(**marks)
    return beats.assign(simulated=1) if recording.simulated else beats


def refuse_overwriting(source: str | Path, out: str | Path | None) -> None:
    if out is not None and os.path.realpath(source) == os.path.realpath(out):
        raise SppamlError("The output would replace the input.", "Choose another name for it.", out)


def _delimited(frame: pd.DataFrame, delimiter: str) -> str:
    safe = frame.set_axis(range(frame.shape[1]), axis="columns")
    for index, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe[index] = safe[index].astype(object).map(_escape_formula)
    header = [_escape_formula(str(name)) for name in frame.columns]
    return safe.to_csv(index=False, header=header, sep=delimiter, lineterminator="\n")


def _escape_formula(cell: Any) -> Any:
    if not isinstance(cell, str | Path):
        return cell
    text = _INNER_FORMULA.sub("'", str(cell).replace("\r", "\n"))
    return f"'{text}" if _FORMULA.match(text) else text


def _write_delimited(frame: pd.DataFrame, path: Path, delimiter: str) -> None:
    text = _delimited(frame, delimiter)
    # Excel reads CSV without a byte-order mark in the local code page.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace"))


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path, for_reading: bool = False) -> None:
    """`for_reading` shows few digits of each number, and wraps long texts. The values stay whole."""
    from xlsxwriter import Workbook

    with path.open("wb") as stream, Workbook(stream, {"in_memory": True}) as book:
        styles = {name: book.add_format(style) for name, style in _STYLES.items()} if for_reading else {}
        for title, frame in sheets.items():
            _fill_sheet(book.add_worksheet(title), frame, styles)


def _number_style(number: float) -> str:
    if number.is_integer():
        return "whole"  # Not among the styles: Excel's own format will do.
    if abs(number) < 0.001:
        return "tiny"
    return "small" if abs(number) < 10 else "large"


def _fill_sheet(sheet: Any, frame: pd.DataFrame, styles: Mapping[str, Any]) -> None:
    if len(frame) >= _EXCEL_ROWS or frame.shape[1] > _EXCEL_COLUMNS:
        raise SppamlError(
            f"The table has {len(frame):,} rows and {frame.shape[1]:,} columns; Excel holds "
            f"{_EXCEL_ROWS - 1:,} and {_EXCEL_COLUMNS:,}.",
            "Write it as .csv.",
        )
    sheet.freeze_panes(1, 0)
    for column, (name, cells) in enumerate(frame.items()):
        widest = 8
        for row, cell in enumerate([str(name), *cells.tolist()]):
            if isinstance(cell, int | float | np.number):
                if np.isfinite(float(cell)):
                    sheet.write_number(row, column, float(cell), styles.get(_number_style(float(cell))))
            elif not pd.isna(cell):
                sheet.write_string(row, column, str(cell), styles.get("text" if row else "heading"))
                widest = max(widest, len(str(cell)))
        sheet.set_column(column, column, min(widest + 1, 70))
    note = frame.attrs.get("note")
    if note:
        sheet.write_string(len(frame) + 2, 0, note)


_WRITERS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    ".csv": partial(_write_delimited, delimiter=","),
    ".tsv": partial(_write_delimited, delimiter="\t"),
    ".txt": partial(_write_delimited, delimiter="\t"),
    ".xlsx": lambda frame, path: write_workbook({"Sheet1": frame}, path),
    ".arff": lambda frame, path: path.write_bytes(arff_text(frame).encode(errors="replace")),
    ".mat": write_mat,
    ".sav": write_spss,
}
