"""Cell parsing: numbers, missing values and clock times."""

import re
import unicodedata
from contextlib import suppress

import numpy as np

from sppaml._arrays import Floats
from sppaml.io._names import unit_named

_MISSING_MARKS = ("", "?", ".", "-", "--", "---", "–", "—")
_MISSING = frozenset([*_MISSING_MARKS, "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "missing"])
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|[^\W\d]+(/0)?[!?])", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_WITH_UNIT = re.compile(r"([+-]?[\d.,' ]*\d(?:[eE][+-]?\d+)?) ?([^\W\d_]{1,12}|%)?")
_ACCOUNTANTS_NEGATIVE = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_THOUSANDS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_AMBIGUOUS = re.compile(r"[^\d.,]*[1-9]\d{0,2}[.,]\d{3}[^\d.,]*")
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[T _]+|(?P<days>\d{1,3}) days?,? )?"
    r"(?:(?P<h>\d{1,3}):)?(?P<m>\d\d?):(?P<s>\d\d(?:[.,]\d+)?) ?(?P<half>[AaPp][Mm])?"
    r"(?:Z|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d))?"
)


class TextInNumbers(Exception):
    """The cell at `row` is not a number."""

    def __init__(self, row: int) -> None:
        self.row = row


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a clock time."""
    return bool(_NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell) or re.fullmatch(r"\(\d+[.,]\d+\)", cell))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def decimal_mark(cells: list[str]) -> str:
    """The decimal mark of these cells; "" if they use neither or both. A cell like 1,024 is ambiguous."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    shown = [
        mark
        for mark in ".,"
        if any(mark in cell and not _THOUSANDS[mark].fullmatch(cell) for cell in numbers)
    ]
    return shown[0] if len(shown) == 1 else ""


def is_ambiguous(cell: str) -> bool:
    """Whether the cell holds a number such as 7,300 or 3.250, whose separator can be either kind."""
    return bool(_AMBIGUOUS.fullmatch(cell))


def sheet_mark(cells: list[str], decimal: str) -> str:
    """The decimal mark that a column shows, or else its table's `decimal`, or else its integers."""
    return decimal_mark(cells) or decimal or _mark_from_integers(cells)


def to_numbers(cells: list[str], decimal: str) -> tuple[Floats, str]:
    """The cells' values, and the unit typed beside them. `decimal` is the table's mark, if known."""
    if decimal != "," and "_" not in "".join(cells):
        with suppress(ValueError):
            return np.array([cell or "nan" for cell in cells], dtype=np.float64), ""
    digits, unit = [], ""
    for row, cell in enumerate(cells):
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").removeprefix("'")
        negative = _ACCOUNTANTS_NEGATIVE.fullmatch(cell)
        if negative:
            cell = f"-{negative[1] or negative[2]}"
        if is_missing(cell) or cell.casefold().lstrip("+-") in ("inf", "infinity", "∞"):
            digits.append("nan")
        elif _NUMBER.fullmatch(cell):
            digits.append(cell)
        else:
            found = _WITH_UNIT.fullmatch(cell) if len(cell) < 60 else None
            if not found:
                raise TextInNumbers(row)
            if found[2]:
                typed = "%" if found[2] == "%" else unit_named(found[2])
                # An unknown word is no unit, and a column has only one.
                if not typed or (unit and typed != unit):
                    raise TextInNumbers(row)
                unit = typed
            digits.append(re.sub(r"(?<=\d)[' ](?=\d{3}(?!\d))", "", found[1]))
    decimal = sheet_mark(digits, decimal)
    values = np.empty(len(digits))
    for row, cell in enumerate(digits):
        try:
            values[row] = float(_with_point(cell, decimal))
        except ValueError:
            raise TextInNumbers(row) from None
    return values, unit


def clock_seconds(cells: list[str]) -> Floats:
    """Seconds since the first clock time. Without dates, a step back by half a day or more is midnight."""
    seconds, ahead, dates = np.full(len(cells), np.nan), np.zeros(len(cells)), []
    for row, cell in enumerate(cells):
        found = _CLOCK.fullmatch(cell)
        if found:
            hours = int(found["h"] or 0) + 24 * int(found["days"] or 0)
            if found["half"]:
                hours = hours % 12 + 12 * (found["half"].casefold() == "pm")
            seconds[row] = hours * 3600 + int(found["m"]) * 60 + float(found["s"].replace(",", "."))
            zone = found["zone"]
            if zone:
                ahead[row] = 3600 * int(zone) + 60 * int(zone[0] + found["zone_minutes"])
            dates.append(found["date"])
        elif not is_missing(cell):
            raise TextInNumbers(row)
    known = np.flatnonzero(~np.isnan(seconds))
    # Only a change of date is used, so the order of day and month does not matter.
    new_day = np.array(dates[1:]) != np.array(dates[:-1]) if all(dates) else np.diff(seconds[known]) < -43200
    seconds[known[1:]] += 86400 * np.cumsum(new_day)
    # The offset from UTC changes with summer time.
    seconds -= ahead
    return np.round(seconds - seconds[known[0]], 6)


def _mark_from_integers(digits: list[str]) -> str:
    """The decimal mark implied by integers: among 980 and 995, 1,024 is 1024; among 1 and 2, it is 1.024."""
    return "." if any(cell.isdigit() and len(cell) >= 3 for cell in digits) else ""


def _with_point(cell: str, decimal: str) -> str:
    if "," in cell and "." in cell:
        whole, mark, fraction = cell.rpartition(max(",.", key=cell.rfind))
        grouping = "," if mark == "." else "."
        return f"{whole.replace(grouping, '')}.{fraction}" if _THOUSANDS[grouping].fullmatch(whole) else cell
    for mark in ",.":
        if _THOUSANDS[mark].fullmatch(cell) and (decimal not in ("", mark) or cell.count(mark) > 1):
            return cell.replace(mark, "")
    return cell.replace(",", ".")
