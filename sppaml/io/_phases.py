"""One long recording cut into phases, at times or at the markers that its file holds."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sppaml._constants import PHASE
from sppaml._text import listed
from sppaml.errors import SppamlError, naming
from sppaml.io._entry import label_key
from sppaml.io._options import ReadOptions, parse_seconds
from sppaml.io._read import read_cropped
from sppaml.recording import Recording

_OFFSET = re.compile(r"(.*?)\s*([+-])\s*(\d[\d.,:]*\s*[a-zA-Z]*)")
_LIST_MARKERS = "sppaml beats FILE lists its markers."
# The last beat of a recording lies a little before its nominal end.
_SLACK_SECONDS = 5


def cut_phases(recording: Recording, spans: Mapping[str, str]) -> list[Recording | SppamlError]:
    """For each phase, its part of the recording, or the error that says why there is none."""
    parts: list[Recording | SppamlError] = []
    for name, span in spans.items():
        try:
            with naming(recording.name):
                parts.append(_cut(recording, name, span))
        except SppamlError as error:
            parts.append(SppamlError(f"In the phase {name}: {error.cause}", error.remedy, recording.name))
    return parts


def _cut(recording: Recording, name: str, span: str) -> Recording:
    if not recording.signals:
        raise SppamlError("A table of subjects has no beats to cut.", "Leave --phase out.")
    if PHASE in map(str.casefold, recording._verbatim):
        raise SppamlError(f"The sheet has a column {PHASE!r} already.", "Rename it, or use --by instead.")
    time = recording.values("time")
    first, last = (end.strip() for end in span.split("..", 1))
    start = _seconds(first, recording, 0.0) if first else time[0]
    end = _seconds(last, recording, start) if last else np.inf
    if end <= start:
        raise SppamlError(f"It ends at {end:g} s, and starts at {start:g} s.", "Check its two ends.")
    kept = ReadOptions(start=max(start, 0), end=None if np.isinf(end) else end)
    part = read_cropped(lambda: recording, recording.name, kept)
    notes = part.notes
    if time[-1] + _SLACK_SECONDS < end < np.inf:
        notes += (f"the recording ends {end - time[-1]:.0f} s before the phase does",)
    return replace(part._with_value(PHASE, name), name=f"{recording.name} ({name})", notes=notes)


def _seconds(text: str, recording: Recording, start: float) -> float:
    """Of a time, a marker, a marker with an offset, or an offset alone, which counts from `start`."""
    with suppress(SppamlError):
        return parse_seconds(text)
    shifted = _OFFSET.fullmatch(text)
    is_a_marker = any(label_key(marker.text) == label_key(text) for marker in recording.markers)
    if shifted is None or is_a_marker:
        return _marker_time(text, recording)
    marker, sign, amount = shifted.groups()
    origin = _marker_time(marker, recording) if marker else start
    return origin + parse_seconds(amount) * (1 if sign == "+" else -1)


def _marker_time(text: str, recording: Recording) -> float:
    """That of the marker with this text, or else of the one that has these words among others."""
    wanted = label_key(text.strip("\"'"))
    among_words = re.compile(rf"(?<!\w){re.escape(wanted)}(?!\w)")
    times = [marker.time for marker in recording.markers if label_key(marker.text) == wanted]
    times = times or [one.time for one in recording.markers if among_words.search(label_key(one.text))]
    times = sorted(set(times))
    if not times:
        raise SppamlError(f"It has no marker {text!r}.", _LIST_MARKERS)
    if len(times) > 1:
        raise SppamlError(
            f"The marker {text!r} stands {len(times)} times, at {listed(f'{time:g} s' for time in times)}.",
            f"{_LIST_MARKERS} Give that row a `start` and an `end` in the sheet, or use times.",
        )
    return times[0]
