"""Finapres NOVA: one file per channel, named `<date> <channel>.csv`, each with its own time axis."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sppaml._arrays import Floats
from sppaml._text import listed
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._cells import TextInNumbers, is_value, to_numbers
from sppaml.io._channels import Channel, calibrated, on_grid, recording_from_channels, waveform
from sppaml.io._formats.nova import joined_beats
from sppaml.io._layout import table_after
from sppaml.io._markers import Events, column_events, with_markers, without_damaged_markers
from sppaml.io._names import channel_meaning, column_meaning, folded
from sppaml.io._options import ReadOptions
from sppaml.io._source import Source
from sppaml.io._table import Column, position, split_line
from sppaml.io._units import in_own_unit
from sppaml.recording import Recording
from sppaml.signals._breathing import breath_lengths

_FILE_NAME = re.compile(r"(.*?\d{4}-\d\d-\d\d[_ ]\d\d\.\d\d\.\d\d|\S+) (.+)\.csv", re.IGNORECASE)
_ONE_CHANNEL = re.compile(
    r"^\W*Time ?\(sec\)\W?[;\t,][^;\t,\n]+(\W+(Marker|Region))*\W*$", re.MULTILINE | re.IGNORECASE
)
_MARKERS = re.compile(r" (Region)?Markers\.csv$", re.IGNORECASE)
_KIND = "Finapres NOVA channel files"


class _Contents(NamedTuple):
    """What one channel's file holds."""

    time: Floats
    column: Column
    markers: Events


def session_of(source: Source) -> Path | None:
    """The path prefix shared by all channel files of a recording; None for any other file."""
    named = _FILE_NAME.fullmatch(source.path.name)
    if named is None:
        return None
    try:
        # Without its zero bytes, UTF-16 reads like any other encoding here.
        start = source.first_bytes.decode("latin-1").replace("\x00", "").replace("\r", "\n")
    except SppamlError:
        return None
    is_channel_file = "novascope" in start.casefold() and _ONE_CHANNEL.search(start)
    return source.path.parent / named[1] if is_channel_file else None


def matches(source: Source) -> bool:
    return bool(source.members) or session_of(source) is not None


def companions(source: Source, paths: Sequence[Path]) -> set[Path]:
    """A recording's lists of markers, which lack the header of its channel files."""
    if not _MARKERS.search(source.path.name):
        return set()
    session = source.path.parent / _FILE_NAME.sub(r"\1", source.path.name)
    others = (path for path in paths if path.parent == session.parent and path.name.startswith(session.name))
    return {source.path} if any(session_of(source.with_path(path)) == session for path in others) else set()


def beat_files(source: Source) -> list[Source]:
    files, chosen, sampled = _channel_files(source)
    names = list(chosen.values()) or sorted(sampled, key=lambda name: channel_meaning(name).role != "ecg")
    return [files[names[0]]] if names else [source]


def read(source: Source) -> Recording:
    options = source.options
    files, chosen, sampled = _channel_files(source)
    if not (chosen or sampled):
        raise SppamlError(
            f"It has no intervals, pressures or ECG. Its channels are {listed(files, 30)}.",
            "Give the folder with all its channel files, among them IBI, reSYS and reDIA.",
        )
    if not chosen:
        recording = recording_from_channels([_channel(name, files[name]) for name in sampled], options, _KIND)
        return _with_markers(recording, files[sampled[0]], zero=0.0)
    series = {}
    for role, name in chosen.items():
        time, column, _ = _contents(files[name])
        series[role] = time, in_own_unit(role, column, options)
    for name, file in files.items():
        if folded(name) == "physiocalactive":
            time, column, _ = _contents(file)
            series["calibrating"] = time, column.values
    _limits.check(max(len(time) for time, _ in series.values()), _limits.BEATS, "beats")
    recording, zero = joined_beats(
        series, [_KIND, *(f"{role}: channel {name!r}" for role, name in chosen.items())]
    )
    waveforms = {}
    for kept, role in (("pulse", "pressure"), ("respiration", "respiration")):
        names = [name for name in sampled if channel_meaning(name).role == role]
        if names:
            name = min(names, key=lambda name: channel_meaning(name).rank)
            channel = _channel(name, files[name])
            signal = waveform(replace(channel, start=channel.start - zero), ReadOptions())
            waveforms[kept] = calibrated(signal, channel, options) if kept == "pulse" else signal
    if "respiration" in waveforms and not options.leaves_out("resp"):
        beats = recording.beats.assign(
            resp=breath_lengths(waveforms["respiration"], recording.values("time"))
        )
        recording = replace(
            recording, beats=beats, notes=(*recording.notes, "resp: from the respiration waveform")
        )
    first = files[next(iter(chosen.values()))]
    return _with_markers(replace(recording, waveforms=waveforms), first, zero)


