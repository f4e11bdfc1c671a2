"""Finapres NOVA: one file per channel, named `<date> <channel>.csv`, each with its own time axis."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._channels import Channel, calibrated, on_grid, recording_from_channels, waveform
from sppaml.io._formats.nova import Series, joined_beats
from sppaml.io._names import channel_meaning, column_meaning, folded, split_unit
from sppaml.io._options import ReadOptions
from sppaml.io._source import Source, visible_entries
from sppaml.io._table import position
from sppaml.recording import Recording

_FILE_NAME = re.compile(r"(.*?\d{4}-\d\d-\d\d[_ ]\d\d\.\d\d\.\d\d|\S+) (.+)\.csv", re.IGNORECASE)
_ONE_CHANNEL = re.compile(r"^\W*Time ?\(sec\)\W?[;\t,][^;\t,\n]+(\W+(Marker|Region))*\W*$", re.MULTILINE)
_KIND = "Finapres NOVA channel files"


def session_of(source: Source) -> Path | None:
    """The path prefix shared by all channel files of a recording; None for any other file."""
    named = _FILE_NAME.fullmatch(source.path.name)
    try:
        start = source.first_bytes.decode("latin-1").replace("\x00", "").replace("\r", "\n") if named else ""
    except SppamlError:
        return None
    return (
        source.path.parent / named[1]
        if named and "NOVAScope" in start and _ONE_CHANNEL.search(start)
        else None
    )


def matches(source: Source) -> bool:
    return source.is_folder or bool(source.members) or session_of(source) is not None


def read(source: Source) -> Recording:
    options = source.options
    files = {_channel_name(file): file for file in _files(source)}
    _limits.check(len(files), _limits.CHANNELS, "channels")
    chosen = {
        role: name for role in ("bbi", "sbp", "dbp") if (name := _beat_channel(role, list(files), options))
    }
    sampled = [name for name in files if channel_meaning(name).role or name in options.columns.values()]
    if not chosen or options.columns.keys() & {"ecg", "pressure"}:
        return recording_from_channels([_channel(name, files[name]) for name in sampled], options, _KIND)
    series = {role: _series(files[name]) for role, name in chosen.items()}
    for name, file in files.items():
        if folded(name) == "physiocalactive":
            series["calibrating"] = _series(file)
    _limits.check(max(len(time) for time, _ in series.values()), _limits.BEATS, "beats")
    recording, zero = joined_beats(
        series, [_KIND, *(f"{role}: channel {name!r}" for role, name in chosen.items())]
    )
    waveforms = {}
    for kept, role in (("pulse", "pressure"), ("respiration", "respiration")):
        if names := [name for name in sampled if channel_meaning(name).role == role]:
            name = min(names, key=lambda name: channel_meaning(name).rank)
            channel = _channel(name, files[name])
            signal = waveform(replace(channel, start=channel.start - zero), ReadOptions())
            waveforms[kept] = calibrated(signal, channel, options) if kept == "pulse" else signal
    return replace(recording, waveforms=waveforms)


def _files(source: Source) -> list[Source]:
    paths = visible_entries(source.path) if source.is_folder else source.members or [source.path]
    files = [file for file in map(source.with_path, paths) if session_of(file)]
    if len(set(map(session_of, files))) != 1:
        raise SppamlError(
            "It is a folder, but not of one Finapres NOVA recording.", "Give one file, or use it as a cohort."
        )
    return files


def _channel_name(file: Source) -> str:
    return _FILE_NAME.sub(r"\2", file.path.name)


def _beat_channel(role: str, names: list[str], options: ReadOptions) -> str | None:
    if role in options.columns and not options.leaves_out(role):
        if (index := position(names, options.columns[role])) is None:
            raise SppamlError(
                f"It has no channel {options.columns[role]!r}.", f"Choose from: {', '.join(names)}."
            )
        return names[index]
    fitting = [name for name in names if column_meaning(name).role == role and not options.leaves_out(role)]
    # The cuff's own interval comes from the same pulse as the pressures.
    return min(fitting, key=lambda name: (column_meaning(name).rank, folded(name) != "ibi"), default=None)


def _series(file: Source) -> Series:
    try:
        table = file.table
    except SppamlError as error:
        if "no rows" not in error.cause:
            raise
        return np.zeros(0), np.zeros(0)
    if len(table.names) < 2:
        raise SppamlError("One of its channel files has no values.", "Export it again.")
    return table.numbers(0), table.numbers(1)


def _channel(name: str, file: Source) -> Channel:
    time, values = _series(file)
    rate, fill_gaps = on_grid(time)
    return Channel(
        name, split_unit(file.table.names[1])[1], rate, lambda: fill_gaps(values), float(np.nanmin(time))
    )
