"""Time-domain indices of one series. NaN marks a missing value or a gap; too few beats give NaN."""

import numpy as np

from sppaml._arrays import Floats, Ints, Mask, mean_by, running_percentile, true_runs
from sppaml.measures.series import mean_of, ratio

_SEGMENT_SECONDS = 300
# The Task Force's bin, in ms.
_HISTOGRAM_BIN = 1000 / 128
_PREMATURE, _NEIGHBOURS = 0.8, 11


def standard_deviation(x: Floats) -> float:
    known = x[~np.isnan(x)]
    return float(np.std(known - known[0], ddof=1)) if len(known) > 1 else np.nan


def rmssd(x: Floats) -> float:
    return float(np.sqrt(mean_of(np.diff(x) ** 2)))


def large_steps(x: Floats, size: float) -> float:
    """The percentage of successive differences above `size`: pNN50 for 50 ms."""
    steps = np.abs(np.diff(x))
    # Intervals converted from seconds miss a step of exactly 50 ms by a rounding error.
    return 100 * ratio((steps > size + 1e-9).sum(), np.sum(~np.isnan(steps)))


def sdann(time: Floats, x: Floats) -> float:
    """The SD of the means of 5-minute segments. A last one under 95 % of that length is left out."""
    count = int((time[-1] - time[0]) / _SEGMENT_SECONDS + 0.05) if len(time) else 0
    if count < 2:
        return np.nan
    segments = ((time - time[0]) // _SEGMENT_SECONDS).astype(int)
    whole = segments < count
    return standard_deviation(mean_by(segments[whole], x[whole]))


def triangular_index(x: Floats) -> float:
    """The number of intervals over the height of their histogram, in bins of 1/128 s."""
    # Centred on the ticks, so that a file's rounding to whole ms cannot split those of a 128 Hz clock.
    bins = np.rint(x[~np.isnan(x)] / _HISTOGRAM_BIN)
    return len(bins) / np.unique(bins, return_counts=True)[1].max() if len(bins) > 1 else np.nan


def premature_share(intervals: Floats) -> float:
    """The percentage of uncleaned intervals under 80 % of the median of the 11 around them."""
    known = intervals[intervals > 0]
    if len(known) < _NEIGHBOURS:
        return np.nan
    return 100 * float(np.mean(known < _PREMATURE * running_percentile(known, _NEIGHBOURS)))


def fragmentation(x: Floats) -> dict[str, float]:
    """Heart-rate fragmentation. A segment is a run of rises or a run of falls.

    `pip`: the percentage of beats at which the direction changes or is flat. `ials`: the inverse of the mean
    length of a segment. `pss`: the percentage of differences outside segments of three or more.
    `pas`: the percentage of differences in runs of four or more that alternate.
    """
    directions = np.sign(np.diff(x))
    products = directions[1:] * directions[:-1]
    steps = np.sum(~np.isnan(directions))
    lengths = np.concatenate([_run_lengths(directions == 1), _run_lengths(directions == -1)])
    alternating = _run_lengths(products < 0) + 1
    return {
        "pip": 100 * ratio((products <= 0).sum(), np.sum(~np.isnan(products))),
        "ials": ratio(len(lengths), lengths.sum()),
        "pss": 100 - 100 * ratio(lengths[lengths >= 3].sum(), steps),
        "pas": 100 * ratio(alternating[alternating >= 4].sum(), steps),
    }


def _run_lengths(mask: Mask) -> Ints:
    starts, stops = true_runs(mask)
    return stops - starts
