"""Baroreflex measures. Both series have one value per beat; NaN marks a missing value or a gap."""

import numpy as np

from sppaml._arrays import Floats, true_runs

_PRESSURE_STEP = 1.0
_INTERVAL_STEP = 5.0
_MIN_CORRELATION = 0.85
WORDS = 8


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
    sequence = np.repeat(np.arange(len(beats)), beats)
    rows = np.arange(beats.sum()) + (starts - np.cumsum(beats) + beats)[sequence]
    x, y = (one[rows] - (np.bincount(sequence, one[rows]) / beats)[sequence] for one in (sbp, bbi))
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
