"""How much of a recording can be used."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sppaml._arrays import Mask, true_runs
from sppaml._text import counted
from sppaml.recording import Recording, RecordingLike, as_recording
from sppaml.signals._editing import edit_summary

_MIN_BEATS = 30
# Flat: nine in ten values within this share of their median, or a quarter of them in long constant runs.
_FLAT_RANGE, _FLAT_SHARE, _FLAT_RUN = 0.005, 0.25, 30
# The median change of the RR interval over its median: from beat to beat, and at the lag where it is least.
_IRREGULAR_STEP, _IRREGULAR_AT_ANY_LAG, _LAGS = 0.15, 0.075, 8


@dataclass(frozen=True)
class Quality:
    """A recording's length and data quality.

    Parameters
    ----------
    beats, minutes : int, float
        The number of beats, and the time from the first to the last.
    gaps, gap_seconds : int, float
        The number of places where beats are missing, and the time lost in them.
    corrected, missing : mapping of signal to float
        The fraction of beats that cleaning replaced or blanked (cleaned signals only), and the fraction
        without a value, counting those that had none before they were bridged.
    notes : tuple of str
        How each column or channel was interpreted, and in which unit.
    edits : mapping of str to int
        The number of manual edits, by action. The intervals that they changed count as corrected.
    bridged : mapping of signal to float
        The fraction of beats at which the default cleaner interpolated an abnormal or a missing value.

    Examples
    --------
    >>> quality(recordings[0]).gaps
    0
    """

    beats: int
    minutes: float
    gaps: int
    gap_seconds: float
    corrected: Mapping[str, float]
    missing: Mapping[str, float]
    notes: tuple[str, ...]
    edits: Mapping[str, int] = field(default_factory=dict)
    bridged: Mapping[str, float] = field(default_factory=dict)

    def summary(self) -> str:
        """A one-line summary."""
        gaps = f"{counted(self.gaps, 'gap')} ({self.gap_seconds:.0f} s)" if self.gaps else "no gaps"
        parts = [f"{self.beats:,} beats in {self.minutes:.1f} min, {gaps}"]
        missing = {signal: share for signal, share in self.missing.items() if share}
        bridged = {signal: share for signal, share in self.bridged.items() if share}
        for title, shares in (("corrected", self.corrected), ("missing", missing), ("bridged", bridged)):
            if shares:
                parts.append(
                    f"{title}: " + ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
                )
        if self.edits:
            parts.append(f"edited: {edit_summary(self.edits)}")
        return "; ".join(parts)


def quality(recording: RecordingLike) -> Quality:
    """A recording's length and data quality.

    Parameters
    ----------
    recording : Recording, DataFrame of beats, or array of RR intervals
        Clean it first, to get the corrected and bridged fractions.

    Returns
    -------
    Quality

    Examples
    --------
    >>> sorted(quality(clean_recording(recordings[0])).corrected)
    ['bbi', 'dbp', 'resp', 'sbp']
    """
    recording = as_recording(recording)
    steps, is_gap = np.diff(recording.values("time")), recording.gap_before[1:]
    usual = np.median(steps[~is_gap]) if not is_gap.all() else 0.0
    return Quality(
        beats=len(recording.beats),
        minutes=recording.duration / 60,
        gaps=int(is_gap.sum()),
        gap_seconds=float(np.maximum(steps[is_gap] - usual, 0).sum()),
        corrected={signal: float(mask.mean()) for signal, mask in recording.corrected.items()},
        missing={signal: float(missing_values(recording, signal).mean()) for signal in recording.signals},
        notes=recording.notes,
        edits=recording.edits,
        bridged={signal: float(mask.mean()) for signal, mask in recording.bridged.items()},
    )


def missing_values(recording: Recording, signal: str) -> Mask:
    """Mask of the values that are blank, or were before they were bridged."""
    none = np.zeros(len(recording.beats), dtype=bool)
    was_missing = recording.bridged.get(signal, none) & ~recording.corrected.get(signal, none)
    return np.isnan(recording.values(signal)) | was_missing


def flat_signals(recording: Recording) -> list[str]:
    """The intervals and pressures that hardly vary, as from a stuck sensor or a pacemaker."""
    flat = []
    for signal in (signal for signal in recording.signals if signal != "resp"):
        values = recording.values(signal)
        values = values[~np.isnan(values)]
        if len(values) >= _MIN_BEATS:
            low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
            starts, stops = true_runs(np.diff(values) == 0)
            held = np.sum(stops - starts, where=stops - starts >= _FLAT_RUN) / len(values)
            if high - low <= _FLAT_RANGE * middle or held > _FLAT_SHARE:
                flat.append(signal)
    return flat


def is_irregular(recording: Recording) -> bool:
    """Whether the uncleaned intervals look like atrial fibrillation or bigeminy, not like sinus rhythm.

    Breathing changes the intervals too, but they return after a few beats.
    """
    intervals = recording.values("bbi") if "bbi" in recording.signals else np.zeros(0)
    intervals = intervals[intervals > 0]
    if len(intervals) < _MIN_BEATS:
        return False
    changes = [np.median(np.abs(intervals[lag:] - intervals[:-lag])) for lag in range(1, _LAGS + 1)]
    usual = np.median(intervals)
    return bool(changes[0] > _IRREGULAR_STEP * usual or min(changes) > _IRREGULAR_AT_ANY_LAG * usual)
