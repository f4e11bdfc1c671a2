"""BeatScope Easy: the beat export for a Finometer or a Portapres."""

import re

import numpy as np

from sppaml.errors import SppamlError
from sppaml.io._beats import beat_columns, recording_from_beats
from sppaml.io._markers import column_events, with_markers
from sppaml.io._source import Source
from sppaml.io._units import in_own_unit
from sppaml.recording import Recording

_MISSING_INTERVAL = 4095


def matches(source: Source) -> bool:
    return bool(re.match(r"\W*(sep=.\W*)?BeatScope Easy", source.head, re.IGNORECASE))


def read(source: Source) -> Recording:
    table = source.table
    roles = beat_columns(table, source.options)
    if not {"time", "sbp"} <= roles.keys() and not {"time", "bbi", "dbp"} <= roles.keys():
        raise SppamlError(
            "It is a BeatScope Easy file without beats, such as its baroreflex results.",
            "Give the export that has the systolic pressure and the pulse interval.",
        )
    beats = {role: table.numbers(index) for role, index in roles.items()}
    time = beats.pop("time")
    pressures = [beats[role] for role in ("sbp", "dbp") if role in beats]
    mean = table.named("Mean Pressure")
    if mean is not None:
        pressures.append(table.numbers(mean))
    # While the cuff calibrates, the last beat's pressures are written again, unflagged.
    repeated = np.append(False, np.all(np.diff(pressures) == 0, axis=0) & (pressures[0][1:] > 0))
    for role, values in beats.items():
        is_invalid = (values == _MISSING_INTERVAL) if role == "bbi" else repeated
        values[(values == 0) | is_invalid] = np.nan
        if role != "resp":
            column = table.column(roles[role])._replace(values=values)
            beats[role] = in_own_unit(role, column, source.options)
    notes = ["BeatScope Easy export", *(f"{role}: {table.title(roles[role])}" for role in beats)]
    if repeated.any():
        notes.append(f"pressures left out on {repeated.sum()} beats that repeat the one before (calibration)")
    recording = recording_from_beats({"time": np.round(time - np.fmin.reduce(time), 6), **beats}, notes)
    return with_markers(recording, column_events(table, "Markers", recording.values("time")))
