"""Dates and times of day, in a column's cells and in the names of files."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from sppaml._arrays import Floats

_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CELL = re.compile(
    r"(?:(?P<date>\d{1,4}(?P<mark>[-/. ])(?:\d\d?|[a-z]{3})(?P=mark)\d{1,4})[ t]*)?"
    r"(?:(?P<hour>[012]?\d):(?P<minute>[0-5]\d)(?::[\d.]+)? ?(?P<half>[ap]m)?(?:z|[+-][\d:]+)?)?"
)
_TIME_IN_NAME = r"(?:[-_ t]([01]\d|2[0-3])[-_.h]?([0-5]\d)[-_.m]?[0-5]\d|[_ t]([01]\d|2[0-3])[-.h]([0-5]\d))?"
_IN_NAME = re.compile(
    rf"(?<!\d)(?P<date>{_YEAR}(?P<mark>[-_. ]?){_MONTH}(?P=mark){_DAY}"
    rf"|(?<![^\W_]){_DAY}(?P<other>[-_. ]?)(?:{_DAY}|{'|'.join(_MONTHS)})(?P=other){_YEAR}"
    rf"|(?<![^\W_]){_DAY}\.{_MONTH}\.\d\d){_TIME_IN_NAME}(?!\d)",
    re.IGNORECASE,
)


def without_dates(name: str) -> str:
    return _IN_NAME.sub(" ", name)


def date_in_name(name: str) -> str:
    """The date in a file's name, with any time after it, as a cell would hold them; "" without one."""
    found = _IN_NAME.search(name)
    if found is None:
        return ""
    parts = re.findall(r"\d+|[a-zA-Z]+", found["date"])
    if len(parts) == 1:
        digits = parts[0]
        year_first = found["mark"] is not None
        cuts = (4, 6) if year_first else (2, 4)
        parts = [digits[: cuts[0]], digits[cuts[0] : cuts[1]], digits[cuts[1] :]]
    clock = [part for part in found.groups()[-4:] if part]
    return f"{'-'.join(parts)} {':'.join(clock)}".strip()


def days_and_hours(cells: Sequence[str]) -> tuple[Floats, Floats]:
    """Each cell's day number and its hour of the day; NaN where it gives none."""
    matches = [_CELL.fullmatch(cell.strip().casefold()) for cell in cells]
    dates = [match["date"].split(match["mark"]) if match and match["date"] else [] for match in matches]
    # One date such as 3/25/2020 shows that the whole column has the month first.
    month_first = any(parts[1].isdigit() and int(parts[1]) > 12 for parts in dates if parts)
    days = np.array([_day_number(parts, month_first) for parts in dates], dtype=float)
    hours = np.array([_hour(match) for match in matches], dtype=float)
    # A spreadsheet gives midnight to every bare date.
    if np.isfinite(days).any() and not (hours > 0).any():
        hours[:] = np.nan
    return days, hours


def _day_number(parts: list[str], month_first: bool) -> float:
    if not parts:
        return np.nan
    if len(parts[0]) == 4:
        year, month, day = parts
    elif month_first:
        month, day, year = parts
    else:
        day, month, year = parts
    if len(year) == 2:
        year = f"20{year}" if int(year) < 50 else f"19{year}"
    try:
        month_number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month)
        return date(int(year), month_number, int(day)).toordinal() if len(year) == 4 else np.nan
    except ValueError:
        return np.nan


def _hour(match: re.Match[str] | None) -> float:
    if match is None or match["hour"] is None:
        return np.nan
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    return hour + int(match["minute"]) / 60
