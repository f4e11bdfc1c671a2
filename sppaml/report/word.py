"""Tables in Word as a journal sets them: numbered, with three horizontal rules, and within the page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sppaml._text import Numeral, xml_text

# In centimetres: the two sides of A4, the margin, a cell's padding, and a character of 9 points.
_SHORT_SIDE, _LONG_SIDE = 21.0, 29.7
_MARGIN, _PADDING, _CHARACTER = 2.0, 0.4, 0.16
_FONT = "Times New Roman"
_TEXT_POINTS, _TABLE_POINTS, _NOTE_POINTS, _LEAST_POINTS = 11, 9, 8, 6
# In characters: a column of text gets the first if there is room, and the second before the page is turned.
_WIDEST_TEXT, _NARROWEST_TEXT = 60, 24
_ROWS_KEPT_TOGETHER = 25


def write_word(
    path: Path,
    title: str,
    statements: Sequence[tuple[str, str]],
    tables: Mapping[str, pd.DataFrame],
    notes: Sequence[str],
) -> None:
    """The `statements` come first, each under its heading. The `notes` stand under every table."""
    from docx import Document
    from docx.shared import Pt

    document = Document()
    document.core_properties.author = document.core_properties.comments = ""
    _set_styles(document)
    _set_page(document.sections[0], _SHORT_SIDE)
    document.add_paragraph(_text(title), "Heading 1")
    for heading, text in statements:
        paragraph = document.add_paragraph()
        paragraph.add_run(f"{heading}. ").bold = True
        paragraph.add_run(_text(text))

    page_width = _SHORT_SIDE
    for number, (name, table) in enumerate(tables.items(), start=1):
        rows = [list(map(_text, values)) for values in (table.columns, *table.itertuples(index=False))]
        is_numeric = [
            any(isinstance(cell, Numeral | int | float) for cell in cells) for _, cells in table.items()
        ]
        needed, widths, points = _layout(rows, is_numeric)
        if needed != page_width:
            page_width = needed
            _set_page(document.add_section(), page_width)
        document.add_paragraph(f"Table {number}. {_text(name)}", "Caption")
        _add_table(document, rows, is_numeric, widths, None if points == _TABLE_POINTS else Pt(points))
        document.add_paragraph(_text(" ".join(filter(None, [table.attrs.get("note"), *notes]))), "Table Note")
    document.save(str(path))


def _layout(rows: list[list[str]], is_numeric: list[bool]) -> tuple[float, list[float], float]:
    """The page's width, the columns' widths and the size of the type. A number is never broken."""
    least, most = [], []
    for (heading, *cells), numeric in zip(zip(*rows, strict=True), is_numeric, strict=True):
        longest = max(map(len, cells), default=0)
        longest_word = max(map(len, heading.split()), default=1)
        narrow = max(longest if numeric else min(longest, _NARROWEST_TEXT), longest_word)
        wide = max(narrow, min(max(longest, len(heading)), _WIDEST_TEXT))
        least.append(_PADDING + _CHARACTER * narrow)
        most.append(_PADDING + _CHARACTER * wide)
    # Type of one point less is better than a turned page.
    fits_upright = sum(least) * (1 - 1 / _TABLE_POINTS) <= _SHORT_SIDE - 2 * _MARGIN
    page_width = _SHORT_SIDE if fits_upright else _LONG_SIDE
    room = page_width - 2 * _MARGIN
    if sum(least) > room:
        scale = room / sum(least)
        return page_width, [scale * width for width in least], max(int(_TABLE_POINTS * scale), _LEAST_POINTS)
    if sum(most) <= room:
        return page_width, [width * room / sum(most) for width in most], _TABLE_POINTS
    share = (room - sum(least)) / (sum(most) - sum(least))
    widths = [low + share * (high - low) for low, high in zip(least, most, strict=True)]
    return page_width, widths, _TABLE_POINTS


def _set_styles(document: Any) -> None:
    from docx.enum.style import WD_STYLE_TYPE
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt, RGBColor

    # The size, and the space before and after, in points.
    sizes = {"Normal": (_TEXT_POINTS, 0, 6), "Heading 1": (14, 0, 10), "Caption": (10, 16, 4)}
    sizes |= {"Table Text": (_TABLE_POINTS, 1, 1), "Table Number": (_TABLE_POINTS, 1, 1)}
    sizes |= {"Table Note": (_NOTE_POINTS, 3, 6)}
    for name, (size, before, after) in sizes.items():
        is_new = name.startswith("Table")
        style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH) if is_new else document.styles[name]
        # A heading's font comes from the theme, which would win over ours.
        style.element.get_or_add_rPr()._remove_rFonts()
        style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
    document.styles["Caption"].paragraph_format.keep_with_next = True
    document.styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER


def _set_page(section: Any, width: float) -> None:
    from docx.enum.section import WD_ORIENT
    from docx.shared import Cm

    section.orientation = WD_ORIENT.PORTRAIT if width == _SHORT_SIDE else WD_ORIENT.LANDSCAPE
    section.page_width, section.page_height = Cm(width), Cm(_SHORT_SIDE + _LONG_SIDE - width)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Cm(_MARGIN)


def _add_table(
    document: Any, rows: list[list[str]], is_numeric: list[bool], widths: list[float], size: Any
) -> None:
    from docx.oxml import OxmlElement
    from docx.shared import Cm

    table = document.add_table(0, len(widths))
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Cm(width)
    # By its id, a style is set many times faster than by its name.
    styles = [document.styles["Table Number" if numeric else "Table Text"].style_id for numeric in is_numeric]
    for number, texts in enumerate(rows):
        row, is_heading = table.add_row(), number == 0
        properties = row._tr.get_or_add_trPr()
        properties.append(OxmlElement("w:cantSplit"))
        if is_heading:
            properties.append(OxmlElement("w:tblHeader"))
        sides = ["top"] if is_heading else []
        if is_heading or number == len(rows) - 1:
            sides.append("bottom")
        for cell, text, style in zip(row.cells, texts, styles, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style
            if is_heading or len(rows) <= _ROWS_KEPT_TOGETHER:
                paragraph.paragraph_format.keep_with_next = True
            run = paragraph.add_run(text)
            if is_heading or size:
                run.bold, run.font.size = is_heading or None, size
            _add_rules(cell, sides)


def _add_rules(cell: Any, sides: list[str]) -> None:
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    if sides:
        rules = "".join(f'<w:{side} w:val="single" w:sz="6" w:color="000000"/>' for side in sides)
        cell._tc.get_or_add_tcPr().append(parse_xml(f"<w:tcBorders {nsdecls('w')}>{rules}</w:tcBorders>"))


def _text(value: object) -> str:
    return xml_text(f"{value:.4g}" if isinstance(value, float) else str(value))
