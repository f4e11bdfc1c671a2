"""The default cleaner's tests for ectopic beats and artefacts.

Sinus rhythm can swing widely, but an ectopic beat or an artefact leaves the trend abruptly and returns
abruptly. What counts as abrupt follows the recording's own spread from beat to beat, an idea of Lipponen and
Tarvainen (2019, doi:10.1080/03091902.2019.1640306). All tests are on logarithms, so 0.1 is about 10 %.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sppaml._arrays import Floats, Mask

# Windows, in values: for the trend, for the level that a longer run cannot move, and for the spread.
_TREND_WINDOW, _LEVEL_WINDOW, _SPREAD_WINDOW = 11, 61, 91
# A step is abrupt beyond this many SDs of the successive differences.
_ABRUPT_SDS = 4
# In multiples of a signal's smallest abrupt step: the step that counts before the spread is known, the
# distance from the level that marks a long run, and the step that is abrupt whatever the spread.
_FIRST_STEP, _FAR_FROM_LEVEL, _LARGEST_STEP = 2, 4, 5
# A value's distance from the trend varies less than a difference of two values does.
_DISTANCE_PER_STEP = 0.75
# A missed beat gives two cycles, but in no rhythm is less than one and a half taken for that.
_TWO_CYCLES, _SHORTEST_MISSED = np.log(2), np.log(1.5)
# A beat that is less early than this hardly changes any feature.
_LEAST_PREMATURITY = 0.05
# The median absolute deviation of a normal distribution, in SDs.
_MAD_PER_SD = 0.6745


class _Series(NamedTuple):
    """Logarithms: the values, and their running medians over a few beats and over many."""

    values: Floats
    trend: Floats
    level: Floats

    def inverted(self) -> "_Series":
        return _Series(-self.values, -self.trend, -self.level)


def abnormal_values(values: Floats, smallest_step: float, are_intervals: bool) -> Mask:
    """Mask of the abnormal `values`, which are in range and have no NaN.

    A change of the logarithm below `smallest_step` is never abrupt. RR intervals have tests of their own.
    """
    x = np.log(values)
    if len(x) < 3 or np.abs(np.diff(x)).max() <= smallest_step:
        return np.zeros(len(x), dtype=bool)
    smooth = np.log(trend_of(values))
    series = _Series(x, smooth, _slow_median(smooth, _LEVEL_WINDOW))
    test = _ectopic_or_missed if are_intervals else _spikes

    # Frequent ectopic beats would widen the spread and so hide themselves. A fixed step therefore removes
    # the plain ones first. Each later pass decides anew, so deep sinus arrhythmia gets its beats back.
    abnormal = test(series, np.full(len(x), _FIRST_STEP * smallest_step), smallest_step)
    for _ in range(2):
        left_out = abnormal
        spread = _running_sd(np.diff(np.where(left_out, np.nan, x), prepend=np.nan))
        abnormal = test(series, np.maximum(_ABRUPT_SDS * spread, smallest_step), smallest_step)
        if np.array_equal(abnormal, left_out):
            break
    if are_intervals:
        abnormal |= _with_next(_slightly_premature(np.where(abnormal, np.nan, x)))
    return abnormal


def trend_of(values: Floats) -> Floats:
    """The running median of the means of two neighbours.

    A premature beat and its pause average out to the sinus cycle, so this holds even in bigeminy.
    """
    pair_means = (values[:-1] + values[1:]) / 2
    half = _TREND_WINDOW // 2
    windows = sliding_window_view(np.pad(pair_means, (half, half + 1), "symmetric"), _TREND_WINDOW)
    return np.sort(windows, axis=1)[:, half]


def _spikes(series: _Series, step: Floats, smallest_step: float) -> Mask:
    """For pressures and breaths, whose artefacts go either way."""
    return _peaks(series, step, smallest_step) | _peaks(series.inverted(), step, smallest_step)


def _ectopic_or_missed(series: _Series, step: Floats, smallest_step: float) -> Mask:
    """For RR intervals. One that is merely long is normal: the vagus can slow the heart within a beat."""
    short = _peaks(series.inverted(), step, smallest_step)
    # The pause after a premature beat starts at that beat, so it is no sinus cycle either.
    abnormal = _with_next(short) | _missed(series, step, smallest_step)
    # Beside those, a long one is the pause after a couplet, or ends at a beat that was detected late.
    is_long = series.values - series.trend > _DISTANCE_PER_STEP * step
    return abnormal | (is_long & _beside(abnormal))


def _missed(series: _Series, step: Floats, smallest_step: float) -> Mask:
    """The intervals that hold an undetected beat."""
    x = series.values
    padded = np.concatenate([x[1:2], x, x[-2:-1]])
    neighbours = (padded[:-2] + padded[2:]) / 2
    # The neighbours follow a deep swing best, and the level holds where many beats are missed.
    cycles = x - np.minimum(np.minimum(neighbours, series.trend), series.level)
    is_long = _abrupt_runs(x, cycles > _SHORTEST_MISSED, _FAR_FROM_LEVEL * smallest_step)
    # A lone interval well below two cycles is a real pause between two normal beats.
    return is_long & (_beside(is_long) | (cycles > _TWO_CYCLES - _DISTANCE_PER_STEP * step))


def _peaks(series: _Series, step: Floats, smallest_step: float) -> Mask:
    """The runs of values above the trend, or far above the level, that begin and end abruptly."""
    x = series.values
    limited_step = np.minimum(step, _LARGEST_STEP * smallest_step)
    brief = _abrupt_runs(x, x - series.trend > _DISTANCE_PER_STEP * limited_step, limited_step)
    # The trend follows a run of five or more, such as a tachycardia.
    far = _FAR_FROM_LEVEL * smallest_step
    lasting = _abrupt_runs(x, x - series.level > far, np.maximum(step, far))
    return brief | lasting


def _abrupt_runs(x: Floats, is_high: Mask, step: Floats | float) -> Mask:
    """Within each run of `is_high`, the values from a rise above `step` to a fall above it."""
    if not is_high.any():
        return is_high
    # Nothing is known beyond the ends, so a run may begin or end there.
    padded = np.concatenate([[-np.inf], x, [-np.inf]])
    rises = is_high & (x - padded[:-2] > step)
    falls = is_high & (x - padded[2:] > step)
    run = np.cumsum(~is_high)
    run_of_last_rise = np.maximum.accumulate(np.where(rises, run, -1))
    run_of_next_fall = np.minimum.accumulate(np.where(falls, run, len(x) + 1)[::-1])[::-1]
    return is_high & (run_of_last_rise == run) & (run_of_next_fall == run)


def _slightly_premature(x: Floats) -> Mask:
    """Mask of the beats that are too little early for an abrupt step, but are followed by their pause.

    The third difference of four intervals cancels a smooth swing, and adds up this short-long pattern.
    """
    padded = np.concatenate([[np.nan], x, [np.nan, np.nan]])
    before, short, pause, after = padded[:-3], padded[1:-2], padded[2:-1], padded[3:]
    prematurity = (3 * (pause - short) - (after - before)) / 6
    limit = np.maximum(_ABRUPT_SDS * _running_sd(prematurity), _LEAST_PREMATURITY)
    # A sudden slowing has a large third difference too, but there only one of the two stands out.
    dip = np.minimum(before, after) - short
    overshoot = pause - np.maximum(before, after)
    return (prematurity > limit) & (np.minimum(dip, overshoot) > limit / 4)


def _with_next(mask: Mask) -> Mask:
    return mask | np.append(False, mask[:-1])


def _beside(mask: Mask) -> Mask:
    return np.append(False, mask[:-1]) | np.append(mask[1:], False)


def _running_sd(changes: Floats) -> Floats:
    """A robust SD about 0, which holds as long as under half of the changes are abnormal."""
    return _slow_median(np.abs(changes), _SPREAD_WINDOW) / _MAD_PER_SD


def _slow_median(x: Floats, window: int) -> Floats:
    """A running median of the nearest `window` values that are not NaN; 0 without any.

    It changes slowly, so it is computed at every half window and interpolated.
    """
    known = np.flatnonzero(~np.isnan(x))
    if not len(known):
        return np.zeros(len(x))
    size = min(window, len(known))
    last = len(known) - size
    starts = np.append(np.arange(0, last, window // 2), last)
    windows = x[known][starts[:, None] + np.arange(size)]
    medians = np.sort(windows, axis=1)[:, (size - 1) // 2]
    return np.interp(np.arange(len(x)), known[starts + size // 2], medians)
