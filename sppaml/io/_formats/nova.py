"""Finapres NOVA: the beat export of NOVAScope."""

import re
from collections.abc import Mapping

import numpy as np

from sppaml._arrays import Floats, nearest
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._beats import beat_columns, recording_from_beats
from sppaml.io._markers import column_events, with_markers
from sppaml.io._source import Source
from sppaml.io._units import intervals_ms
from sppaml.recording import Recording

Series = tuple[Floats, Floats]

# A beat's pressures come up to 0.2 s after its interval.
_SAME_BEAT = 0.2005
_SIGNATURE = re.compile(r"^\W*NOVAScope\b|PhysioCalActive", re.IGNORECASE)


def matches(source: Source) -> bool:
    return bool(_SIGNATURE.search(source.head))


def read(source: Source) -> Recording:
    table, options = source.table, source.options
    _limits.check(len(table), _limits.BEATS, "beats")
    roles = beat_columns(table, options)
    if "time" not in roles or not roles.keys() & {"bbi", "sbp", "dbp"}:
        raise SppamlError(
            "It is a Finapres NOVA export without times, intervals or pressures.",
            "Export the beats (IBI, reSYS, reDIA), or give the folder with all its channel files.",
        )
    time = table.numbers(roles.pop("time"))
    series = {role: (time, table.numbers(index)) for role, index in roles.items() if role != "resp"}
    if "bbi" in roles:
        series["bbi"] = time, intervals_ms(table.column(roles["bbi"]), options)[0]
    notes = ["Finapres NOVA beat export", *(f"{role}: {table.title(roles[role])}" for role in series)]
    calibrating = table.named("PhysioCalActive")
    if calibrating is not None:
        series["calibrating"] = time, table.numbers(calibrating)
    recording, zero = joined_beats(series, notes)
    return with_markers(recording, column_events(table, "Marker", time - zero))


def joined_beats(series: Mapping[str, Series], notes: list[str]) -> tuple[Recording, float]:
    """Join signals with separate time axes into one row per beat; also return the first beat's time."""
    known = {
        role: (time[kept], values[kept])
        for role, (time, values) in series.items()
        for kept in [np.isfinite(time + values)]
    }
    starts = np.zeros(0)
    for role in ("bbi", "sbp", "dbp"):
        if role in known:
            time = known[role][0]
            starts = np.union1d(starts, time[_beat_rows(starts, time) < 0])
    if not len(starts):
        raise SppamlError("It is a Finapres NOVA export without beats.", "Export it again.")
    beats = {"time": np.round(starts - starts[0], 6)}
    for role, (time, values) in known.items():
        rows = _beat_rows(starts, time)
        beats[role] = np.full(len(starts), np.nan)
        beats[role][rows[rows >= 0]] = values[rows >= 0]
    held = beats.pop("calibrating", np.zeros(len(starts))) == 1
    for role in beats.keys() & {"sbp", "dbp"}:
        beats[role][held] = np.nan
    if held.any():
        notes = [*notes, f"pressures left out on {held.sum()} beats of calibration"]
    return recording_from_beats(beats, notes), float(starts[0])


def _beat_rows(starts: Floats, times: Floats) -> np.ndarray:
    """The beat that each time belongs to, or -1."""
    if not len(starts):
        return np.full(len(times), -1)
    rows = nearest(starts, times)
    return np.where(np.abs(starts[rows] - times) <= _SAME_BEAT, rows, -1)
