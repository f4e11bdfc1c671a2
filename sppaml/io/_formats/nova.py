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
from sppaml.io._units import in_own_unit
from sppaml.recording import Recording

Series = tuple[Floats, Floats]

# In seconds. A beat may be split over rows this far apart.
_SAME_BEAT = 0.2005
# Pressures that are held during a calibration have a row of their own, which can be later but not earlier.
_HELD_EARLY, _HELD_LATE = 0.05, 0.6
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
    series = {
        role: (time, in_own_unit(role, table.column(index), options))
        for role, index in roles.items()
        if role != "resp"
    }
    notes = ["Finapres NOVA beat export", *(f"{role}: {table.title(roles[role])}" for role in series)]
    if "resp" in roles:
        notes.append(
            f"not used: {table.title(roles['resp'])} (give the folder, with its respiration waveform)"
        )
    calibrating = table.named("PhysioCalActive")
    if calibrating is not None:
        series["calibrating"] = time, table.numbers(calibrating)
    recording, zero = joined_beats(series, notes)
    return with_markers(recording, column_events(table, "Marker", time - zero))


def joined_beats(series: Mapping[str, Series], notes: list[str]) -> tuple[Recording, float]:
    """Join signals with separate time axes into one row per beat; also return the first beat's time."""
    known: dict[str, Series] = {}
    for role, (time, values) in series.items():
        kept = np.isfinite(time + values)
        known[role] = time[kept], values[kept]
    known = {role: (_at_intervals(time, known), values) for role, (time, values) in known.items()}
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


def _at_intervals(times: Floats, known: Mapping[str, Series]) -> Floats:
    """The times, with those of late rows moved to the start of the interval that they lie in."""
    if "bbi" not in known or not len(known["bbi"][0]):
        return times
    order = np.argsort(known["bbi"][0])
    starts, intervals = known["bbi"][0][order], known["bbi"][1][order] / 1000
    before = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
    since = times - starts[before]
    # At a fast heart rate, a held row can be nearer to the next beat than to its own.
    flagged, flags = known.get("calibrating", (np.zeros(0), np.zeros(0)))
    margin = np.where(np.isin(times, flagged[flags == 1]), _HELD_EARLY, _SAME_BEAT)
    is_inside = (since > 0) & (since < np.minimum(intervals[before] - margin, _HELD_LATE))
    return np.where(is_inside, starts[before], times)


def _beat_rows(starts: Floats, times: Floats) -> np.ndarray:
    """The beat that each time belongs to, or -1."""
    if not len(starts):
        return np.full(len(times), -1)
    rows = nearest(starts, times)
    return np.where(np.abs(starts[rows] - times) <= _SAME_BEAT, rows, -1)
