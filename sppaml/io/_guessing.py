"""What the columns of a table hold, judged by their values where no name says it."""

from contextlib import suppress

import numpy as np

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io import _units
from sppaml.io._channels import on_grid
from sppaml.io._options import MMHG_IN, SECONDS_IN, ReadOptions
from sppaml.io._table import Table, meaning_of
from sppaml.io._unused import may_be_signal
from sppaml.signals._recognition import heart_role, is_spiky, is_waveform
from sppaml.signals._waveforms import MIN_RATE

# In Hz.
_USUAL_RATES = (100, 125, 128, 200, 250, 256, 360, 400, 500, 512, 1000, 1024, 2000, 2048)


def roles_by_values(table: Table, columns: dict[int, Floats]) -> tuple[dict[str, int], bool]:
    """The likely roles of columns without known names, and whether every column fits exactly one."""
    roles: dict[str, list[int]] = {"time": [], "bbi": [], "pressures": [], "resp": [], "unknown": []}
    medians = {index: _units.positive_median(values) for index, values in columns.items()}
    for index, values in columns.items():
        if np.all(np.diff(values) == 1):
            continue
        median, unit = medians[index], table.column(index).unit
        if unit in MMHG_IN:
            role = "pressures"
        elif _units.are_beat_times(values):
            role = "time"
        elif _units.interval_unit(median) and not is_waveform(values):
            role = "bbi"
        elif 35 <= median <= 230 and not unit:
            role = "pressures"
        elif 2.5 < median <= 10:
            role = "resp"
        else:
            role = "unknown"
        roles[role].append(index)
    unknown = roles.pop("unknown")
    # From the highest to the lowest. A heart rate lies in the same range.
    levels = sorted(roles.pop("pressures"), key=lambda index: -medians[index])
    pressures = levels
    if roles["bbi"]:
        bbi = roles["bbi"][0]
        rate = 60 / (medians[bbi] * SECONDS_IN[_units.interval_unit(medians[bbi])])
        pressures = [index for index in levels if not _is_heart_rate(columns[index], columns[bbi], rate)]
    # A stated unit overrules a guess.
    pressures = [index for index in pressures if table.column(index).unit] or pressures
    likely = {role: indices[0] for role, indices in roles.items() if len(indices) == 1}
    if pressures and (len(pressures) > 1 or medians[pressures[0]] >= 95):
        likely["sbp"] = pressures[0]
    if len(pressures) > 1:
        likely["dbp"] = pressures[-1]
    certain = len(roles["bbi"]) == 1 and not unknown and max(map(len, roles.values())) == 1
    if not levels:
        return likely, certain and not roles["resp"]
    is_pair = len(levels) == len(pressures) == 2
    return likely, certain and is_pair and medians[levels[0]] >= max(80, 1.3 * medians[levels[1]])


def sampled_roles(table: Table, numeric: dict[int, Floats], options: ReadOptions) -> dict[str, list[int]]:
    """The columns that look like an ECG or a pulse, if the rows are samples and not beats."""
    rate = options.rate or table.rate
    for index in numeric:
        with suppress(SppamlError):
            column = table.column(index)
            per_unit, _ = on_grid(column.values)
            scale = _units.sample_time_scale(column, per_unit, MIN_RATE, options, None)
            if scale and per_unit / scale >= MIN_RATE:
                rate = per_unit / scale
                break
    if rate is None and "bbi" in roles_by_values(table, numeric)[0]:
        return {}  # Beside intervals, a smooth column is a slow signal of each beat.
    roles: dict[str, list[int]] = {}
    for index, values in numeric.items():
        if not may_be_signal(values):
            continue
        unit = table.column(index).unit
        # Without a rate, a common one serves to tell a spike from a pulse.
        hertz = rate or 250
        is_ecg = unit not in MMHG_IN and heart_role(values, hertz) == "ecg" and is_spiky(values, hertz)
        # An irregular or noisy ECG hardly recurs, but no signal of beats swings around zero.
        swings = bool(rate) and np.mean(values < 0) > 0.1
        if is_waveform(values, rate) or (is_ecg and swings):
            roles.setdefault("ecg" if is_ecg else "pressure", []).append(index)
    return roles


def opens_with_header_number(table: Table, index: int) -> bool:
    """Whether a list of intervals opens with its sampling rate, or with the number of its values."""
    values = table.numbers(index)
    if len(values) < 6 or values[0] % 1 or _units.are_beat_times(values[1:]):
        return False
    first, rest = values[0], values[1:]
    median = _units.positive_median(rest)
    if _units.interval_unit(median) == "s":
        return bool(first >= 20)
    # In ms such a number could be an interval too, so it must also stand far from those after it.
    nearby = rest[1:][rest[1:] > 0][:20]
    if (
        not (_units.interval_unit(median) and len(nearby))
        or 0.75 * nearby.min() < first < 1.33 * nearby.max()
    ):
        return False
    has_label = table.lines[0] > 1 and not meaning_of(table.names[index]).role
    return bool(first in (len(rest), len(rest) - 1) or (first in _USUAL_RATES and has_label))


def ask_columns(likely: dict[str, int]) -> str:
    """Advice with the options that the values suggest. A fixed example would be wrong for most files."""
    if not likely.keys() - {"time"}:
        return (
            "If a list runs on from line to line, put one value on each. Else say which column holds the "
            "intervals with --column bbi=N, or an ECG with --column ecg=N and --rate."
        )
    flags = " ".join(f"--column {role}={index + 1}" for role, index in likely.items())
    return f"Say what they hold. By their values, that may be {flags}."


def _is_heart_rate(values: Floats, intervals: Floats, rate: float) -> bool:
    """Whether the values are the heart rate of these intervals."""
    error = np.abs(values * intervals / (rate * _units.positive_median(intervals)) - 1)
    return bool(np.mean(error < 0.015) > 0.9)
