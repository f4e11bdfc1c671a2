"""Measures of two coupled series. Both have one value per beat; NaN marks a missing value or a gap."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sppaml._arrays import Floats, true_runs
from sppaml.measures.series import mean_of

_PRESSURE_STEP = 1.0
_INTERVAL_STEP = 5.0
_MIN_CORRELATION = 0.85
WORDS = 8
# For transfer entropy: the past beats that predict, and the beats needed for each weight of the regression.
_ORDER, _BEATS_PER_WEIGHT = 5, 5


def sequence_slopes(bbi: Floats, sbp: Floats, direction: int) -> Floats:
    """The slope (ms/mmHg) of each baroreflex sequence that rises (`direction` 1) or falls (-1).

    A sequence is a maximal run of three or more beats in which pressure moves by at least 1 mmHg and the
    interval by at least 5 ms, beat after beat, with a correlation above 0.85.
    """
    # The difference of two decimal readings can miss an exact step by a rounding error.
    moving = direction * np.diff(sbp) >= _PRESSURE_STEP - 1e-9
    moving &= direction * np.diff(bbi) >= _INTERVAL_STEP - 1e-9
    starts, stops = true_runs(moving)
    beats = stops - starts + 1
    starts, beats = starts[beats >= 3], beats[beats >= 3]
    # The beats of all sequences in a row: the sequence that each belongs to, and its place in the series.
    sequence = np.repeat(np.arange(len(beats)), beats)
    beats_before = np.cumsum(beats) - beats
    rows = np.arange(beats.sum()) + (starts - beats_before)[sequence]

    def centred(series: Floats) -> Floats:
        means = np.bincount(sequence, series[rows]) / beats
        return series[rows] - means[sequence]

    x, y = centred(sbp), centred(bbi)
    xx, xy, yy = (np.bincount(sequence, product) for product in (x * x, x * y, y * y))
    return (xy / xx)[xy > _MIN_CORRELATION * np.sqrt(xx * yy)]


def joint_words(x: Floats, y: Floats) -> Floats:
    """Joint symbolic dynamics: the percentage of each pair of words, shape (8, 8), with x's in the rows.

    A rise is 1 and anything else 0; a word is three symbols, the earliest as its highest bit.
    """
    steps = np.diff([x, y])
    symbols = np.where(np.isnan(steps), np.nan, steps > 0)
    words = 4 * symbols[:, :-2] + 2 * symbols[:, 1:-1] + symbols[:, 2:]
    cells = WORDS * words[0] + words[1]
    cells = cells[~np.isnan(cells)].astype(int)
    if not len(cells):
        return np.full((WORDS, WORDS), np.nan)
    return 100 * np.bincount(cells, minlength=WORDS**2).reshape(WORDS, WORDS) / len(cells)


def transfer_entropy(cause: Floats, effect: Floats) -> float:
    """In bits, for Gaussian series: half of Granger's log variance ratio over 5 beats (Barnett 2009)."""
    if len(effect) <= _ORDER:
        return np.nan
    own, other = sliding_window_view(effect, _ORDER + 1), sliding_window_view(cause[:-1], _ORDER)
    rows = np.column_stack([own[:, :-1], other, own[:, -1]])
    rows = rows[~np.isnan(rows.sum(axis=1))]
    if len(rows) < _BEATS_PER_WEIGHT * rows.shape[1]:
        return np.nan
    covariance = np.cov((rows - rows[0]).T)

    def unexplained(count: int) -> float:
        weights = np.linalg.lstsq(covariance[:count, :count], covariance[:count, -1])[0]
        return float(covariance[-1, -1] - covariance[-1, :count] @ weights)

    alone, together = unexplained(_ORDER), unexplained(2 * _ORDER)
    return 0.5 * float(np.log2(alone / together)) if together > 1e-9 * covariance[-1, -1] > 0 else np.nan


def sinus_arrhythmia(bbi: Floats, resp: Floats) -> float:
    """The mean, over the breaths, of the longest interval less the shortest (Grossman et al. 1990).

    `resp` holds each breath's length (s) over its beats, so a breath ends where that changes.
    """
    if not len(bbi):
        return np.nan
    starts = np.flatnonzero(np.append(True, resp[1:] != resp[:-1]))
    ranges = np.maximum.reduceat(bbi, starts) - np.minimum.reduceat(bbi, starts)
    # Two breaths of equal length look like one, but last over 1.5 times that length (ms against s).
    is_one = np.add.reduceat(bbi, starts) < 1500 * resp[starts]
    beats = np.diff(starts, append=len(bbi))
    return mean_of(ranges[is_one & (beats > 1)])
