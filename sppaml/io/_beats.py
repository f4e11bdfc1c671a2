"""Recordings from tables with one row per beat."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io import _limits, _units
from sppaml.io._names import BEAT_ROLES, column_meaning, pressure_role, split_unit
from sppaml.io._options import SECONDS_IN, ReadOptions
from sppaml.io._table import Column, Table, position
from sppaml.io._unused import flag_notes, may_be_signal, unused_notes
from sppaml.recording import Recording, Waveform
from sppaml.signals._editing import on_interval_starts

_AMPLITUDE_RATE = 4.0
# Larger times are calendar timestamps, not seconds into the recording.
CALENDAR_SECONDS = 1e7
MOVED_TO_STARTS = "time: moved from each interval's end to its start"


def beat_columns(table: Table, options: ReadOptions) -> dict[str, int]:
    """Which column holds the time and each signal, among those that have values.

    An option overrules a stated unit, which overrules a name.
    """
    table = replace(table, names=list(map(_with_unit, table.names, table.units)))
    found = {role: table.find(role, options) for role in ("time", *BEAT_ROLES)}
    for role in ("sbp", "dbp"):
        if found[role] is None and not options.leaves_out(role):
            found[role] = _pressure_by_word(table, role, options)
    return {role: index for role, index in found.items() if index is not None and not table.is_empty(index)}


def _with_unit(name: str, unit: str) -> str:
    """The name, with the unit from the row below it where that changes what it means."""
    joined = f"{split_unit(name)[0]} ({unit})"
    if unit and _role_named(joined) != _role_named(name):
        return joined
    return name


def _role_named(name: str) -> str:
    return column_meaning(name).role or pressure_role(name)


def _pressure_by_word(table: Table, role: str, options: ReadOptions) -> int | None:
    """The one column with a name like `rr-systolic`, if it holds a pressure that changes by the beat."""
    taken = {position(table.names, name) for name in options.columns.values()}
    fitting = []
    for index, name in enumerate(table.names[: _limits.CHANNELS]):
        if pressure_role(name) == role and index not in taken:
            with suppress(SppamlError):
                values, _ = _units.pressure_mmhg(role, table.column(index), options)
                # A cuff's reading is held over many beats, or stands in few rows.
                if may_be_signal(values) and np.mean(np.abs(np.diff(values)) > 0) > 0.2:
                    fitting.append(index)
    return fitting[0] if len(fitting) == 1 else None


def recording_from_table(
    table: Table, roles: Mapping[str, int], options: ReadOptions, source_notes: Sequence[str] = ()
) -> Recording:
    """Read the columns in `roles`, convert their units, and note how each was interpreted."""
    _limits.check(len(table), _limits.BEATS, "beats")
    columns = {role: table.column(index) for role, index in roles.items()}
    if "resp" in columns and np.isnan(columns["resp"].values).all():
        del columns["resp"]
    only_times = set(columns) == {"time"}
    if "bbi" in columns and _units.are_beat_times(columns["bbi"].values):
        times, only_times = columns.pop("bbi"), True
        columns["time"] = times._replace(unit=options.units.get("bbi", times.unit))
    beats: dict[str, Floats] = {}
    notes = list(source_notes)

    def take(role: str, values: Floats, unit: str) -> None:
        beats[role] = values
        _, stated, title = columns[role]
        is_stated = unit.partition(" at ")[0] == stated
        reason = "" if is_stated or role in options.units else " (judged from the values)"
        notes.append(f"{role}: {title}, in {'clock time' if unit == 'clock' else unit}{reason}")

    if "bbi" in columns:
        take("bbi", *_units.intervals_ms(columns["bbi"], options))
    for role in ("sbp", "dbp"):
        if role in columns and np.any(columns[role].values > 0):
            take(role, *_units.pressure_mmhg(role, columns[role], options))
    pressures = [_units.positive_median(beats[role]) for role in ("sbp", "dbp") if role in beats]
    if len(pressures) == 2 and pressures[0] < pressures[1]:
        raise SppamlError(
            "The systolic pressure lies below the diastolic.",
            f"If they are swapped, give --column sbp={roles['dbp'] + 1} --column dbp={roles['sbp'] + 1}.",
        )
    breaths = _units.breath_seconds(columns["resp"], options) if "resp" in columns else None
    if breaths:
        take("resp", *breaths)
    if "bbi" in beats and "time" not in columns and not options.leaves_out("time"):
        unused = (column for index, column in table.unnamed_numbers() if index not in roles.values())
        for column in unused:
            if _are_times_of(column, beats["bbi"], options):
                columns["time"] = column
                break
    if "time" in columns:
        if "bbi" in beats:
            take("time", *_times_matching_intervals(columns["time"], beats["bbi"], options))
        else:
            take("time", *_units.beat_times(columns["time"], options))
        beats["time"] = _checked_times(beats["time"], beats.get("bbi"), table, notes)
    if only_times:
        intervals = np.round(np.diff(beats["time"]) * 1000, 6)
        beats = {role: values[:-1] for role, values in beats.items()} | {"bbi": intervals}
        notes.append("bbi: from each beat time to the next")
    notes += unused_notes(table, roles.values(), {*beats, *columns}, options)
    notes += flag_notes(table)
    for signal in beats.keys() - {"time"}:
        marks = table.named(f"corrected_{signal}")
        if marks is not None:
            beats[f"corrected_{signal}"] = table.numbers(marks)[: len(beats[signal])]
    recording = recording_from_beats(beats, notes)
    if "time" not in roles:
        recording = on_interval_starts(recording)
    if "resp" not in columns or "resp" in beats:
        return recording
    amplitude, _, title = columns["resp"]
    notes.append(f"respiration: {title}, an amplitude and not a cycle length (else give --unit resp=s or ms)")
    belt = _evenly_sampled(recording.values("time"), amplitude[: len(recording.beats)])
    return replace(recording, waveforms={"respiration": belt}, notes=tuple(notes))


def recording_from_beats(beats: Mapping[str, Floats], notes: Sequence[str]) -> Recording:
    """A recording from columns that are already in sppaml's units."""
    frame = pd.DataFrame(beats)
    _limits.check(len(frame), _limits.BEATS, "beats")
    recording = Recording(frame, notes=tuple(notes))
    if not recording.signals:
        raise SppamlError(
            "It holds no intervals, pressures or breath cycles.", "Export it with its beat-to-beat values."
        )
    _limits.check_duration(float(np.ptp(recording.values("time"))))
    return recording


