"""Polar Sensor Logger: RR or pulse intervals, stamped with the time at which they reached the phone."""

import re

import numpy as np

from sppaml.errors import SppamlError
from sppaml.io._beats import beat_columns, recording_from_beats, times_from_timestamps
from sppaml.io._source import Source
from sppaml.io._units import intervals_ms
from sppaml.recording import Recording

# Packets arrive at about 1 Hz.
_LOST_AFTER_SECONDS = 2.0


def matches(source: Source) -> bool:
    return bool(re.search(r"Phone timestamp\W+(RR|PP)-interval", source.head, re.IGNORECASE))


def read(source: Source) -> Recording:
    table = source.table
    index, stamped = beat_columns(table, source.options).get("bbi"), table.named("Phone timestamp")
    if index is None or stamped is None:
        raise SppamlError(
            "It is a Polar Sensor Logger file without intervals.",
            "Give the file ending in RR.txt or PPI.txt.",
        )
    bbi, unit = intervals_ms(table.column(index), source.options)
    # A timestamp follows the end of its interval.
    time = times_from_timestamps(table.numbers(stamped) - bbi / 1000, bbi, _LOST_AFTER_SECONDS)
    notes = [
        "Polar Sensor Logger file",
        f"bbi: {table.title(index)}, in {unit}",
        "time: summed from the intervals; the phone's stamps show only the gaps",
    ]
    blocker = table.named("blocker")
    blocked = np.zeros(len(bbi), dtype=bool) if blocker is None else table.numbers(blocker) == 1
    if blocked.any():
        bbi = np.where(blocked, np.nan, bbi)
        notes.append(f"bbi left out on {blocked.sum()} beats that the sensor marks as invalid")
    return recording_from_beats({"time": time, "bbi": bbi}, notes)
