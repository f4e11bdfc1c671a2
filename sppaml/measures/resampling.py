"""Cubic-spline resampling at 4 Hz, never across a gap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from sppaml._arrays import Floats, Mask, true_runs

RATE = 4
# Seconds without a value that end a stretch even where no beat is known to be missing.
_LONGEST_STEP = 10.0


@dataclass(frozen=True)
class Stretch:
    """A gap-free part of a series: at least two values at increasing times (s)."""

    time: Floats
    values: Floats

    def at(self, grid: Floats) -> Floats:
        return CubicSpline(self.time, self.values)(grid)


def stretches(time: Floats, values: Floats, gap_before: Mask | None = None) -> list[Stretch]:
    """The parts of a series between its gaps and missing values."""
    known, steps = np.isfinite(values), np.diff(time)
    joined = known[1:] & known[:-1] & (steps > 1e-6) & (steps <= _LONGEST_STEP)
    if gap_before is not None:
        joined &= ~gap_before[1:]
    return [Stretch(time[a : b + 1], values[a : b + 1]) for a, b in zip(*true_runs(joined), strict=True)]


def even_times(begin: float, end: float) -> Floats:
    return begin + np.arange(int((end - begin) * RATE + 1e-6) + 1) / RATE


def resample_together(
    first: Sequence[Stretch], second: Sequence[Stretch], seconds: float, start: float | None = None
) -> Iterator[Floats]:
    """Each part of at least `seconds` that both series cover, shape (2, samples).

    With `start`, only the part that begins at that time.
    """
    first, second = (
        [one for one in side if one.time[-1] - one.time[0] >= seconds - 1e-7] for side in (first, second)
    )
    begins, ends = np.array([one.time[0] for one in second]), np.array([one.time[-1] for one in second])
    for one in first:
        for number in np.flatnonzero((begins < one.time[-1]) & (ends > one.time[0])):
            begin, end = max(one.time[0], begins[number]), min(one.time[-1], ends[number])
            if start is not None:
                begin = start if start >= begin - 1e-7 else end
            if end - begin >= seconds - 1e-7:
                grid = even_times(begin, end)
                yield np.array([one.at(grid), second[number].at(grid)])


def whole_windows(samples: Floats, seconds: float) -> list[Floats]:
    """Windows along the last axis, each beginning on the last sample of the one before."""
    step = round(seconds * RATE)
    return [samples[..., at : at + step + 1] for at in range(0, samples.shape[-1] - step, step)]