def with_times_at_starts(recording: Recording) -> Recording:
    """For a device that stamps each interval with the time of its end."""
    moved = on_interval_starts(recording)
    if moved is recording:
        return recording
    return replace(moved, notes=(*moved.notes, MOVED_TO_STARTS))


def times_from_timestamps(stamps: Floats, bbi: Floats, slack: float) -> Floats:
    """Beat times summed from the intervals, with a gap where the timestamps lead by over `slack` s."""
    steps = np.where(bbi > 0, bbi, _units.positive_median(bbi)) / 1000
    summed = np.cumsum(steps) - steps
    known = np.flatnonzero(~np.isnan(stamps))
    ahead = stamps[known] - summed[known]
    # Beats that arrive late catch up again; lost ones leave the timestamps permanently ahead.
    lasting = np.diff(np.minimum.accumulate(ahead[::-1])[::-1])
    lost = np.zeros(len(summed))
    lost[known[1:]] = np.where(lasting > slack, lasting, 0)
    return np.round(summed + np.cumsum(lost), 6)


def _are_times_of(column: Column, bbi: Floats, options: ReadOptions) -> bool:
    """Whether the column rises by the intervals, and so is their time. A row counter rises evenly."""
    steps = np.diff(column.values[~np.isnan(column.values)])
    if len(steps) < 3 or steps.min() < 0 or np.mean(steps == steps[0]) > 0.9:
        return False
    try:
        time, _ = _times_matching_intervals(column, bbi, options)
    except SppamlError:
        return False
    is_stamp = column.unit == "clock" or _units.calendar_scale(column.values) is not None
    return is_stamp or _follows_intervals(time, bbi)


