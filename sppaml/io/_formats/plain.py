"""Any table, with or without a header: beats, a list of intervals or beat times, or waveforms."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io import _limits, _units
from sppaml.io._beats import CALENDAR_SECONDS, beat_columns, recording_from_table
from sppaml.io._channels import Channel, on_grid, recording_from_channels
from sppaml.io._guessing import ask_columns, opens_with_header_number, roles_by_values, sampled_roles
from sppaml.io._mat import is_mat
from sppaml.io._mat_table import variable_notes
from sppaml.io._names import (
    WAVEFORM_ROLES,
    channel_meaning,
    column_meaning,
    is_other_quantity,
    may_be_arterial,
)
from sppaml.io._options import MMHG_IN, ReadOptions
from sppaml.io._source import Source
from sppaml.io._table import Table, meaning_of
from sppaml.io._unused import may_be_signal
from sppaml.recording import Recording
from sppaml.signals._recognition import heart_role, is_waveform, may_be_heart_rate
from sppaml.signals._waveforms import MIN_RATE


def read(source: Source) -> Recording:
    table, options = source.table, source.options
    if lists_subjects(table, options):
        raise SppamlError("It lists several subjects, not a single recording.", "Give it as a cohort.")
    recording = read_table_rows(table, options)
    if is_mat(source.first_bytes):
        recording = replace(recording, notes=(*recording.notes, *variable_notes(source.variables, options)))
    return recording


def lists_subjects(table: Table, options: ReadOptions) -> bool:
    subject = table.find("subject", options)
    return subject is not None and len(set(table.text(subject)) - {""}) > 1


def read_table_rows(table: Table, options: ReadOptions) -> Recording:
    recording = _read(table, options)
    # The format hints at the device, so it tells what the table holds, and not how it was saved.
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
        scale = _units.sample_time_scale(column, per_unit, min_rate, options, rate)
        if scale:
            rate, start = per_unit / scale, float(np.nanmin(column.values)) * scale
    elif not options.leaves_out("time"):
        found = _unnamed_sample_times(table, options, min_rate, rate)
        if found:
            rate, fill_gaps = found
    if rate is None:
        raise SppamlError(
            "It holds waveforms, but their sampling rate is not certain.",
            "Give it with --rate, or the unit of a time column with --unit time=s or --unit time=ms.",
        )

    def load(index: int) -> Floats:
        return fill_gaps(table.numbers(index)) if fill_gaps else table.numbers(index)

    # Some rows suffice to tell a signal from a flag or a text.
    excerpt = table.rows(np.arange(0, len(table), 1 + len(table) // 2003))
    start = start if abs(start) < CALENDAR_SECONDS else 0.0
    channels = []
    for index, name in enumerate(table.names):
        # Only a known name is shown in messages; any other may be a patient's.
        is_known = meaning_of(name).role or name in options.columns.values()
        shown = name if is_known else f"column {index + 1}"
        role = "" if channel_meaning(name).role or _may_be_sampled(excerpt, index) else "other"
        channels.append(Channel(shown, table.header_unit(index), rate, partial(load, index), start, role))
    return channels


def _unnamed_sample_times(
    table: Table, options: ReadOptions, min_rate: float, stated_rate: float | None
) -> tuple[float, Callable[[Floats], Floats]] | None:
    """The rate and the gap filler of `on_grid`, from the first unnamed column that can be the times."""
    for _, column in table.unnamed_numbers():
        with suppress(SppamlError):
            per_unit, fill_gaps = on_grid(column.values)
            scale = _units.sample_time_scale(column, per_unit, min_rate, options, None)
            if not scale:
                continue
            own_rate = per_unit / scale
            rate = stated_rate or own_rate
            if own_rate >= min_rate and abs(own_rate / rate - 1) < 0.02:
                return rate, fill_gaps
    return None


def _may_be_sampled(table: Table, index: int) -> bool:
    """Whether a column could be a waveform under a name that we do not know."""
    name = table.names[index]
    is_pressure = table.header_unit(index) in MMHG_IN
    if column_meaning(name).role or (is_other_quantity(name) and not is_pressure):
        return False
    try:
        return may_be_signal(table.numbers(index))
    except SppamlError:
        return False


def holds_samples(table: Table, options: ReadOptions) -> bool:
    """Whether the rows are samples of a waveform, not beats."""
    if _holds_waveforms(table, options):
        return True
    numeric = {} if set(beat_columns(table, options)) - {"time"} else _numeric_columns(table)
    if len(numeric) == 1:
        return _list_role(table, next(iter(numeric)), options) in WAVEFORM_ROLES
    return bool(sampled_roles(table, numeric, options))


def _read(table: Table, options: ReadOptions) -> Recording:
    if _holds_waveforms(table, options):
        return _read_waveforms(table, options)
    roles = beat_columns(table, options)
    if set(roles) - {"time"}:
        return _read_intervals(table, roles, options)
    named = [column_meaning(name).role for name in table.names]
    if "heart rate" in named:
        for index, column in table.unnamed_numbers():
            if _units.interval_unit(_units.positive_median(column.values)) == "ms":
                raise SppamlError(
                    f"Beside a heart rate it has {column.title}, which may hold the intervals.",
                    f"If it does, give --column bbi={index + 1}.",
                )
        raise SppamlError(
            "It holds a heart rate in beats per minute, not intervals or a waveform.",
            "Export the beat-to-beat intervals. If it has one rate for every beat, give "
            f"--column bbi={named.index('heart rate') + 1} with --unit bbi=bpm.",
        )
    if "file" in named:
        raise SppamlError("It is a cohort sheet, not a recording.", "Give one of the files that it lists.")
    numeric = _numeric_columns(table)
    if not numeric:
        raise SppamlError("It holds no table of numbers, and is in no known format.", "Export it as CSV.")
    if len(numeric) == 1:
        return _read_list(table, next(iter(numeric)), options)
    return _read_unnamed(table, numeric, options)


def _read_unnamed(table: Table, numeric: dict[int, Floats], options: ReadOptions) -> Recording:
    """Several columns, none of which has the name of a signal."""
    likely, certain = roles_by_values(table, numeric)
    has_header = any(table.names)
    if certain and not has_header:
        wanted = {role: index for role, index in likely.items() if not options.leaves_out(role)}
        notes = ["no header: the columns are told apart by their values"]
        return recording_from_table(table, wanted, options, notes)
    sampled = sampled_roles(table, numeric, options)
    if sampled:
        return _read_unnamed_waveforms(table, sampled, options)
    if has_header:
        cause = f"None of its {len(table.names)} columns has a known name for intervals, pressures or an ECG."
    else:
        cause = f"It has no header, and its {len(numeric)} columns can be read in several ways."
    raise SppamlError(cause, ask_columns(likely))


def _read_unnamed_waveforms(table: Table, sampled: dict[str, list[int]], options: ReadOptions) -> Recording:
    """Read an ECG by its shape, but a pressure only by its unit: breathing can pass for a pulse."""
    likely = {role: indices[0] for role, indices in sampled.items() if not options.leaves_out(role)}
    certain = {}
    if "ecg" in likely:
        certain["ecg"] = likely["ecg"] + 1
    in_mmhg = [index for index in sampled.get("pressure", ()) if table.column(index).unit in MMHG_IN]
    if "pressure" in likely and len(in_mmhg) == 1 and may_be_arterial(table.names[in_mmhg[0]]):
        certain["pressure"] = in_mmhg[0] + 1
    if not certain:
        raise SppamlError("Its columns look like waveforms, but no name says which.", ask_columns(likely))
    recording = _read_waveforms(table, replace(options, columns={**options.columns, **certain}))
    return replace(recording, notes=(*recording.notes, "the columns are told apart by their values"))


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
    return _read_intervals(table, {role: index}, options)


def _read_intervals(table: Table, roles: dict[str, int], options: ReadOptions) -> Recording:
    """A table of beats. A list of intervals is read without the rate or the count that may stand above it."""
    notes: list[str] = []
    # The rate and the count can both stand there.
    while roles.keys() == {"bbi"} and len(notes) < 2 and opens_with_header_number(table, roles["bbi"]):
        notes.append(f"line {table.lines[0]} is left out: it is a sampling rate or a count, and no interval")
        table = table.rows(np.arange(1, len(table)))
    return recording_from_table(table, roles, options, notes)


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
    like_rates = may_be_heart_rate(median)
    if not rate or (like_intervals and role != "ecg") or (like_rates and is_waveform(values, rate)):
        columns = " or ".join(f"--column {name}={index + 1}" for name in role.split(" or "))
        raise SppamlError(
            "Its numbers look like a sampled waveform, not like intervals.",
            f"Give {'' if rate else '--rate with '}{columns}. If they are intervals, give --unit bbi=ms or "
            "--unit bbi=s.",
        )
    # Reading a series of heart rates as an ECG gives the error that says what it is.
    return "ecg" if like_rates else role
