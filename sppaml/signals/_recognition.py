"""What a bare series of numbers is: intervals, a sampled ECG or pulse, or markers. In NumPy alone."""

import numpy as np

from sppaml._arrays import Floats, thinned

_EXCERPT = 60_000
# Slow breathing makes intervals repeat too, but within fewer beats than this.
_SHORTEST_CYCLE = 20
# Block means bring a fast, noisy recording down to a few dozen samples per beat. With each block size stand
# a smoothness of the slope and a likeness of the deflections that real intervals did not reach.
_SCALES = ((1, 0.9, 0.8), (3, 0.72, 0.9), (9, 0.6, 0.9), (27, 0.6, 0.9))
_MARKER_LEVELS = 16


def is_waveform(values: Floats, rate: float | None = None) -> bool:
    """Whether values are a sampled ECG or pulse: very smooth, or with steep deflections that recur.

    Intervals can be smooth and can swing, as in sleep apnoea, but less so, and not so evenly.
    """
    known = values[~np.isnan(values)][:_EXCERPT]
    shortest = min(_SHORTEST_CYCLE, 0.3 * rate) if rate else _SHORTEST_CYCLE
    for size, smoothest, most_alike in _SCALES:
        slope = np.diff(known[: len(known) // size * size].reshape(-1, size).mean(axis=1))
        if len(slope) < 60:
            break
        parts = [part for part in np.array_split(slope, max(1, len(slope) // 300)) if part @ part > 0]
        if not parts:
            break
        # An outlier among intervals is steep too, but it reverses at the next value.
        smoothness = np.median([part[1:] @ part[:-1] / (part @ part) for part in parts])
        spiky = _median_kurtosis(parts) > 9
        if len(slope) >= 150 and smoothness > (min(0.6, smoothest) if spiky and parts[1:] else smoothest):
            return True
        for cycle, cover, likeness in map(_recurrence, (slope, -slope) if smoothness > 0.1 else ()):
            if cycle >= shortest and cover > 0.5 and likeness > most_alike - 0.15 * spiky:
                return True
    return False


def heart_role(values: Floats, rate: float) -> str:
    """`"ecg"` or `"pressure"`: only an ECG has much of its power above 8 Hz."""
    size = max(8, round(4 * rate))
    known = values[~np.isnan(values)][: 60 * size]
    parts = known[: len(known) // size * size].reshape(-1, size) if len(known) >= size else known[None]
    if parts.shape[1] < 8:
        return "ecg"
    power = np.abs(np.fft.rfft((parts - parts.mean(axis=1, keepdims=True)) * np.hanning(parts.shape[1]))) ** 2
    hertz = np.fft.rfftfreq(parts.shape[1], 1 / rate)
    fast, slow = (power[:, (hertz >= low) & (hertz < high)].sum(axis=1) for low, high in ((8, 25), (1, 8)))
    return "ecg" if np.median(fast / np.maximum(slow, 1e-300)) > 0.06 else "pressure"


def is_spiky(values: Floats, rate: float) -> bool:
    """Whether brief deflections stand out of the values, as in an ECG, and unlike in a belt or noise."""
    size = max(1, int(rate // 100))
    known = values[~np.isnan(values)][: _EXCERPT * size]
    slope = np.diff(known[: len(known) // size * size].reshape(-1, size).mean(axis=1))
    parts = [part for part in np.array_split(slope, max(1, len(slope) // 300)) if part @ part > 0]
    # Noise has a kurtosis of 3.
    return bool(parts) and _median_kurtosis(parts) > 5


def _median_kurtosis(parts: list[Floats]) -> float:
    return float(np.median([len(part) * np.sum(part**4) / (part @ part) ** 2 for part in parts]))


def is_marker(values: Floats) -> bool:
    """Whether a channel takes only a few values, as a trigger or a status does."""
    return len(np.unique(thinned(values))) <= _MARKER_LEVELS


def _recurrence(slope: Floats) -> tuple[float, float, float]:
    """The steepest rises' usual spacing, the share of the series at that spacing, and their likeness."""
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(slope, 6, mode="edge"), 13).max(axis=1)
    usual = np.median([part.max() for part in np.array_split(slope, max(3, len(slope) // 200))])
    rises = np.flatnonzero((slope == nearby) & (slope > max(0.55 * usual, 0)))
    # Whole numbers can have their steepest value twice in one rise.
    rises = rises[np.diff(rises, prepend=-np.inf) > 6]
    if len(rises) < 8:
        return 0, 0, 0
    steps = np.diff(rises)
    cycle = float(np.median(steps))
    reach = int(cycle / 3)
    shapes = slope.take(rises[:, None] + np.arange(-reach, reach + 1), mode="clip")
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-300)
    cover = steps[(steps > 0.5 * cycle) & (steps < 1.6 * cycle)].sum() / len(slope)
    return cycle, float(cover), float(np.median((shapes[1:] * shapes[:-1]).sum(axis=1)))
