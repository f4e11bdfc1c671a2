"""Layout detection for text tables: the delimiter, header, unit row and first data row."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import median

import numpy as np

from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._cells import TextInNumbers, decimal_mark, is_clock, is_missing, is_value, to_numbers
from sppaml.io._names import LABEL_ROLES, column_meaning, folded, unit_named
from sppaml.io._table import Table, meaning_of, position, read_rows, split_line, too_many_cells

HEAD_LINES = 100
# The first columns suffice to detect the layout; a feature table has thousands more.
_HEAD_COLUMNS = 40
_SHORTEST_LIST = 10
# The name before a list, as in "RR (ms): 812 790".
_LIST_OPENING = re.compile(r'[\s"]*([^\W\d][^\d:=,;\t"]{0,60}?)[\s":=,;]+(?=[\["]?[-\d.])')
_RULE = re.compile(r"[-=_]{4,}")
_NO_DELIMITER = "\x1f"
_COMMENT = re.compile(r"\n(?:```.*|#(?: .*)?)(?=\n|$)")
_HINT = re.compile(r'\s*"?sep=(.)"?[ \t,;]*(?=\n)', re.IGNORECASE)
_RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|abtast(?:rate|frequenz)|\bfs\b)\W*(?:(k?)hz\W*)?"
    r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?) ?(?:(k?)(?:hz|hertz|sps|samples/s\w*))?\W*$",
    re.IGNORECASE,
)


def parse_table(text: str, delimiter: str | None = None, labels: Sequence[str] | None = ()) -> Table:
    """The table in `text`. Columns of files, subjects and groups stay text, as do `labels` (None for all)."""
    hint = _HINT.match(text)
    if hint and hint[1] in ",;\t|":
        text = "\n" * hint[0].count("\n") + text[hint.end() :]
        # A spreadsheet may have saved it again with another delimiter.
        delimiter = hint[1] if hint[1] in text[:2000] else delimiter
    lines = _head(text)
    upright = _row_as_column(text, lines)
    if upright:
        text, lines, delimiter = upright, _head(upright), _NO_DELIMITER
    delimiter = delimiter or _delimiter([line for line in lines if line.strip()])
    rows = [split_line(line, delimiter) for line in lines]
    _limits.check(max(map(len, rows)), _limits.COLUMNS, "columns")
    header, first = _header_and_first_row([[] if _is_metadata(row) else row[:_HEAD_COLUMNS] for row in rows])
    names = _names(rows[header], delimiter) if header is not None else []
    units: list[str] = []
    if header is not None:
        units, first = _units_and_first_row(rows, first)
    body = "".join(text.split("\n", first)[first:])
    if "#" in body or "`" in body:
        body = _COMMENT.sub("\n", f"\n{body}")[1:]
    width = max([len(names), 1, *map(len, rows[first:])])
    if width == 1:
        # This is how a table of one column writes a missing value.
        body = body.replace('""\n', "NaN\n")
    as_text = {index for index, name in enumerate(names) if column_meaning(name).role in LABEL_ROLES}
    labelled = [position(names, label) for label in labels or ()]
    as_text |= {index for index in labelled if index is not None}
    if labels is None:
        as_text |= set(range(width))
    decimal = decimal_mark([cell for row in rows[first : first + 30] for cell in row[:_HEAD_COLUMNS]])
    # One spare column absorbs a trailing delimiter or comment that only some rows have.
    table = read_rows(body, delimiter, width + 1, first + 1, decimal, as_text)
    if not len(table):
        raise SppamlError("It has no rows of data.", "Export it again.")
    _check_row_lengths(table, len(names), delimiter)
    while width >= len(names) and width and table.is_empty(width):
        width -= 1
    padding = [""] * (width + 1)
    return replace(
        table,
        names=(names + padding)[: width + 1],
        units=(units + padding)[: width + 1],
        columns=table.columns[: width + 1],
        rate=next(filter(None, map(_stated_rate, lines[:first])), None),
    )


def table_after(text: str, place: int) -> Table:
    """The table in `text[place:]`, with the line numbers that its rows have in the whole text."""
    return parse_table("\n" * text.count("\n", 0, place) + text[place:])


def _units_and_first_row(rows: list[list[str]], first: int) -> tuple[list[str], int]:
    """The units below the names, if any, and the first row of data from `first` on."""
    units: list[str] = []
    for row in rows[first:]:
        # Empty rows and lines of dashes may stand between the names, the units and the data.
        if not all(_RULE.fullmatch(cell) for cell in row if cell):
            if not _is_unit_row(row):
                break
            units = [unit_named(cell) for cell in row]
        first += 1
    return units, first


def _row_as_column(text: str, lines: list[str]) -> str:
    """A list that was written on one line, with one value a line; "" for any other text."""
    filled = [line for line in lines if line.strip(' \t,;"')]
    if not filled or text.count("\n") > len(lines):
        return ""
    *above, last = filled
    opening = _LIST_OPENING.match(last)
    values = last[opening.end() if opening else 0 :].strip().strip("[]")
    if values.count('"') == 2:
        values = values.strip('",;\t')
    # In "0,812 0,820" the commas are decimal marks, so the comma is the last resort.
    delimiter = next((mark for mark in ("\t", ";", "|", ", ", " ") if mark in values.strip(" ,;\t")), ",")[0]
    cells = split_line(values.rstrip(" ,;\t"), delimiter)
    has_text = not all(is_value(cell) or is_missing(cell) for cell in cells)
    if has_text or sum(map(is_value, cells)) < _SHORTEST_LIST:
        return ""
    # Under a line of as many cells, it is a row of a table.
    for line in above:
        row = [cell for cell in split_line(line, delimiter) if cell]
        if all(map(is_value, row)) or len(row) >= len(cells) - 1:
            return ""
    name = [opening[1]] if opening else []
    return "\n".join([*above, *name, *(cell or "NaN" for cell in cells)])


def _stated_rate(line: str) -> float | None:
    found = _RATE.search(line[:200])
    if found:
        return float(found[2].replace(",", ".")) * (1000 if found[1] or found[3] else 1)
    return None


def _is_metadata(row: Sequence[str]) -> bool:
    """Whether a line such as `# File: demo` describes the file, though it begins like a column's name."""
    cells = [cell for cell in row if cell.strip("#% ")]
    if not (cells and cells[0].endswith((":", "="))) or "label" in cells[0].casefold():
        return False
    return not all(cell.endswith(":") for cell in cells) or column_meaning(cells[0]).role in LABEL_ROLES


