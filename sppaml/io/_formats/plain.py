"""Any table, with or without a header: beats, a list of intervals or beat times, or waveforms."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io import _limits, _units
from sppaml.io._beats import CALENDAR_SECONDS, beat_columns, recording_from_table
from sppaml.io._channels import Channel, on_grid, recording_from_channels
from sppaml.io._names import WAVEFORM_ROLES, channel_meaning, column_meaning, split_unit
from sppaml.io._options import SECONDS_IN, ReadOptions
from sppaml.io._source import Source
from sppaml.io._table import Column, Table, meaning_of
from sppaml.recording import Recording
from sppaml.signals._recognition import heart_role, is_waveform
from sppaml.signals._waveforms import MIN_RATE

_ASK_COLUMNS = "Say what they hold, such as --column bbi=2 --column sbp=3, or --column ecg=1 with --rate."


def read(source: Source) -> Recording:
    table, options = source.table, source.options
    subject = table.find("subject", options)
    if subject is not None and len(set(table.text(subject)) - {""}) > 1:
        raise SppamlError("It lists several subjects, not a single recording.", "Give it as a cohort.")
    return read_table_rows(table, options)


def read_table_rows(table: Table, options: ReadOptions) -> Recording:
    recording = _read(table, options)
    # The separator, the encoding and a workbook say nothing of the device.
    is_list = sum(not table.is_empty(index) for index in range(min(len(table.names), 9))) == 1
    kind = "interval list" if is_list else "beat table"
    if recording.rate:
        kind = "waveform table"
    return replace(recording, simulated=bool(simulated_rows(table, options).any()), format=kind)


def simulated_rows(table: Table, options: ReadOptions) -> np.ndarray:
    index = table.find("simulated", options)
    if index is None:
        return np.zeros(len(table), dtype=bool)
    if table.columns[index].dtype != object:
        return table.columns[index] > 0
    return np.array(
        [cell.casefold() in ("1", "1.0", "true", "yes") for cell in table.text(index)], dtype=bool
    )


def table_channels(table: Table, options: ReadOptions, min_rate: float = MIN_RATE) -> list[Channel]:
    """Every column as a channel, at the rate that the time column or the options give."""
    _limits.check(len(table.names), _limits.CHANNELS, "channels")
    rate, start, fill_gaps = options.rate or table.rate, 0.0, None
    index = table.find("time", options)
    if index is not None and not table.is_empty(index):
        column = table.column(index)
        per_unit, fill_gaps = on_grid(column.values)
        scale = _time_scale(column, per_unit, min_rate, options, rate)
        if scale:
            rate, start = per_unit / scale, float(np.nanmin(column.values)) * scale
    elif not options.leaves_out("time"):
        for _, column in table.unnamed_numbers():
            with suppress(SppamlError):
                per_unit, on_times = on_grid(column.values)
                scale = _time_scale(column, per_unit, min_rate, options, None)
                if (
                    scale
                    and min_rate <= per_unit / scale
                    and abs(per_unit / scale / (rate or per_unit / scale) - 1) < 0.02
                ):
                    rate, fill_gaps = rate or per_unit / scale, on_times
                    break
    if rate is None:
        raise SppamlError(
            "It holds waveforms, but their sampling rate is not certain.",
            "Give it with --rate, or the unit of a time column with --unit time=s or --unit time=ms.",
        )

    def load(index: int) -> Floats:
        return fill_gaps(table.numbers(index)) if fill_gaps else table.numbers(index)

    return [
        Channel(
            # Only a known name is shown in messages; any other may be a patient's.
            name if meaning_of(name).role or name in options.columns.values() else f"column {index + 1}",
            table.units[index] or split_unit(name)[1],
            rate,
            partial(load, index),
            start if abs(start) < CALENDAR_SECONDS else 0.0,
        )
        for index, name in enumerate(table.names)
    ]


def holds_samples(table: Table, options: ReadOptions) -> bool:
    """Whether the rows are samples of a waveform, not beats."""
    if _holds_waveforms(table, options):
        return True
    numeric = {} if set(beat_columns(table, options)) - {"time"} else _numeric_columns(table)
    return len(numeric) == 1 and _list_role(table, next(iter(numeric)), options) in WAVEFORM_ROLES


def _time_scale(
    column: Column, per_unit: float, min_rate: float, options: ReadOptions, rate: float | None
) -> float | None:
    """Seconds per unit of the samples' times, if that is certain or no `rate` is known."""
    unit = options.units.get("time") or column.unit
    if unit in (*SECONDS_IN, "clock"):
        return SECONDS_IN.get(unit, 1.0)
    if rate or unit == "samples":
        return None
    # Steps of exactly 1 could also be sample numbers.
    return _units.calendar_scale(column.values) or (1.0 if per_unit >= min_rate or 1 < per_unit < 2 else None)


