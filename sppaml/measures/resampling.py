"""Cubic-spline resampling at 4 Hz, never across a gap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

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
        """By the not-a-knot cubic spline. Loading SciPy's `CubicSpline` would take longer than scoring."""
        steps = np.diff(self.time)
        chords = np.diff(self.values) / steps
        slopes = _spline_slopes(steps, chords)
        piece = np.clip(np.searchsorted(self.time, grid, side="right") - 1, 0, len(steps) - 1)
        bends = (slopes[:-1] + slopes[1:] - 2 * chords) / steps
        cubic, square = bends / steps, (chords - slopes[:-1]) / steps - bends
        since = grid - self.time[piece]
        return self.values[piece] + since * (slopes[piece] + since * (square[piece] + since * cubic[piece]))


def _spline_slopes(steps: Floats, chords: Floats) -> Floats:
    """At each knot, from the length and the mean slope of each piece (de Boor 1978, chapter 4)."""
    if len(steps) == 1:
        return np.repeat(chords, 2)
    if len(steps) == 2:
        # Three points give a parabola.
        curvature = (chords[1] - chords[0]) / steps.sum()
        return chords[0] + curvature * np.array([-steps[0], steps[0], steps[0] + 2 * steps[1]])

    def end_condition(lengths: Floats, means: Floats) -> float:
        span = lengths[0] + lengths[1]
        return float(((lengths[0] + 2 * span) * lengths[1] * means[0] + lengths[0] ** 2 * means[1]) / span)

    spans = steps[:-1] + steps[1:]
    above = np.concatenate([[0, spans[0]], steps[:-1]])
    diagonal = np.concatenate([[steps[1]], 2 * spans, [steps[-2]]])
    below = np.concatenate([steps[1:], [spans[-1], 0]])
    inner = 3 * (steps[1:] * chords[:-1] + steps[:-1] * chords[1:])
    sums = np.concatenate([[end_condition(steps, chords)], inner, [end_condition(steps[::-1], chords[::-1])]])
    return scipy.linalg.solve_banded((1, 1), np.array([above, diagonal, below]), sums, check_finite=False)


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
