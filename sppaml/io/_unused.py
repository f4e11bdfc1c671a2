"""Notes on the columns that were not read, so that no signal is dropped without a word."""

from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from sppaml._arrays import Floats, thinned
from sppaml._text import counted, listed
from sppaml.errors import SppamlError
from sppaml.io import _limits, _units
from sppaml.io._names import BEAT_ROLES, column_meaning, is_flag_name, is_other_quantity, pressure_role
from sppaml.io._options import MMHG_IN, ReadOptions
from sppaml.io._table import Column, Table

_WORDS = {"bbi": "the intervals", "sbp": "systolic", "dbp": "diastolic", "resp": "breathing"}
# The plausible medians, in mmHg.
_PRESSURES = {"sbp": (60, 260), "dbp": (25, 150)}
_FLAG_LEVELS = 4


def unused_notes(
    table: Table, used: Collection[int], read: Collection[str], options: ReadOptions
) -> list[str]:
    """Name the other columns that could be signals, with advice where one fits a signal not yet `read`."""
    lacking = [role for role in BEAT_ROLES if role not in read and not options.leaves_out(role)]
    notes, others = [], []
    for index, column in _candidates(table, used, options):
        named = column_meaning(table.names[index]).role or pressure_role(table.names[index])
        fitting = [role for role in lacking if named in ("", role) and _fits(role, column)]
        if fitting:
            unit = f", in {column.unit}" if column.unit else ""
            advice = [f"if it is {_WORDS[role]}, give --column {role}={index + 1}" for role in fitting]
            notes.append(f"not used: {column.title}{unit} ({'; '.join(advice)})")
        else:
            others.append(column.title)
    return [*notes, f"not used: {listed(others, 20)}"] if others else notes


def flag_notes(table: Table) -> list[str]:
    """Say how many beats the file itself flags, since reading keeps them."""
    notes = []
    for index, name in enumerate(table.names[: _limits.CHANNELS]):
        if is_flag_name(name) and table.columns[index].dtype != object:
            flagged = int(np.sum(np.abs(table.numbers(index)) > 0))
            if flagged:
                beats = counted(flagged, "beat")
                notes.append(f"column {index + 1} flags {beats}; they are kept, and cleaned like any other")
    return notes


def may_be_signal(values: Floats) -> bool:
    """Whether the values vary as a measurement does, unlike a constant, a flag, a counter or a clock."""
    known = thinned(values)
    levels = np.unique(known)
    if len(levels) < 2 or (len(levels) <= _FLAG_LEVELS and np.all(np.isin(levels, np.arange(-1, 10)))):
        return False
    return bool(np.any(np.diff(known) < 0))


def _candidates(table: Table, used: Collection[int], options: ReadOptions) -> Iterator[tuple[int, Column]]:
    for index, name in enumerate(table.names[: _limits.CHANNELS]):
        role = column_meaning(name).role
        if index in used or options.leaves_out(role) or role not in ("", *BEAT_ROLES):
            continue
        if not role and not pressure_role(name) and is_other_quantity(name):
            continue
        with suppress(SppamlError):
            column = table.column(index)
            if may_be_signal(column.values):
                yield index, column


def _fits(role: str, column: Column) -> bool:
    """Whether the stated unit and the values both allow the column to be this signal."""
    median = _units.positive_median(column.values)
    if role in _PRESSURES:
        lowest, highest = _PRESSURES[role]
        is_pressure = column.unit in ("", *MMHG_IN)
        return is_pressure and lowest <= median * MMHG_IN.get(column.unit, 1) <= highest
    if role == "bbi":
        unit = _units.interval_unit(median)
        return bool(unit) and column.unit in ("", unit)
    if column.unit == "bpm":
        return 5 <= median <= 40
    return column.unit in ("", "s") and 2.5 < median <= 10.5