def header_score(row: Sequence[str]) -> int:
    """Score a row as a header. Names that identify the kind of table count double."""
    row = row[:_HEAD_COLUMNS]
    filled = [cell for cell in row if cell]
    if 2 * sum(map(is_value, filled)) >= len(filled):
        return 0
    roles = {meaning_of(cell.lstrip("#% ")).role for cell in filled if not is_value(cell)} - {""}
    return sum(1 if role in ("time", "subject", "recording", "heart rate") else 2 for role in roles)


def _head(text: str) -> list[str]:
    lines: list[str] = []
    start = filled = 0
    while start < len(text) and filled < HEAD_LINES and len(lines) < 100 * HEAD_LINES:
        end = text.find("\n", start)
        line = text[start : len(text) if end < 0 else end]
        _limits.check(len(line), 100 * _limits.COLUMNS, "characters in one line")
        start += len(line) + 1
        lines.append("" if line.startswith("```") else line)
        # Long lines count for more, so that a wide table is not split twice.
        filled += bool(line.strip()) * (1 + min(len(line) // 1000, 9))
    return lines or [""]


def _delimiter(lines: list[str]) -> str:
    lines = [line[:2000] for line in lines]
    # The later lines are data. Quoted text is masked, since it can hold any mark.
    tail = [re.sub(r'"[^"]*"', "0", line) for line in lines[len(lines) // 2 :] if line[0] != "#"][-20:]
    # The header is among the lines with a letter, other than an exponent's e.
    with_words = [line for line in lines if re.search(r"[^\W\d_eE]", line)]

    def in_most_rows(mark: str) -> bool:
        return 2 * sum(mark in line.strip(" ") for line in tail) > len(tail)

    def score(mark: str) -> int:
        return max((header_score(split_line(line, mark)) for line in with_words), default=0)

    for mark in "\t;|":
        if in_most_rows(mark):
            return "," if in_most_rows(",") and score(",") > score(mark) else mark
    if lines and '","' in lines[-1]:
        return ","
    words = [line.split() for line in tail]
    spaced = [row for row in words if len(row) > 1 and sum(map(is_value, row)) >= max(len(row) / 2, 1)]
    commas_are_decimal = all(is_value(word) or "," not in word for row in spaced for word in row)
    if 2 * len(spaced) > len(tail) and commas_are_decimal:
        # "812 ms" is one cell.
        return _NO_DELIMITER if all(len(row) == 2 and unit_named(row[1]) for row in spaced) else " "
    # A line such as 0,812 is one number or two.
    if tail and all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in tail):
        for mark in ",;\t":
            if with_words and mark in with_words[-1] and score(mark) > score(_NO_DELIMITER):
                return mark
        return _NO_DELIMITER if score(_NO_DELIMITER) or _has_decimal_commas(tail) else ","
    return max(",;\t", key=lambda mark: (in_most_rows(mark), score(mark)))


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether lines such as 0,812 are one number each."""
    parts = [line.strip().partition(",") for line in lines]
    if any(not fraction or (fraction[0] == "0" and len(fraction) > 1) for _, _, fraction in parts):
        return True
    wholes = [abs(float(whole)) for whole, _, _ in parts]
    return median(wholes) <= 2 or median(len(fraction) for _, _, fraction in parts) == 1


def _numbering_as_names(row: list[str]) -> list[str]:
    """In a row such as `Filename, Idgroup, 1, 2, 3, ...`, the numbers name columns and are no values."""
    start = next((place for place, cell in enumerate(row[:_HEAD_COLUMNS]) if is_value(cell)), 0)
    cells = [cell for cell in row[start:] if cell] if start >= 2 else []
    # By value, since a spreadsheet gives the header its column's number format.
    with suppress(TextInNumbers):
        if len(cells) >= 8 and np.array_equal(to_numbers(cells, "")[0], 1 + np.arange(len(cells))):
            return [*row[:start], *["_x"] * len(cells)]
    return row


def _header_and_first_row(rows: list[list[str]]) -> tuple[int | None, int]:
    rows = list(map(_numbering_as_names, rows))
    counts = [sum(map(bool, row)) for row in rows]
    filled = [index for index, count in enumerate(counts) if count]
    if not filled:
        raise SppamlError("It has no rows of data.", "Export it again.")
    usual = median(counts[index] for index in filled[len(filled) // 2 :])
    header, best, data_rows = None, 0, 0
    for index in filled:
        score = header_score(rows[index]) if 2 * counts[index] >= usual else 0
        # Of two equal headers above the data, the lower one wins, unless it has fewer names.
        wins_tie = score == best > 0 and not data_rows and counts[index] >= counts[header or 0]
        if score > best or wins_tie:
            if not (header is not None and _is_unit_row(rows[index])):
                header, best, data_rows = index, score, 0
        elif 2 * sum(map(is_value, rows[index])) >= counts[index]:
            data_rows += 1
            if data_rows > 30:
                break
    if header is not None:
        return header, header + 1
    # No name is known. The data start at the first full row with as many numbers as the later ones.
    numbers = {index: sum(_is_data(cell) for cell in rows[index] if cell) for index in filled}
    usual_numbers = median(numbers[index] for index in filled[len(filled) // 2 :])
    full = [index for index in filled if counts[index] >= usual] or filled
    if not usual_numbers:
        return full[0], full[0] + 1
    if usual == 1:
        # Above a list, a line such as "Name, 12" or a date is neither its header nor a value.
        filled = [
            index for index in filled if counts[index] == 1 or is_value(next(filter(None, rows[index])))
        ]
        if not is_clock(rows[filled[-1]][0]):
            filled = [index for index in filled if not is_clock(rows[index][0])]
    first = next((index for index in filled if 2 * numbers[index] > usual_numbers), filled[0])
    above = [index for index in filled if index < first and counts[index] >= max(usual - 1, 1)]
    if len(above) > 1 and _is_unit_row(rows[above[-1]]):
        above.pop()
    if above and first - above[-1] <= 3:
        return above[-1], above[-1] + 1
    return None, first


def _is_data(cell: str) -> bool:
    """Whether a cell is a number in any spelling, a clock time or a missing value, and so no name."""
    try:
        return is_value(cell) or not to_numbers([cell], "")[1]
    except TextInNumbers:
        return False


def _is_unit_row(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    marked = [cell for cell in cells if unit_named(cell) or cell[0] in "[(" or not folded(cell)]
    has_units = any(unit_named(cell) or cell[0] in "[(" for cell in cells) or len(marked) == len(cells) > 1
    return has_units and 2 * len(marked) >= len(cells) and not any(map(is_value, cells))


def _names(row: list[str], delimiter: str) -> list[str]:
    names = list(row)
    if names[0].startswith(("#", "%")):
        names[0] = names[0].lstrip("#% ")
    if delimiter == " ":
        # "RR (ms)" is one name.
        joined: list[str] = []
        for name in filter(None, names):
            if joined and name[0] in "([":
                joined[-1] += f" {name}"
            else:
                joined.append(name)
        names = joined
    while names and not names[-1]:
        names.pop()
    return names


def _check_row_lengths(table: Table, named: int, delimiter: str) -> None:
    """Refuse rows whose values may have shifted into other columns."""
    if named and delimiter in ", ":
        for column in table.columns[named:]:
            if column.dtype != object and not np.isnan(column).all():
                raise too_many_cells(table.lines[np.isfinite(column).argmax()])
    if delimiter == " " and named > 1 and table.columns[named - 1].dtype != object:
        short = np.isnan(table.columns[named - 1][:-1])
        if short.any():
            raise SppamlError(
                f"Line {table.lines[short.argmax()]} has fewer values than the header has names.",
                "Write NaN for a missing value, or separate the columns by commas or tabs.",
            )
