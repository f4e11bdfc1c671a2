"""Manual edits of a recording's beats. An edit names a time, so it outlives changes to the detector."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Mask
from sppaml._text import counted, listed
from sppaml.errors import SppamlError
from sppaml.recording import Recording, Waveform
from sppaml.signals._delay import match_pulses
from sppaml.signals._detection import LONGEST_INTERVAL

Action = Literal["add", "delete", "move", "keep", "artefact"]
# How near a beat must be to an edit's time, in seconds.
SAME_BEAT = 0.1
# What an artefact can be limited to: the beat signals that it blanks, and the waveform that they come from.
ARTEFACT_SIGNALS = {
    "bbi": (("bbi",), ""),
    "sbp": (("sbp",), "pulse"),
    "dbp": (("dbp",), "pulse"),
    "pressure": (("sbp", "dbp"), "pulse"),
    "resp": (("resp",), "respiration"),
}
_OUTCOMES = {
    "add": ("beat", "added"),
    "delete": ("beat", "deleted"),
    "move": ("beat", "moved"),
    "keep": ("correction", "rejected"),
    "artefact": ("artefact", "marked"),
}


class Edit(NamedTuple):
    """`to` is where a beat moves or an artefact ends. `signal` limits `keep` or `artefact` to that signal."""

    action: Action
    time: float
    to: float | None = None
    signal: str | None = None


def edit_summary(counts: Mapping[str, int]) -> str:
    return ", ".join(
        f"{counted(counts[action], thing)} {done}"
        for action, (thing, done) in _OUTCOMES.items()
        if action in counts
    )


def edits_note(recordings: Sequence[Recording]) -> str:
    """A sentence on the edits that were applied; empty if there were none."""
    edited = [recording for recording in recordings if recording.edits]
    if not edited:
        return ""
    counts = sum((Counter(recording.edits) for recording in edited), Counter[str]())
    names = listed(recording.name for recording in edited)
    return f"Manual edits in {counted(len(edited), 'recording')} ({names}): {edit_summary(counts)}."


def on_interval_starts(recording: Recording) -> Recording:
    """The recording with each time at the start of its interval; some tables give the end."""
    if "bbi" not in recording.signals:
        return recording
    time, seconds = recording.values("time"), recording.values("bbi") / 1000
    # If times mark the ends, the step to the next row is that row's interval. The cap is for gaps.
    steps = np.diff(time)
    misfit_as_ends = np.fmin(np.abs(steps - seconds[1:]), 0.05).sum()
    misfit_as_starts = np.fmin(np.abs(steps - seconds[:-1]), 0.05).sum()
    if not misfit_as_ends < 0.5 * misfit_as_starts:
        return recording
    starts = np.maximum.accumulate(time - np.where(seconds > 0, seconds, np.nanmedian(seconds)))
    return replace(recording, beats=recording.beats.assign(time=starts.round(6)))


def apply_edits(recording: Recording, edits: Sequence[Edit]) -> Recording:
    """An uncleaned recording after the edits, in order. Those outside its time span are passed over."""
    recording = on_interval_starts(recording)
    first, last = recording.values("time")[[0, -1]]
    beats, counts = _Beats(recording), Counter[str]()
    artefacts: list[tuple[float, float, str | None]] = []
    for action, time, to, signal in edits:
        end = time if to is None else to
        if max(time, end) < first - LONGEST_INTERVAL or min(time, end) > last + LONGEST_INTERVAL:
            continue
        counts[action] += 1
        row = beats.find(time)
        if action == "artefact":
            artefacts.append((time, end, signal))
            if signal is None:
                beats.cut(time, end)
        elif action == "add" or (action == "move" and row is None):
            beats.add(end)
        elif row is None:
            continue
        elif action == "move":
            beats.move(row, end)
        elif action == "delete":
            beats.delete(row)
        else:
            beats.keep(row, signal)
    # These come last, so that a beat that is added or moved later takes no value from an artefact.
    beats.blank([(start, end, signal) for start, end, signal in artefacts if signal])
    waveforms = {}
    for role, waveform in recording.waveforms.items():
        own = [
            (start, end)
            for start, end, signal in artefacts
            if not signal or ARTEFACT_SIGNALS[signal][1] == role
        ]
        waveforms[role] = _blanked(waveform, own) if own else waveform
    return replace(beats.recording(), waveforms=waveforms, edits=dict(counts))


class _Beats:
    """The columns as lists, in which a row is quickly inserted."""

    def __init__(self, recording: Recording) -> None:
        self._original = recording
        none = np.zeros(len(recording.beats), dtype=bool)
        columns: dict[Any, np.ndarray] = {"bbi": np.full(len(none), np.nan), "gap": recording.gap_before}
        columns |= {name: recording.values(name) for name in ("time", *recording.signals)}
        for signal in {"bbi", *recording.signals}:
            columns["corrected", signal] = recording.corrected.get(signal, none)
            columns["accepted", signal] = recording.accepted.get(signal, none)
        self._columns = {name: values.tolist() for name, values in columns.items()}
        self._time, self._bbi, self._gap = (self._columns[name] for name in ("time", "bbi", "gap"))

    def recording(self) -> Recording:
        signals = self._original.signals
        beats = pd.DataFrame({name: self._columns[name] for name in ("time", *signals)}, dtype=float)
        left = [signal for signal in signals if beats[signal].notna().any()]
        if len(beats) < 2 or not left:
            raise SppamlError("The edits leave no beats.", "Undo the last one, or exclude the recording.")
        corrected, accepted = self._marks("corrected", left), self._marks("accepted", left)
        gaps = np.array([False, *self._gap[1:]])
        return replace(self._original, beats=beats, gap_before=gaps, corrected=corrected, accepted=accepted)

    def find(self, time: float) -> int | None:
        after = bisect_left(self._time, time)
        near = [row for row in (after - 1, after) if 0 <= row < len(self._time)]
        row = min(near, key=lambda row: abs(self._time[row] - time), default=None)
        return row if row is not None and abs(self._time[row] - time) <= SAME_BEAT else None

    def add(self, time: float) -> None:
        row = self.find(time)
        if row is not None:
            self.move(row, time)
            return
        row = bisect_left(self._time, time)
        since = 1000 * (time - self._time[row - 1]) if row else np.inf
        until = 1000 * (self._time[row] - time) if row < len(self._time) else np.inf
        whole = self._bbi[row - 1] if row else np.nan
        for name, values in self._columns.items():
            held = name == "resp" and since < 1000 * LONGEST_INTERVAL
            # The columns that are not signals are marks.
            empty = np.nan if isinstance(name, str) else False
            values.insert(row, values[row - 1] if held else empty)
        self._time[row], self._gap[row] = time, False
        if since + 1000 * SAME_BEAT < whole:
            self._set_interval(row - 1, since)
            self._set_interval(row, whole - since)
        else:
            # It lies in a gap, which closes on each side where it is now short enough.
            if np.isnan(whole):
                self._join(row - 1, since)
            else:
                self._gap[row] = since > whole + 1000 * SAME_BEAT
            self._join(row, until)
        self._take_pulse(row)

    def delete(self, row: int) -> None:
        if row and not self._gap[row]:
            self._set_interval(row - 1, self._bbi[row - 1] + self._bbi[row])
        self._remove(row, row + 1, self._gap[row])

    def move(self, row: int, time: float) -> None:
        if bisect_left(self._time, time) not in (row, row + 1):
            self.delete(row)
            self.add(time)
            return
        shift = 1000 * (time - self._time[row])
        self._time[row] = time
        if row and not self._gap[row]:
            self._set_interval(row - 1, self._bbi[row - 1] + shift)
        self._set_interval(row, self._bbi[row] - shift)
        self._take_pulse(row)

    def keep(self, row: int, signal: str | None) -> None:
        for name in self._original.signals:
            self._columns["accepted", name][row] |= signal in (None, name)

    def cut(self, start: float, end: float) -> None:
        first, stop = bisect_left(self._time, start), bisect_right(self._time, end)
        if first and self._time[first - 1] + self._bbi[first - 1] / 1000 > start:
            self._bbi[first - 1] = np.nan
        self._remove(first, stop, True)

    def blank(self, artefacts: Sequence[tuple[float, float, str]]) -> None:
        """Make the values of single signals missing, and keep the beats."""
        for name in self._original.signals:
            own = [(start, end) for start, end, signal in artefacts if name in ARTEFACT_SIGNALS[signal][0]]
            if not own or not self._time:
                continue
            begins, ends = self._spans(name)
            spoilt = np.zeros(len(begins), dtype=bool)
            for start, end in own:
                spoilt |= (ends >= start) & (begins <= end)
            for row in np.flatnonzero(spoilt & ~np.isnan(self._columns[name])):
                self._columns[name][row] = np.nan
                self._columns["corrected", name][row] = True

    def _spans(self, signal: str) -> tuple[Floats, Floats]:
        """From when to when each beat's value of a signal was measured."""
        time, traces = np.array(self._time), self._original._traces
        if signal == "bbi":
            return time, time + np.array(self._bbi) / 1000
        if signal != "resp" and traces is not None and len(traces.pulses):
            # An artefact is marked on the waveform, where a beat's pulse comes up to seconds after it.
            matched = match_pulses(time, traces.pulses["beat"].to_numpy(), self._usual_interval)
            time = np.where(matched >= 0, traces.pulses["peak"].to_numpy()[matched], time)
        return time, time

    def _marks(self, kind: str, signals: Sequence[str]) -> dict[str, Mask]:
        """The masks of this kind, for the signals that have any such mark."""
        columns = {signal: self._columns[kind, signal] for signal in signals}
        return {signal: np.array(marks) for signal, marks in columns.items() if any(marks)}

    @cached_property
    def _usual_interval(self) -> float:
        return float(np.median(np.diff(self._original.values("time"))))

    def _remove(self, first: int, stop: int, leaves_gap: bool) -> None:
        for values in self._columns.values():
            del values[first:stop]
        if first < len(self._gap):
            self._gap[first] |= leaves_gap

    def _join(self, row: int, interval: float) -> None:
        if 0 <= row < len(self._time) - 1:
            self._gap[row + 1] = interval > 1000 * LONGEST_INTERVAL
            self._set_interval(row, np.nan if self._gap[row + 1] else interval)

    def _set_interval(self, row: int, interval: float) -> None:
        self._bbi[row] = round(interval, 6)
        self._columns["corrected", "bbi"][row], self._columns["accepted", "bbi"][row] = True, False

    def _take_pulse(self, row: int) -> None:
        if self._original._traces is None or "sbp" not in self._columns:
            return
        pulses = self._original._traces.pulses
        (match,) = match_pulses(np.array([self._time[row]]), pulses["beat"].to_numpy(), self._usual_interval)
        for signal in ("sbp", "dbp"):
            self._columns[signal][row] = pulses[signal].iloc[match] if match >= 0 else np.nan


def _blanked(waveform: Waveform, stretches: Sequence[tuple[float, float]]) -> Waveform:
    values = waveform.values.astype(float)
    for stretch in stretches:
        first, last = (max(0, round((second - waveform.start) * waveform.rate)) for second in stretch)
        values[first:last] = np.nan
    return replace(waveform, values=values)
