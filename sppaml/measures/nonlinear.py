"""Non-linear indices of one series. NaN marks a missing value or a gap; too few beats give NaN."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sppaml._arrays import Floats, Ints, true_runs
from sppaml._compiled import compiled
from sppaml.measures.entropy import unchecked_entropy
from sppaml.measures.multiscale import moving_mean
from sppaml.measures.series import mean_of, ratio
from sppaml.measures.variability import standard_deviation

SHORT_TERM, LONG_TERM = np.arange(4, 17), np.arange(16, 65)
_MIN_WINDOWS = 3
_MAX_ANCHOR_CHANGE = 0.05
_WORD_WINDOW, _WORD_LEVELS = 300, 6


def dfa_exponent(x: Floats, scales: Ints) -> float:
    """The exponent of detrended fluctuation analysis, over windows of these lengths (Peng et al. 1995)."""
    if not standard_deviation(x) > 0:
        return np.nan
    fluctuations = _fluctuations(np.nancumsum(x - mean_of(x)), *true_runs(~np.isnan(x)), scales)
    return float(np.polyfit(np.log(scales), np.log(fluctuations), 1)[0]) if fluctuations.min() > 0 else np.nan


@compiled()
def _fluctuations(profile: Floats, starts: Ints, stops: Ints, scales: Ints) -> Floats:
    found = np.zeros(len(scales))
    for number, scale in enumerate(scales):
        windows, squares, middle = 0, 0.0, (scale - 1) / 2
        for run in range(len(starts)):
            for start in range(starts[run], stops[run] - scale + 1, scale):
                mean = slope = 0.0
                for place in range(scale):
                    mean += profile[start + place] / scale
                    slope += (profile[start + place] - profile[start]) * (place - middle)
                slope /= scale * (scale**2 - 1) / 12
                for place in range(scale):
                    squares += (profile[start + place] - mean - slope * (place - middle)) ** 2
                windows += 1
        found[number] = np.sqrt(squares / (windows * scale)) if windows >= _MIN_WINDOWS else 0.0
    return found


def scaled_entropy(x: Floats, scale: int) -> float:
    """Sample entropy of the means of `scale` beats, with m = 2 and r = 0.2 of the series' SD (Costa 2002)."""
    spread = standard_deviation(x)
    if not 0 < spread < np.inf:
        return np.nan
    means = moving_mean(x, scale)[::scale]
    return unchecked_entropy(means, None, 2, 0.2 * spread)


def capacity(x: Floats, direction: int) -> float:
    """Deceleration (`direction` 1) or acceleration (-1) capacity (Bauer et al. 2006)."""
    if len(x) < 4:
        return np.nan
    earlier, before, anchor, after = sliding_window_view(x, 4).T
    change = direction * (anchor - before)
    is_anchor = (change > 0) & (change <= _MAX_ANCHOR_CHANGE * before)
    capacities = (anchor + after - before - earlier) / 4
    return mean_of(capacities[is_anchor])


def asymmetry(x: Floats) -> dict[str, float]:
    """Porta's index, the percentage of changes that are falls; Guzik's, that of their squares from rises."""
    steps = np.diff(x)
    rises, falls = steps[steps > 0], steps[steps < 0]
    return {
        "porta": 100 * ratio(len(falls), len(rises) + len(falls)),
        "guzik": 100 * ratio(np.sum(rises**2), np.sum(rises**2) + np.sum(falls**2)),
    }


def word_variations(x: Floats) -> dict[str, float]:
    """The percentage of three-beat words with 0, 1 and 2 changes of level (Porta et al. 2007).

    The range of each part of about 300 beats is split into six levels, so that length does not matter.
    """
    counts = np.zeros(3)
    for part in np.array_split(x, max(round(len(x) / _WORD_WINDOW), 1)):
        if len(part) < 3:
            continue
        low = np.fmin.reduce(part)
        span = np.fmax.reduce(part) - low
        if span > 0:
            levels = np.minimum((part - low) * _WORD_LEVELS // span, _WORD_LEVELS - 1)
            steps = np.abs(np.sign(np.diff(levels)))
            changes = steps[1:] + steps[:-1]
            counts += np.bincount(changes[~np.isnan(changes)].astype(int), minlength=3)
    return {f"words_{number}v": 100 * ratio(count, counts.sum()) for number, count in enumerate(counts)}
