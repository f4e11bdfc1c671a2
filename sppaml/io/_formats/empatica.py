"""Empatica E4: one file per signal, each opening with the start time. `IBI.csv` has the device's beats."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._beats import MOVED_TO_STARTS, recording_from_beats
from sppaml.io._channels import Channel, recording_from_channels
from sppaml.io._layout import table_after
from sppaml.io._source import Source
from sppaml.io._units import intervals_ms
from sppaml.recording import Recording

_START = r'^[ "]*(?:\d{10}(?:[.,]\d+)?|1[.,]\d+[eE]\+?0?9|\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)"?'
_INTERVALS = re.compile(rf'{_START} *[,;\t|][ "]*IBI\W*?\n', re.IGNORECASE | re.MULTILINE)
_SAMPLED = re.compile(
    rf'{_START}[,;\t ]*\n[\s"]*(64|6[.,]40*[eE]\+?0?1|[14]|32)(?:[.,]0*)?[,;\t "]*\n', re.MULTILINE
)
# Room for title lines above the start time.
_HEAD_CHARACTERS = 400
_PULSE_RATE = 64
_NAMES = {"acc.csv", "bvp.csv", "eda.csv", "hr.csv", "ibi.csv", "temp.csv", "tags.csv", "info.txt"}
# Its times and intervals are multiples of 1/64 s.
_ROUNDING = 0.02


def matches(source: Source) -> bool:
    return any(pattern.search(source.head, 0, _HEAD_CHARACTERS) for pattern in (_INTERVALS, _SAMPLED))


def companions(source: Source, paths: Sequence[Path]) -> set[Path]:
    """The other files of a session, if this one gives its beats: `IBI.csv`, or else `BVP.csv`."""
    if source.path.name.casefold() not in ("ibi.csv", "bvp.csv"):
        return set()
    session = {
        path.name.casefold(): path
        for path in paths
        if path.parent == source.path.parent and path.name.casefold() in _NAMES
    }
    usable = [
        name
        for name in ("ibi.csv", "bvp.csv")
        if name in session and _has_data(source.with_path(session[name]))
    ]
    chosen = usable[-1:] if "pressure" in source.options.columns else usable[:1]
    return set(session.values()) - {source.path} if chosen == [source.path.name.casefold()] else set()


def read(source: Source) -> Recording:
    sampled = _SAMPLED.search(source.head, 0, _HEAD_CHARACTERS)
    if sampled:
        # Only the pulse is sampled at 64 Hz, which a spreadsheet may write as 6.4e1.
        if not sampled[1].startswith("6"):
            raise SppamlError("It is an Empatica E4 file without heartbeats.", "Give its IBI.csv or BVP.csv.")
        samples = table_after(source.text, sampled.end())
        channel = Channel("BVP", "", _PULSE_RATE, partial(samples.numbers, 0))
        return recording_from_channels([channel], source.options, "Empatica E4 pulse")
    _limits.check(source.text.count("\n"), 2 * _limits.BEATS, "lines of beats")
    table = source.table
    if len(table.names) != 2:
        raise SppamlError(
            "It is an Empatica E4 file whose rows are not a time and an interval.", "Export it again."
        )
    bbi, unit = intervals_ms(table.column(1), source.options)
    starts = np.round(table.numbers(0) - bbi / 1000, 6)
    if np.any(np.diff(starts) < 0):
        raise SppamlError("Its times do not increase.", "Export it again.")
    notes = ["Empatica E4 intervals", f"bbi: in {unit}", MOVED_TO_STARTS]
    # The device leaves doubtful beats out.
    gaps = np.append(False, np.diff(starts) > bbi[:-1] / 1000 + _ROUNDING)
    return replace(recording_from_beats({"time": starts, "bbi": bbi}, notes), gap_before=gaps)


def _has_data(file: Source) -> bool:
    try:
        return matches(file) and file.head.count("\n") > 3
    except SppamlError:
        return False
