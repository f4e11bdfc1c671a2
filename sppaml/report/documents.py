"""A report's tables for a paper, as an Excel workbook and a Word document."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from sppaml._atomic import atomic_file
from sppaml._text import Numeral
from sppaml.io._write import write_workbook
from sppaml.report import Report
from sppaml.report.word import write_word

_SIMULATED = "Simulated data. These results say nothing about real patients."
_CONFOUNDED = "Confounded: the groups were recorded differently, so these results may not show the disease."


def write_documents(folder: Path, report: Report, tables: Mapping[str, pd.DataFrame]) -> None:
    """`tables.xlsx` with a sheet for each table, and `tables.docx`. A table's `attrs` may hold a `note`.

    A table is often copied alone, so each one says if it is simulated or confounded.
    """
    statements = _statements(report)
    marks, notes = {}, []
    if report.simulated:
        marks["Data"] = "simulated"
        notes.append(_SIMULATED)
    if report.headline.is_confounded:
        marks["Verdict"] = "confounded"
        notes.append(_CONFOUNDED)
    sheets = {name: _with_numbers(table) for name, table in tables.items()}
    sheets["Verdict and methods"] = pd.DataFrame(statements, columns=["Part", "Text"])
    with atomic_file(folder / "tables.xlsx") as draft:
        write_workbook(
            {name: table.assign(**marks) for name, table in sheets.items()}, draft, for_reading=True
        )
    with atomic_file(folder / "tables.docx") as draft:
        write_word(draft, report.title, statements, tables, notes)


def _statements(report: Report) -> list[tuple[str, str]]:
    """The page's verdict, warnings and methods, each under a heading."""
    context, headline = report.context, report.headline
    estimate = f"{headline.estimate}." if headline.estimate else ""
    statements = [("Verdict", " ".join(filter(None, [headline.answer, estimate, headline.evidence])))]
    statements += [("Verdict", " ".join(answer)) for answer in context.get("answers", ())[1:]]
    statements += [(level, text) for level, texts in report.notices().items() for text in texts]
    statements += [("Note", text) for text in context.get("remarks", ())]
    methods = context.get("methods") or report.json.get("methods")
    return [*statements, ("Methods", methods)] if methods else statements


def _with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """A column for each number that the cells hold, such as the limits of an interval."""
    columns = []
    for title, cells in table.items():
        numbers = [cell.numbers if isinstance(cell, Numeral) else {"": cell} for cell in cells]
        name = str(title).removesuffix(" (95 % CI)")
        for part in dict.fromkeys(["", *(part for own in numbers for part in own)]):
            values = [own.get(part) for own in numbers]
            columns.append(pd.Series(values, name=f"{name}, {part}" if part else name, dtype=object))
    sheet = pd.concat(columns, axis=1) if columns else table.copy()
    has_limits = any(str(name).endswith(" limit") for name in sheet)
    notes = [table.attrs.get("note"), "Limits are those of 95 % intervals." if has_limits else ""]
    sheet.attrs["note"] = " ".join(filter(None, notes))
    return sheet