def _follows_intervals(seconds: Floats, bbi: Floats) -> bool:
    """Whether many steps equal their interval, however many gaps lie between them."""
    steps = 1000 * np.diff(seconds)
    return any(np.mean(np.abs(steps - own) < 10.5) > 0.3 for own in (bbi[:-1], bbi[1:]))


def _times_matching_intervals(column: Column, bbi: Floats, options: ReadOptions) -> tuple[Floats, str]:
    """Times in seconds, in the unit that makes their steps agree with the intervals."""
    values, stated, title = column
    rows = np.flatnonzero(~np.isnan(values))
    span = min(10, len(rows) - 1)
    if span < 1:
        return values, stated or "s"
    # Steps are taken over several beats, because times may be rounded to whole seconds.
    step = np.median((values[rows[span:]] - values[rows[:-span]]) / (rows[span:] - rows[:-span]))
    unit = options.units.get("time") or (stated if _units.is_time_unit(stated) or stated == "clock" else "")
    if unit:
        units = [unit]
    elif options.rate:
        units = ["samples", *SECONDS_IN]
    else:
        units = list(SECONDS_IN)
    scales = {name: _units.seconds_in(name, options) for name in units}
    calendar_scale = None if unit else _units.calendar_scale(values)
    if calendar_scale:
        scales["calendar time"] = calendar_scale
    for candidate, scale in scales.items():
        if (
            0.6 < step * scale * 1000 / _units.positive_median(bbi) < 1.7
            or _follows_intervals(values * scale, bbi)
            or (len(rows) < 10 and candidate in (unit, "s"))
        ):
            return values * scale, candidate
    raise SppamlError(
        f"The steps of {title} do not match the intervals: the rows are out of order, or not beats.",
        "Give their true unit: --unit time=ms, or --unit time=samples with --rate. If each row is a beat, "
        "ignore the times with --column time=none.",
    )


def _checked_times(time: Floats, bbi: Floats | None, table: Table, notes: list[str]) -> Floats:
    rows = np.flatnonzero(~np.isnan(time))
    steps = np.diff(time[rows])
    if np.any(steps < 0):
        raise SppamlError(
            f"The time goes back on line {table.lines[rows[1:][steps < 0][0]]}.",
            "Keep one recording per file, in order."
            + ("" if bbi is None else " Or sum the intervals with --column time=none."),
        )
    if len(rows) and abs(time[rows[0]]) > CALENDAR_SECONDS:
        time = np.round(time - time[rows[0]], 6)
    rounded = len(steps) >= 10 and (np.mean(steps == 0) > 0.02 or np.all(steps % 1 == 0))
    if bbi is not None and rounded and np.any(np.abs(steps * 1000 - bbi[rows[:-1]]) > 1):
        notes.append("time: too coarse for single beats, so summed from the intervals between gaps")
        return time[rows[0]] + times_from_timestamps(time, bbi, slack=1.5)
    return time


def _evenly_sampled(time: Floats, values: Floats) -> Waveform:
    _limits.check_sparsity((time[-1] - time[0]) * _AMPLITUDE_RATE, len(time), "samples")
    grid = np.arange(time[0], time[-1], 1 / _AMPLITUDE_RATE)
    samples = np.interp(grid, time, values)
    following = np.searchsorted(time, grid, side="right").clip(1, len(time) - 1)
    samples[time[following] - time[following - 1] > 3] = np.nan
    return Waveform(samples, _AMPLITUDE_RATE, float(time[0]))