def _with_markers(recording: Recording, channel: Source, zero: float) -> Recording:
    """Add the list of markers beside a channel's file, or else those in its own column."""
    session = _FILE_NAME.sub(r"\1", channel.path.name)
    lists = [channel.sibling(f"{session} {name}") for name in ("Markers.csv", "markers.csv", "MARKERS.CSV")]
    file = next(filter(None, lists), None)
    try:
        events = _listed_markers(file) if file and file.size else []
        events = events or _contents(channel).markers
    except (SppamlError, TextInNumbers):
        return without_damaged_markers(recording)
    return with_markers(recording, [(time - zero, text) for time, text in events])


def _listed_markers(file: Source) -> Events:
    """The rows of a time and a label."""
    header = re.search(r'^\W*Time ?(?:\(\w+\))?"? ?([;\t,|])', file.text, re.MULTILINE | re.IGNORECASE)
    delimiter = header[1] if header else ";"
    rows = [split_line(line, delimiter) for line in file.text.split("\n")]
    rows = [row for row in rows if is_value(row[0])]
    times, _ = to_numbers([row[0] for row in rows], "")
    # A label may hold the delimiter without being quoted.
    labels = [delimiter.join(row[1:]).strip(delimiter) for row in rows]
    return list(zip(times.tolist(), labels, strict=True))


def _channel_files(source: Source) -> tuple[dict[str, Source], dict[str, str], list[str]]:
    """The file of each channel, the channel of each beat signal, and the channels that are waveforms.

    Where the options name an ECG or a pressure to find the beats in, there are no beat signals.
    """
    options = source.options
    files = {_channel_name(file): file for file in map(source.with_path, source.members or [source.path])}
    _limits.check(len(files), _limits.CHANNELS, "channels")
    channels = {role: _beat_channel(role, list(files), options) for role in ("bbi", "sbp", "dbp")}
    chosen = {role: name for role, name in channels.items() if name}
    sampled = [name for name in files if channel_meaning(name).role or name in options.columns.values()]
    if options.columns.keys() & {"ecg", "pressure"}:
        chosen = {}
    return files, chosen, sampled


def _channel_name(file: Source) -> str:
    return _FILE_NAME.sub(r"\2", file.path.name)


def _beat_channel(role: str, names: list[str], options: ReadOptions) -> str | None:
    if role in options.columns and not options.leaves_out(role):
        index = position(names, options.columns[role])
        if index is None:
            raise SppamlError(
                f"It has no channel {options.columns[role]!r}.", f"Choose from: {', '.join(names)}."
            )
        return names[index]
    fitting = [name for name in names if column_meaning(name).role == role and not options.leaves_out(role)]
    # The cuff's own interval comes from the same pulse as the pressures.
    return min(fitting, key=lambda name: (column_meaning(name).rank, folded(name) != "ibi"), default=None)


def _contents(file: Source) -> _Contents:
    name = _channel_name(file)
    header = _ONE_CHANNEL.search(file.head)
    start = header.start() if header else 0
    if header and not file.text[header.end() :].strip():
        return _Contents(np.zeros(0), Column(np.zeros(0), "", f"channel {name!r}"), [])
    try:
        # Above a channel of unknown name, the lines on the patient would pass for the header.
        table = table_after(file.text, start)
        if len(table.names) < 2:
            raise SppamlError("It has no values.", "Export it again.")
        time, column = table.numbers(0), table.column(1)
    except SppamlError as error:
        raise SppamlError(f"In the file of the channel {name!r}: {error.cause}", error.remedy) from None
    markers = column_events(table, "Marker", time)
    return _Contents(time, column._replace(title=f"channel {name!r}"), markers)


def _channel(name: str, file: Source) -> Channel:
    time, column, _ = _contents(file)
    rate, fill_gaps = on_grid(time)
    return Channel(name, column.unit, rate, lambda: fill_gaps(column.values), float(np.nanmin(time)))
