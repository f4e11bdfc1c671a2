"""The markers and comments of a file. They can name a patient, so no note or error quotes them."""

import math
from collections.abc import Iterable
from dataclasses import replace

from sppaml._arrays import Floats
from sppaml._text import printable
from sppaml.io._table import Table
from sppaml.recording import Marker, Recording

# Pairs of a time, in seconds on the beats' clock, and a text as the file has it.
Events = Iterable[tuple[float, str]]


def with_markers(recording: Recording, events: Events) -> Recording:
    """The recording with these events as its markers: in order of time, each once, and none without text."""
    markers = []
    for time, typed in events:
        text = " ".join(printable(typed).split())
        if text and math.isfinite(time):
            markers.append(Marker(round(float(time), 6), text))
    in_order = sorted(dict.fromkeys(markers), key=lambda marker: marker.time)
    return replace(recording, markers=tuple(in_order))


def without_damaged_markers(recording: Recording) -> Recording:
    """Say that the markers are lost. That is no reason to refuse the beats."""
    return replace(recording, notes=(*recording.notes, "markers: not read, since they are damaged"))


def column_events(table: Table, name: str, time: Floats) -> Events:
    """The filled cells of the column of this name, each at the `time` of its row."""
    index = table.named(name)
    if index is None or table.is_empty(index):
        return []
    return [(time[row], cell) for row, cell in enumerate(table.text(index)) if cell]


def marker_text(data: bytes) -> str:
    """Text from a binary file, which older programs write in the Western code page."""
    try:
        return data.decode()
    except UnicodeError:
        return data.decode("cp1252", errors="replace")
