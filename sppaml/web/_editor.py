"""One recording in the explorer's beat editor: the part in view, and its edits."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sppaml._arrays import Floats, Mask, true_runs
from sppaml._constants import UNITS
from sppaml._text import readable
from sppaml.analyses.settings import Settings
from sppaml.errors import SppamlError, check_known
from sppaml.io._edits import Inspection, is_valid
from sppaml.signals import clean_recording, quality
from sppaml.signals._detection import vertex
from sppaml.signals._editing import ARTEFACT_SIGNALS, Action, Edit, on_interval_starts

# The most points that are sent of a curve in view, and of the whole recording's strip.
_POINTS, _OVERVIEW_POINTS = 3000, 600
# With more beats in view, they are not sent one by one.
_MAX_BEATS = 600
_MAX_LISTED = 200
# In seconds: how far from a click the R peak may lie.
_SNAP = 0.06


class Place(Settings):
    """A recording: by its id, or else by its row from 0."""

    row: int = Field(default=0, ge=0)
    recording: str | None = None


class Window(Place):
    """The seconds in view. `jump` first moves to a doubtful beat.

    `signal` is the series to draw; by default, or if the recording lacks it, that is its first.
    """

    start: float | None = Field(default=None, gt=-1e9, lt=1e9)
    seconds: float = Field(default=10, ge=0.5, lt=1e7)
    selected: float | None = Field(default=None, gt=-1e9, lt=1e9)
    jump: Literal["next", "previous"] | None = None
    signal: str | None = None


class Change(Place):
    """An edit. An artefact with a `signal` leaves the other signals alone.

    `undo` removes the edit `undone`, or without that the last one. `blind` says that the page did not show
    whose recording it is.
    """

    action: Action | Literal["undo"]
    time: float = Field(default=0, gt=-1e9, lt=1e9)
    to: float | None = None
    signal: str | None = None
    undone: Edit | None = None
    blind: bool = False


class Editor:
    """It holds the recording's waveforms, and sends only the samples in view.

    `on_change` gets the editor whenever its `recording` is new.
    """

    def __init__(self, inspection: Inspection, on_change: Callable[["Editor"], None]) -> None:
        self._inspection = inspection
        self._traces = inspection.original._traces
        self._on_change = on_change
        # Edits belong to the content that is shown, even if the file is replaced in the meantime.
        _ = inspection.edits.stored_digests
        self._show(inspection.edits.read())

    def reread(self) -> None:
        edits = self._inspection.edits.read()
        if edits != self._edits:
            self._show(edits)

    def change(self, change: Change) -> dict[str, Any]:
        """Apply and store it. Returns the `time` of its beat, and the `edit` as it stands."""
        edits = list(self._edits)
        if change.action != "undo":
            edit = self._placed(Edit(change.action, change.time, change.to, change.signal))
            edits.append(edit)
            time = edit.to if edit.action == "move" else edit.time
        else:
            places = [place for place, one in enumerate(edits) if change.undone in (None, one)]
            if not places:
                return {"time": None, "edit": None}
            edit = edits.pop(places[-1])
            time = edit.time
        clean_recording(self._inspection.edited(edits))  # What cannot be used is not stored.
        self._inspection.edits.write(edits)
        self._show(edits)
        return {"time": time, "edit": edit}

    def file(self) -> str:
        """The text of the file of edits."""
        return self._inspection.edits.text(self._edits)

    def view(self, window: Window) -> dict[str, Any]:
        time = self._cleaned.values("time")
        waves = [wave for wave in (self._traces.ecg, self._traces.pressure) if wave] if self._traces else []
        first = min([time[0] - 1, *(wave.start for wave in waves)])
        last = max([time[-1] + 1, *(wave.start + len(wave.values) / wave.rate for wave in waves)])
        seconds = min(window.seconds, last - first)
        start = first if window.start is None else window.start
        selected = window.selected
        if window.jump:
            here = selected if selected is not None and start <= selected <= start + seconds else start
            if window.jump == "next":
                further = self._doubts[self._doubts > here]
            else:
                further = self._doubts[self._doubts < here][::-1]
            if len(further):
                selected = float(further[0])
                start = selected - seconds / 2
        start = float(np.clip(start, first, last - seconds))
        end = start + seconds
        start_row, end_row = np.searchsorted(time, [start, end]).tolist()
        inside = slice(max(start_row - 1, 0), end_row + 1)
        rows = range(len(time))[inside]
        drawn = self._series_for(window.signal)
        artefacts = [edit for edit in self._edits if edit.action == "artefact"]
        return {
            "span": [first, last],
            "start": start,
            "seconds": seconds,
            "selected": selected,
            "traces": self._trace_views(start, end),
            "beats": [self._beat(row) for row in rows] if len(rows) <= _MAX_BEATS else None,
            "series": _extremes(time[inside], self._cleaned.values(drawn)[inside], _POINTS),
            "signal": drawn,
            "unit": UNITS[drawn],
            "markable": self._markable,
            "overview": self._overview,
            "doubts": len(self._doubts),
            "artefacts": [[edit.time, edit.to] for edit in artefacts if not edit.signal],
            "signal_artefacts": [[edit.time, edit.to, edit.signal] for edit in artefacts if edit.signal],
            "deleted": [
                edit.time for edit in self._edits if edit.action == "delete" and start <= edit.time <= end
            ],
            "edits": len(self._edits),
            "history": self._edits[-_MAX_LISTED:],
            "file": readable(self._inspection.edits.file.path.name),
            "uploaded": self._inspection.edits.file.upload is not None,
            "quality": quality(self._cleaned).summary(),
            "notes": self.recording.notes,
        }

    def _series_for(self, signal: str | None) -> str:
        """The beat signal to draw while artefacts of `signal` are marked, such as `sbp` for "pressure"."""
        if signal in ARTEFACT_SIGNALS:
            beat_signals, _ = ARTEFACT_SIGNALS[signal]
            if beat_signals[0] in self._cleaned.signals:
                return beat_signals[0]
        return self._main

    @property
    def _markable(self) -> list[str]:
        """The signals to which an artefact of this recording can be limited."""
        original = self._inspection.original
        present = set(original.signals)
        # A pulse or a belt without values of its own still has its waveform.
        if "pulse" in original.waveforms or {"sbp", "dbp"} <= present:
            present.add("pressure")
        if "respiration" in original.waveforms:
            present.add("resp")
        return [signal for signal in ARTEFACT_SIGNALS if signal in present]

    def _show(self, edits: list[Edit]) -> None:
        """Apply the edits, and compute what all views share."""
        self._edits, self.recording = edits, self._inspection.edited(edits)
        self._raw = on_interval_starts(self.recording)
        self._cleaned = clean_recording(self._raw)
        self._main = self._raw.signals[0]
        # A breath is held over many beats, and is not edited here.
        self._changed = {
            signal: ~np.isclose(self._raw.values(signal), self._cleaned.values(signal), equal_nan=True)
            for signal in self._raw.signals
            if signal != "resp"
        }
        time = self._raw.values("time")
        self._doubtful = self._doubtful_beats()
        run_starts, _ = true_runs(self._doubtful)
        self._doubts = time[run_starts]
        # The overview shows one doubt for each of its points.
        points = ((self._doubts - time[0]) / max(np.ptp(time), 1) * _OVERVIEW_POINTS).astype(int)
        _, first_at_point = np.unique(points, return_index=True)
        self._overview = _extremes(time, self._cleaned.values(self._main), _OVERVIEW_POINTS)
        self._overview["doubts"] = self._doubts[first_at_point].round(3).tolist()
        self._on_change(self)

    def _doubtful_beats(self) -> Mask:
        """The beats that cleaning changes, and those before a gap that no marked artefact explains."""
        time = self._raw.values("time")
        doubtful = np.append(self._cleaned.gap_before[1:], False)
        for edit in self._edits:
            if edit.action == "artefact" and not edit.signal:
                row_before = max(int(np.searchsorted(time, edit.time)) - 1, 0)
                doubtful[row_before] = False
        for signal, changed in self._changed.items():
            # A wrong interval most often ends on the wrong beat.
            doubtful |= np.append(False, changed[:-1]) if signal == "bbi" else changed
        return doubtful

    def _beat(self, row: int) -> dict[str, Any]:
        raw, values = self._raw, {}
        for signal, changed in self._changed.items():
            is_edited = any(signal in masks and masks[signal][row] for masks in (raw.corrected, raw.accepted))
            values[signal] = {
                "unit": UNITS[signal],
                "recorded": _number(raw.values(signal)[row]),
                "used": _number(self._cleaned.values(signal)[row]),
                "corrected": bool(changed[row]),
                "edited": is_edited,
            }
        return {
            "time": float(raw.values("time")[row]),
            "doubtful": bool(self._doubtful[row]),
            "gap": bool(self._cleaned.gap_before[row]),
            "values": values,
        }

    def _trace_views(self, start: float, end: float) -> list[dict[str, Any]]:
        if self._traces is None:
            return []
        pulses = self._traces.pulses[self._traces.pulses["peak"].between(start, end)]
        views = []
        for name, wave in (("ecg", self._traces.ecg), ("pressure", self._traces.pressure)):
            if not wave:
                continue
            first, last = (
                int(np.clip((second - wave.start) * wave.rate, 0, len(wave.values)))
                for second in (start, end + 0.1)
            )
            span = wave.start + np.array([first, last - 1]) / wave.rate
            view = _extremes(span, wave.values[first:last], _POINTS)
            has_marks = name == "pressure" and len(pulses) <= _MAX_BEATS
            marks = pulses[["beat", "peak"]].to_numpy().tolist() if has_marks else []
            views.append(view | {"name": name, "unit": wave.unit, "pulses": marks})
        return views

    def _placed(self, edit: Edit) -> Edit:
        """The edit, with a new beat on the nearest R peak; without a waveform, halving its interval."""
        time = self._raw.values("time")
        if edit.action == "artefact" and edit.signal is not None:
            check_known("signal of this recording", [edit.signal], self._markable)
        if not is_valid(edit):
            raise SppamlError(
                "The edit is incomplete.", "Give `to` for a move or an artefact, and only then."
            )
        target = edit.to if edit.action == "move" and edit.to is not None else edit.time
        if edit.action != "artefact" and not time[0] - 3 <= target <= time[-1] + 3:
            raise SppamlError(
                "That place is too far from the recording's beats.", "Add beats from the nearest one on."
            )
        if edit.action == "move":
            edit = edit._replace(to=self._snapped(edit.to or 0))
        elif edit.action == "add":
            row = np.searchsorted(time, edit.time)
            between = self._traces is None and 0 < row < len(time) and not self._raw.gap_before[row]
            edit = edit._replace(time=time[row - 1 : row + 1].mean() if between else self._snapped(edit.time))
        return edit._replace(time=round(float(edit.time), 6), to=edit.to and round(float(edit.to), 6))

    def _snapped(self, time: float) -> float:
        """The time of the R peak near `time`; without a clear one, `time` itself."""
        if self._traces is None or self._traces.ecg is None:
            return time
        ecg = self._traces.ecg
        first = max(0, round((time - _SNAP - ecg.start) * ecg.rate))
        part = ecg.values[first : first + round(2 * _SNAP * ecg.rate) + 1]
        if len(part) < 3 or np.isnan(part).any():
            return time
        if self._traces.inverted:
            part = -part
        # An ectopic beat may point the other way.
        baseline = np.median(part)
        if baseline - part.min() > 4 * (part.max() - baseline):
            part = -part
        top = int(part.argmax())
        if not 0 < top < len(part) - 1:
            return time
        between_samples = vertex(*part[top - 1 : top + 2, None])[0]
        return ecg.start + (first + top + between_samples) / ecg.rate


def _extremes(time: Floats, values: Floats, most: int) -> dict[str, Any]:
    """A curve thinned to at most `most` points, by keeping the lowest and the highest value of each part.

    `time` has one time per value, or only the first and the last time of evenly sampled values.
    """
    size = math.ceil(2 * len(values) / most) if len(values) > most else 1
    rows = np.arange(0, len(values), size)
    at = time[rows] if len(time) == len(values) else np.interp(rows, [0, max(len(values) - 1, 1)], time)
    if size > 1:
        at = at.repeat(2)
        values = np.column_stack([np.fmin.reduceat(values, rows), np.fmax.reduceat(values, rows)]).ravel()
    return {"time": at.round(4).tolist(), "values": list(map(_number, values))}


def _number(value: float) -> float | None:
    return float(f"{value:.6g}") if np.isfinite(value) else None
