"""A report's tables for a paper, as an Excel workbook and a Word document."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from sppaml._atomic import atomic_file
from sppaml.io._write import write_workbook
from sppaml.report import Report

_SIMULATED = "Simulated data. These results say nothing about real patients."
_CONFOUNDED = "Confounded: the groups were recorded differently, so these results may not show the disease."
# XML cannot hold these.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_documents(folder: Path, report: Report, tables: Mapping[str, pd.DataFrame]) -> None:
    """`tables.xlsx` with a sheet for each table, and `tables.docx`. A table's `attrs` may hold a `note`.

    A table is often copied alone, so each one says if it is simulated or confounded.
    """
    statements = _statements(report)
    marks, notes = {}, []
    if report.simulated:
        marks["Data"] = "simulated"
        notes.append(_SIMULATED)
    if any(heading == "Confounded" for heading, _ in statements):
        marks["Verdict"] = "confounded"
        notes.append(_CONFOUNDED)
    sheets = dict(tables)
    if statements:
        sheets["Verdict and methods"] = pd.DataFrame(statements, columns=["Part", "Text"])
    with atomic_file(folder / "tables.xlsx") as draft:
        write_workbook({name: table.assign(**marks) for name, table in sheets.items()}, draft)
    with atomic_file(folder / "tables.docx") as draft:
        _write_word(draft, report.title, statements, tables, notes)


def _statements(report: Report) -> list[tuple[str, str]]:
    """The page's verdict, warnings and methods, each under a heading."""
    context = report.context
    statements = [("Verdict", " ".join(answer)) for answer in context.get("answers", ())]
    for level, texts in context.get("check", {}).get("notices", {}).items():
        statements += [(level, text) for text in texts]
    statements += [("Warning", text) for text in context.get("warnings", ())]
    statements += [("Note", text) for text in context.get("remarks", ())]
    methods = context.get("methods") or report.json.get("methods")
    return [*statements, ("Methods", methods)] if methods else statements


def _write_word(
    path: Path,
    title: str,
    statements: list[tuple[str, str]],
    tables: Mapping[str, pd.DataFrame],
    notes: list[str],
) -> None:
    from docx import Document
    from docx.enum.section import WD_ORIENT
    from docx.shared import Cm, Pt

    document = Document()
    document.core_properties.author = document.core_properties.comments = ""
    document.styles["Normal"].font.size = Pt(9)
    page = document.sections[0]
    page.orientation, page.page_width, page.page_height = WD_ORIENT.LANDSCAPE, Cm(29.7), Cm(21)
    page.left_margin = page.right_margin = Cm(2)
    document.add_heading(_text(title), 1)
    for heading, text in statements:
        paragraph = document.add_paragraph()
        paragraph.add_run(f"{heading}. ").bold = True
        paragraph.add_run(_text(text))
    for name, table in tables.items():
        document.add_heading(name, 2)
        grid = document.add_table(0, table.shape[1], "Table Grid")
        rows = [list(map(_text, values)) for values in (table.columns, *table.itertuples(index=False))]
        widths = [0.8 + 0.19 * min(max(map(len, column)), 55) for column in zip(*rows, strict=True)]
        grid.autofit = False
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = Cm(width * min(1, 25.7 / sum(widths)))
        for number, texts in enumerate(rows):
            for cell, text in zip(grid.add_row().cells, texts, strict=True):
                cell.paragraphs[0].add_run(text).bold = number == 0 or None
        for note in filter(None, [table.attrs.get("note"), *notes]):
            document.add_paragraph(_text(note))
    document.save(str(path))


def _text(value: object) -> str:
    return _FORBIDDEN.sub("", f"{value:.4g}" if isinstance(value, float) else str(value))
