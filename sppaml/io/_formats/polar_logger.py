"""Polar Sensor Logger: RR or pulse intervals, stamped with the time at which they reached the phone."""

import re

import numpy as np

from sppaml.errors import SppamlError
from sppaml.io._beats import beat_columns, recording_from_beats, times_from_timestamps
from sppaml.io._names import folded
from sppaml.io._source import Source
from sppaml.io._units import calendar_scale, intervals_ms
from sppaml.recording import Recording

# Packets arrive at about 1 Hz.
_LOST_AFTER_SECONDS = 2.0
# Versions of the app name the timestamp differently.
_SIGNATURE = re.compile(
    r"Phone[\w ]{0,20}timestamp\W+(RR|PP)[\W_]?interval|^(?=.*PP[\W_]?interval).*\bblocker\b",
    re.IGNORECASE | re.MULTILINE,
)


def matches(source: Source) -> bool:
    return bool(_SIGNATURE.search(source.head))


def read(source: Source) -> Recording:
    table = source.table
    index = beat_columns(table, source.options).get("bbi")
    stamped = [place for place, name in enumerate(table.names) if folded(name).startswith(("phone", "time"))]
    if index is None:
        raise SppamlError(
            "It is a Polar Sensor Logger file without intervals.",
            "Give the file ending in RR.txt or PPI.txt.",
        )
    bbi, unit = intervals_ms(table.column(index), source.options)
    stamps = table.numbers(stamped[0]) if stamped else np.full(len(bbi), np.nan)
    stamps = stamps * (calendar_scale(stamps) or 1)
    # A timestamp follows the end of its interval.
    time = times_from_timestamps(stamps - bbi / 1000, bbi, _LOST_AFTER_SECONDS)
    notes = [
        "Polar Sensor Logger file",
        f"bbi: {table.title(index)}, in {unit}",
        "time: summed from the intervals; the phone's stamps show only the gaps",
    ]
    blocker = table.named("blocker")
    flags = [""] * len(bbi) if blocker is None else table.text(blocker)
    blocked = np.array([flag.casefold().startswith(("1", "true")) for flag in flags], dtype=bool)
    if blocked.any():
        bbi = np.where(blocked, np.nan, bbi)
        notes.append(f"bbi left out on {blocked.sum()} beats that the sensor marks as invalid")
    return recording_from_beats({"time": time, "bbi": bbi}, notes)
