"""What a bare series of numbers is: intervals, a sampled ECG or pulse, or markers. In NumPy alone."""

import numpy as np

from sppaml._arrays import Floats, thinned

_EXCERPT = 60_000
# Slow breathing makes intervals repeat too, but within fewer beats than this.
_SHORTEST_CYCLE = 20
# Block means bring a fast, noisy recording down to a few dozen samples per beat. Each scale is a block size,
# then the smoothness of the slope and the likeness of the deflections above which values are no intervals.
_SCALES = ((1, 0.9, 0.8), (3, 0.72, 0.9), (9, 0.6, 0.9), (27, 0.6, 0.9))
_MARKER_LEVELS = 16


def may_be_heart_rate(value: float) -> bool:
    """Whether it is a plausible number of beats per minute."""
    return bool(30 <= value <= 230)


def is_waveform(values: Floats, rate: float | None = None) -> bool:
    """Whether values are a sampled ECG or pulse: very smooth, or with steep deflections that recur.

    Intervals can be smooth and can swing, as in sleep apnoea, but less so, and not so evenly.
    """
    known = values[~np.isnan(values)][:_EXCERPT]
    shortest = min(_SHORTEST_CYCLE, 0.3 * rate) if rate else _SHORTEST_CYCLE
    for size, smoothest, most_alike in _SCALES:
        slope = _slope_of_block_means(known, size)
        if len(slope) < 60:
            break
        parts = _varying_parts(slope)
        if not parts:
            break
        # An outlier among intervals is steep too, but it reverses at the next value.
        smoothness = np.median([part[1:] @ part[:-1] / (part @ part) for part in parts])
        spiky = _median_kurtosis(parts) > 9
        needed = min(0.6, smoothest) if spiky and len(parts) > 1 else smoothest
        if len(slope) >= 150 and smoothness > needed:
            return True
        if smoothness > 0.1:
            for cycle, cover, likeness in map(_recurrence, (slope, -slope)):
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
    tapered = (parts - parts.mean(axis=1, keepdims=True)) * np.hanning(parts.shape[1])
    power = np.abs(np.fft.rfft(tapered)) ** 2
    hertz = np.fft.rfftfreq(parts.shape[1], 1 / rate)
    fast = power[:, (hertz >= 8) & (hertz < 25)].sum(axis=1)
    slow = power[:, (hertz >= 1) & (hertz < 8)].sum(axis=1)
    return "ecg" if np.median(fast / np.maximum(slow, 1e-300)) > 0.06 else "pressure"


def is_spiky(values: Floats, rate: float) -> bool:
    """Whether brief deflections stand out of the values, as in an ECG, and unlike in a belt or noise."""
    size = max(1, int(rate // 100))
    known = values[~np.isnan(values)][: _EXCERPT * size]
    parts = _varying_parts(_slope_of_block_means(known, size))
    # Noise has a kurtosis of 3.
    return bool(parts) and _median_kurtosis(parts) > 5


def _slope_of_block_means(values: Floats, size: int) -> Floats:
    blocks = values[: len(values) // size * size].reshape(-1, size)
    return np.diff(blocks.mean(axis=1))


def _varying_parts(slope: Floats) -> list[Floats]:
    """The slope in parts of about 300 values, without those that are all 0."""
    parts = np.array_split(slope, max(1, len(slope) // 300))
    return [part for part in parts if part @ part > 0]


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
    cover = steps[(steps > 0.5 * cycle) & (steps < 1.6 * cycle)].sum() / len(slope)
    return cycle, float(cover), successive_correlation(shapes)


def successive_correlation(shapes: Floats) -> float:
    """The median correlation of each row with the next. The rows must have a mean of 0."""
    scaled = shapes / np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-300)
    return float(np.median((scaled[1:] * scaled[:-1]).sum(axis=1)))
