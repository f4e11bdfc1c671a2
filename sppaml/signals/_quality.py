"""How much of a recording can be used."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sppaml._text import counted
from sppaml.recording import Recording


@dataclass(frozen=True)
class Quality:
    """A recording's length and data quality.

    Attributes
    ----------
    gaps, gap_seconds : int, float
        The number of places where beats are missing, and the time lost in them.
    corrected, missing : mapping of signal to float
        The fraction of beats that cleaning replaced or blanked (cleaned signals only), and without a value.
    notes : tuple of str
        How each column or channel was interpreted, and in which unit.
    """

    beats: int
    minutes: float
    gaps: int
    gap_seconds: float
    corrected: Mapping[str, float]
    missing: Mapping[str, float]
    notes: tuple[str, ...]

    def summary(self) -> str:
        """A one-line summary."""
        gaps = f"{counted(self.gaps, 'gap')} ({self.gap_seconds:.0f} s)" if self.gaps else "no gaps"
        parts = [f"{self.beats:,} beats in {self.minutes:.1f} min, {gaps}"]
        missing = {signal: share for signal, share in self.missing.items() if share}
        for title, shares in (("corrected", self.corrected), ("missing", missing)):
            if shares:
                parts.append(
                    f"{title}: " + ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
                )
        return "; ".join(parts)


def quality(recording: Recording) -> Quality:
    """Quality summary of a recording; clean it first to get the corrected fractions."""
    steps, is_gap = np.diff(recording.values("time")), recording.gap_before[1:]
    usual = np.median(steps[~is_gap]) if not is_gap.all() else 0.0
    return Quality(
        beats=len(recording.beats),
        minutes=recording.duration / 60,
        gaps=int(is_gap.sum()),
        gap_seconds=float(np.maximum(steps[is_gap] - usual, 0).sum()),
        corrected={signal: float(mask.mean()) for signal, mask in recording.corrected.items()},
        missing={signal: float(np.isnan(recording.values(signal)).mean()) for signal in recording.signals},
        notes=recording.notes,
    )
