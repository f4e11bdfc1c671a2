"""Clinical values as people type them. A cell's value depends on its own row alone."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sppaml._arrays import Floats
from sppaml.io._cells import TextInNumbers, is_ambiguous, is_missing, sheet_mark, to_numbers
from sppaml.io._names import folded
from sppaml.io._table import Table

_ANSWERS = {
    **dict.fromkeys(
        ["y", "yes", "true", "j", "ja", "wahr", "oui", "vrai", "si", "sim", "verdadero", "tak", "да"], 1.0
    ),
    **dict.fromkeys(
        ["n", "no", "false", "nein", "falsch", "nee", "nej", "non", "faux", "nao", "falso", "nie", "нет"], 0.0
    ),
}
# 32+4, 32w4d, 32 4/7 and 32w. Below 5 weeks, 2+1 is more likely a count of births.
_GESTATION = re.compile(
    r"([5-9]|[1-4]\d) ?(?:w(?:ks?|eeks?)? ?\+? ?(?:([0-6]) ?(?:d|days?)?)?"
    r"|\+ ?([0-6])(?:/7|d)?|(?<= )([0-6])/7)"
)
_LIMIT = re.compile(r"([<>≤≥])=? ?(.+)")
_RANGE = re.compile(r"\d+([.,]\d+)? ?(-|–|to|bis) ?\d+([.,]\d+)?\D*|\d+ ?\+")
_PRESSURE_PAIR = re.compile(r"(\d{2,3}) ?/ ?(\d{2,3}) ?(?:mmhg)?", re.IGNORECASE)
_INCLUDED = re.compile(r"in[ck]lu.*|eingeschlossen|einschluss|keep|notexcluded|ok")
_MISSING_CODES = (99, 99.9, 888, 999, 999.9, 8888, 9999, 99999, -1, -9, -88, -99, -999, -9999)


class Typed(NamedTuple):
    """A cell's number, the unit typed beside it, and a note if a rule was needed to get it."""

    value: float
    unit: str = ""
    note: str = ""


def yes_or_no(text: str) -> float | None:
    return _ANSWERS.get(folded(text))


def means_included(text: str) -> bool:
    """Whether a cell of the column `exclude` says the opposite."""
    return bool(_INCLUDED.fullmatch(folded(text)))


def pressure_pairs(cells: Sequence[str]) -> tuple[Floats, dict[int, str]] | None:
    """Of a column such as 120/80, the two pressures in each row, and a note on each other cell."""
    pairs, notes = np.full((len(cells), 2), np.nan), {}
    for row, cell in enumerate(cells):
        found = _PRESSURE_PAIR.fullmatch(cell)
        if found and int(found[1]) > int(found[2]):
            pairs[row] = int(found[1]), int(found[2])
        elif not is_missing(cell):
            notes[row] = f"{cell[:30]!r} is not a pair of pressures like the others, and counts as missing"
    return (pairs, notes) if np.isfinite(pairs[:, 0]).sum() > len(notes) else None


def _are_bands(cells: Sequence[str]) -> bool:
    """Whether cells such as <20 are categories. A limit of detection stands among measured numbers."""
    filled = [cell for cell in cells if not is_missing(cell)]
    limits = sum(bool(_LIMIT.fullmatch(cell)) for cell in filled)
    ranges = sum(bool(_RANGE.fullmatch(cell)) for cell in filled)
    if ranges:
        return 2 * (limits + ranges) > len(filled)
    return limits == len(filled) and len({cell[0] in "<≤" for cell in filled}) == 2


def typed_number(text: str, decimal: str = ".") -> Typed | None:
    """None for text that is no number. `decimal` settles cells such as 7,300."""
    text = unicodedata.normalize("NFKC", text).strip()
    answer = yes_or_no(text)
    if answer is not None:
        return Typed(answer)
    weeks = _GESTATION.fullmatch(text.casefold())
    if weeks:
        return Typed(int(weeks[1]) + int(weeks[2] or weeks[3] or weeks[4] or 0) / 7)
    limit = _LIMIT.fullmatch(text)
    try:
        (value,), unit = to_numbers([limit[2] if limit else text], decimal)
    except TextInNumbers:
        return None
    if not limit:
        return Typed(float(value) if np.isfinite(value) else np.nan, unit)
    if limit[1] in "<≤" and value > 0:
        return Typed(float(value / 2), unit, f"is below a limit, and is read as half of it, {value / 2:g}")
    return Typed(float(value), unit, f"is beyond a limit, and is read as that limit, {value:g}")


def typed_column(
    table: Table, index: int, row_mark: Callable[[int], str]
) -> tuple[list[Any], dict[int, str]]:
    """A column's values, and a note by row on each doubtful cell.

    A column that is mostly text stays text. In any other, a cell that cannot be read keeps its text.
    `row_mark` gives the decimal mark that a row's own cells show, if any.
    """
    if index in table.readings:
        table = replace(table, columns=[table.readings[index]])
        index = 0
    plain = table.values(index)
    if table.columns[index].dtype != object or index in table.nominal:
        doubts = {} if plain.dtype == object else _missing_codes(plain)
        return plain.tolist(), doubts
    cells = table.text(index)
    shown = sheet_mark(cells, table.decimal)
    readings = {cell: typed_number(cell, shown or ".") for cell in set(cells)}
    # None stands for text, and a value of NaN for an empty cell.
    filled = [one for one in map(readings.__getitem__, cells) if one is None or not np.isnan(one.value)]
    if 2 * filled.count(None) > len(filled) or _are_bands(cells):
        return plain.tolist(), {}
    units = Counter(one.unit for one in filled if one and one.unit)
    values: list[Any] = []
    notes = {}
    for row, cell in enumerate(cells):
        reading, note = readings[cell], ""
        if reading and is_ambiguous(cell):
            reading, note = _settle(cell, row_mark(row), table.delimiter, shown)
        elif reading is None or (reading.unit and reading.unit != units.most_common(1)[0][0]):
            reading, note = None, "is not a number like the others; correct it, or leave it empty"
        values.append(cell if reading is None else reading.value)
        note = note or (reading.note if reading else "")
        if note:
            notes[row] = f"{cell[:30]!r} {note}"
    numbers = np.array([np.nan if isinstance(value, str) else value for value in values])
    return values, notes | _missing_codes(numbers)


def _settle(cell: str, own: str, delimiter: str, shown: str) -> tuple[Typed | None, str]:
    """A cell such as 7,300, by its own row's decimal mark; unreadable if the other rows say otherwise."""
    usual = "," if "," in cell and delimiter != "," else "."
    reading = typed_number(cell, own or usual)
    by_others = typed_number(cell, own or shown or usual)
    assert reading and by_others
    if reading != by_others:
        return None, f"can be {reading.value:g} or {by_others.value:g}; write it without thousands separators"
    is_plain = own or shown or ("." in cell and delimiter != ";")
    return reading, "" if is_plain else f"is read as {reading.value:g}; its separator is ambiguous"


def _missing_codes(values: Floats) -> dict[int, str]:
    """Notes on values such as 999 that lie far from all others. They stay as they are."""
    coded = np.isin(values, _MISSING_CODES)
    if not coded.any():
        return {}
    others = values[~coded & ~np.isnan(values)]
    if len(others) < 2:
        return {}
    far = np.maximum(values - others.max(), others.min() - values) > np.ptp(others)
    wrong_sign = (values < 0) & (others.min() > 0)
    return {
        row: f"{values[row]:g} is probably a code for a missing value; if so, leave the cell empty"
        for row in np.flatnonzero(coded & (far | wrong_sign)).tolist()
    }