def _read(table: Table, options: ReadOptions) -> Recording:
    if _holds_waveforms(table, options):
        return _read_waveforms(table, options)
    roles = beat_columns(table, options)
    if set(roles) - {"time"}:
        return recording_from_table(table, roles, options)
    named = {column_meaning(name).role for name in table.names}
    if "heart rate" in named:
        for index, column in table.unnamed_numbers():
            if _units.interval_unit(_units.positive_median(column.values)) == "ms":
                raise SppamlError(
                    f"Beside a heart rate it has {column.title}, which may hold the intervals.",
                    f"If it does, give --column bbi={index + 1}.",
                )
        raise _units.heart_rate_error("It holds")
    if "file" in named:
        raise SppamlError("It is a cohort sheet, not a recording.", "Give one of the files that it lists.")
    numeric = _numeric_columns(table)
    if not numeric:
        raise SppamlError("It holds no table of numbers, and is in no known format.", "Export it as CSV.")
    if len(numeric) == 1:
        return _read_list(table, next(iter(numeric)), options)
    if any(table.names):
        raise SppamlError(
            f"None of its {len(table.names)} columns has a known name for intervals, pressures or an ECG.",
            _ASK_COLUMNS,
        )
    notes = ["no header: the columns are told apart by their values"]
    return recording_from_table(table, _roles_by_values(numeric), options, notes)


def _holds_waveforms(table: Table, options: ReadOptions) -> bool:
    asked = {role for role in options.columns if not options.leaves_out(role)}
    if asked & {"ecg", "pressure", "bbi", "sbp", "dbp"}:
        return not asked & {"bbi", "sbp", "dbp"}
    if not any(channel_meaning(name).role in ("ecg", "pressure") for name in table.names):
        return False
    for index, name in enumerate(table.names):
        if column_meaning(name).role in ("bbi", "sbp", "dbp") and not table.is_empty(index):
            # In a waveform table, a per-beat value is held over many rows, or present in few.
            values = table.numbers(index)
            return len(values) > 200 and bool(np.mean(np.abs(np.diff(values)) > 0) < 0.05)
    return True


def _read_waveforms(table: Table, options: ReadOptions) -> Recording:
    # Channels are selected by number from here on, since those with unknown names lose them.
    chosen = [role for role in WAVEFORM_ROLES if role in options.columns]
    places = {role: table.find(role, options) for role in chosen}
    numbers = {role: index + 1 for role, index in places.items() if index is not None}
    by_number = replace(options, columns={**options.columns, **numbers})
    return recording_from_channels(table_channels(table, options), by_number, "table of waveforms")


def _numeric_columns(table: Table) -> dict[int, Floats]:
    filled = [index for index in range(min(len(table.names), _limits.CHANNELS)) if not table.is_empty(index)]
    columns = {index: _numbers_or_none(table, index) for index in filled}
    return {index: values for index, values in columns.items() if values is not None}


