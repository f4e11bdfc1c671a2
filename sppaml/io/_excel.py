"""Conversion of a worksheet to tab-separated text, so that it is read like any other table."""

import csv
import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from typing import Any

from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._archive import ZIP_SIGNATURE
from sppaml.io._layout import HEAD_LINES, header_score

WORKBOOK_SIGNATURES = (ZIP_SIGNATURE, b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d{1,12})["'][^<>]*(?<!/)>""")


def sheet_text(data: bytes, wanted: str | int | None) -> str:
    try:
        if data.startswith(ZIP_SIGNATURE):
            _check_unpacked_size(data)
        rows = _rows(data, wanted)
    except (SppamlError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # The reader is written in Rust, whose panics do not derive from Exception.
        raise SppamlError(
            "It is a damaged or password-protected workbook, or another kind of document.",
            "Save it again as .xlsx without a password, or as CSV.",
        ) from None
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(row if any(row) else [] for row in rows)
    return text.getvalue()


def _rows(data: bytes, wanted: str | int | None) -> list[list[str]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def cells(index: int, count: int | None = None) -> list[list[str]]:
        sheet = book.get_sheet_by_index(index)
        if sheet.end:
            _limits.check((sheet.end[0] + 1) * (sheet.end[1] + 1), _limits.WORKBOOK_CELLS, "cells")
        rows = sheet.to_python(skip_empty_area=False, nrows=count)
        timed = {place for row in rows for place, cell in enumerate(row) if isinstance(cell, datetime | time)}
        return [[_text(cell, place in timed) for place, cell in enumerate(row)] for row in rows]

    # Messages refer to sheets by number: their names can be patients' names.
    if wanted is not None:
        numbers = {str(index + 1): index for index in range(len(book.sheet_names))}
        known = numbers | {name.strip().casefold(): index for index, name in enumerate(book.sheet_names)}
        key = str(wanted).strip().casefold()
        if key not in known:
            raise SppamlError(
                f"It has no sheet {wanted!r}.", f"Give a sheet's name, or a number from 1 to {len(numbers)}."
            )
        return cells(known[key])
    visible = [
        index
        for index, sheet in enumerate(book.sheets_metadata)
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if len(visible) > 1:
        heads = {index: cells(index, HEAD_LINES) for index in visible}
        heads = {index: head for index, head in heads.items() if head}
        visible = [index for index, head in heads.items() if max(map(header_score, head)) > 1] or list(heads)
    if len(visible) > 1:
        raise SppamlError(
            f"Sheets {', '.join(str(index + 1) for index in visible)} all hold data.",
            f"Choose one with --sheet, such as --sheet {visible[0] + 1}.",
        )
    return cells(visible[0]) if visible else []


def _text(cell: Any, among_times: bool) -> str:
    if among_times and isinstance(cell, date):
        # Midnight comes as a bare date, and a time from 24 h on as a day of January 1900.
        cell = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        cell = cell - datetime(1899, 12, 31) if cell.year == 1900 else cell
    if isinstance(cell, timedelta) and cell.days > 0:
        hours, rest = divmod(cell, timedelta(hours=1))
        return f"{hours}{str(rest)[1:]}"
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).splitlines())


def _check_unpacked_size(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        _limits.check(sum(part.file_size for part in parts), _limits.WORKBOOK_BYTES, "bytes once unpacked")
        if "xl/workbook.xml" not in archive.namelist():
            raise SppamlError(
                "It is a document or a nested archive, not an .xlsx workbook.",
                "Unpack it, or save it as .xlsx or CSV.",
            )
        # The reader allocates the whole rectangle, so one distant cell in a tiny file could take all memory.
        for part in parts:
            width = height = 0
            for cell in _FILLED_CELL.finditer(archive.read(part)):
                width, height = max(width, _column_number(cell[1])), max(height, int(cell[2]))
            _limits.check(width * height, _limits.WORKBOOK_CELLS, "cells")


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:6].upper():
        number = number * 26 + letter - 64
    return number
