"""How good a recording is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sppaml.recording import Recording


@dataclass(frozen=True)
class Quality:
    """`corrected` and `missing` are shares of the beats, per signal; `notes` say how the file was read."""

    beats: int
    minutes: float
    gaps: int
    gap_seconds: float
    corrected: Mapping[str, float]
    missing: Mapping[str, float]
    notes: tuple[str, ...]

    def summary(self) -> str:
        gaps = f"{self.gaps} gap{'s' * (self.gaps > 1)} ({self.gap_seconds:.0f} s)" if self.gaps else "no gap"
        parts = [f"{self.beats:,} beats in {self.minutes:.1f} minutes, {gaps}"]
        for what, shares in (("corrected", self.corrected), ("missing", self.missing)):
            if any(shares.values()) or (what == "corrected" and shares):
                parts.append(f"{what}: " + ", ".join(f"{name} {share:.1%}" for name, share in shares.items()))
        return "; ".join(parts)


def quality(recording: Recording) -> Quality:
    steps = np.diff(recording.values("time"))[recording.gap_before[1:]]
    return Quality(
        beats=len(recording.beats),
        minutes=recording.duration / 60,
        gaps=len(steps),
        gap_seconds=float(np.maximum(steps, 0).sum()),
        corrected={signal: float(mask.mean()) for signal, mask in recording.corrected.items()},
        missing={signal: float(np.isnan(recording.values(signal)).mean()) for signal in recording.signals},
        notes=recording.notes,
    )