def _numbers_or_none(table: Table, index: int) -> Floats | None:
    """A column's numbers; None for a column of text. A few words among numbers are an error."""
    try:
        return table.numbers(index)
    except SppamlError:
        cells = table.text(index)
        if 2 * sum(cell[:1].isdigit() for cell in cells) > len(cells) and not any(table.names[1:]):
            raise
        return None


def _read_list(table: Table, index: int, options: ReadOptions) -> Recording:
    role = _list_role(table, index, options)
    if role in WAVEFORM_ROLES:
        return _read_waveforms(table, replace(options, columns={**options.columns, role: index + 1}))
    return recording_from_table(table, {role: index}, options)


def _list_role(table: Table, index: int, options: ReadOptions) -> str:
    """What a lone column of numbers holds: `bbi`, `time`, `ecg` or `pressure`."""
    values, rate = table.numbers(index), options.rate or table.rate
    if _units.are_beat_times(values):
        return "bbi"
    if column_meaning(table.names[index]).role == "time":
        return "time"
    median = _units.positive_median(values)
    like_intervals = bool(_units.interval_unit(median)) and np.mean(values < 0) <= 0.1
    if "bbi" in options.units or (like_intervals and not is_waveform(values, rate)):
        return "bbi"
    if not (rate or like_intervals or np.mean(values < 0) > 0.1 or is_waveform(values)):
        return "bbi"  # Its error says what the values look like.
    role = heart_role(values, rate) if rate else "ecg or pressure"
    # Converter counts can lie where intervals or heart rates do, and only an ECG is unmistakable there.
    if not rate or (like_intervals and role != "ecg") or (30 <= median <= 230 and is_waveform(values, rate)):
        columns = " or ".join(f"--column {name}={index + 1}" for name in role.split(" or "))
        raise SppamlError(
            "Its numbers look like a sampled waveform, not like intervals.",
            f"Give {'' if rate else '--rate, and '}{columns}. If they are intervals, give their --unit.",
        )
    return "ecg" if 30 <= median <= 230 else role


def _roles_by_values(columns: dict[int, Floats]) -> dict[str, int]:
    """The roles of unnamed columns, if every column fits exactly one."""
    roles: dict[str, list[int]] = {"time": [], "bbi": [], "pressures": [], "resp": [], "unknown": []}
    medians = {index: _units.positive_median(values) for index, values in columns.items()}
    for index, values in columns.items():
        if np.all(np.diff(values) == 1):
            continue
        median = medians[index]
        if _units.are_beat_times(values):
            role = "time"
        elif _units.interval_unit(median) and not is_waveform(values):
            role = "bbi"
        elif 35 <= median <= 230:
            role = "pressures"
        elif 2.5 < median <= 10:
            role = "resp"
        else:
            role = "unknown"
        roles[role].append(index)
    pressures = sorted(roles.pop("pressures"), key=lambda index: -medians[index])
    certain = len(roles["bbi"]) == 1 and not roles["unknown"] and max(map(len, roles.values())) == 1
    if certain and pressures:
        (bbi,) = roles["bbi"]
        rate = 60 / (medians[bbi] * SECONDS_IN[_units.interval_unit(medians[bbi])])
        is_rate = [_is_heart_rate(columns[index], columns[bbi], rate) for index in pressures]
        certain = len(pressures) == 2 and not any(is_rate)
        certain = certain and medians[pressures[0]] >= max(80, 1.3 * medians[pressures[1]])
    if not certain or (roles["resp"] and not pressures):
        raise SppamlError(
            f"It has no header, and its {len(columns)} columns can be read in several ways.", _ASK_COLUMNS
        )
    found = {role: indices[0] for role, indices in roles.items() if indices}
    return found | dict(zip(("sbp", "dbp"), pressures, strict=False))


def _is_heart_rate(values: Floats, intervals: Floats, rate: float) -> bool:
    """Whether the values are the heart rate of these intervals."""
    error = np.abs(values * intervals / (rate * _units.positive_median(intervals)) - 1)
    return bool(np.mean(error < 0.015) > 0.9)
