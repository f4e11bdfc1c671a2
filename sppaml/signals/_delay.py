"""Which pulse belongs to which R peak, where a device delays the pressure by more than a beat."""

from typing import NamedTuple

import numpy as np
import scipy

from sppaml._arrays import Floats, Ints, nearest

# The range of delays, in seconds. The longest is a device's 3 s plus the pulse's own travel.
_LONGEST, _SHORTEST = 3.6, 0.03
_BIN = 0.01
_TOLERANCE = 0.15
_MAX_BEATS = 5000
# A better delay leaves at most this share of another's misfit, and gains this many standard errors.
_BETTER, _CERTAIN = 0.8, 3


class Delay(NamedTuple):
    """Seconds from an R peak to the rise of its pulse, and whether no other delay fits about as well."""

    seconds: float
    certain: bool


def pulse_delay(beats: Floats, upstrokes: Floats, at_least: float | None = None) -> Delay | None:
    """The delay of the whole recording; None if no pulse follows any beat.

    The intervals vary, so only a beat's own pulse keeps a steady distance from it. Failing such evidence,
    the delay is that of the next pulse. With `at_least`, it is the shortest from there on.
    """
    interval = np.median(np.diff(beats))
    earliest = max(_SHORTEST, (at_least or 0) - 0.02)
    following = np.append(upstrokes, np.inf)[np.searchsorted(upstrokes, beats + earliest)] - beats
    following = following[following < earliest + 1.5 * interval]
    if not len(following):
        return None
    first = float(np.quantile(following, 0.5, method="lower"))
    some = beats[:: 1 + len(beats) // _MAX_BEATS]
    last = _LONGEST if at_least is None else earliest + interval
    # Only beats with pulses after them can tell the delays apart.
    some = some[np.searchsorted(upstrokes, some + max(last, _LONGEST)) > np.searchsorted(upstrokes, some) + 1]
    if len(some) < 3:
        return Delay(first, False)
    delays = [first, *_common_distances(some, upstrokes, earliest, last)]
    misfits = {delay: _misfit(some, upstrokes, delay) for delay in delays}
    better = [delay for delay in delays if _fits_better(misfits[delay], misfits[first])]
    best = min(better, key=lambda delay: misfits[delay].mean(), default=first)
    rivals = [misfits[delay] for delay in delays if abs(delay - best) > _TOLERANCE]
    return Delay(best, all(_fits_better(misfits[best], rival) for rival in rivals))


def match_pulses(beats: Floats, expected: Floats, interval: float) -> Ints:
    """For each beat, the pulse whose `expected` R peak lies at it; -1 where there is none."""
    pulses = nearest(expected, beats)
    return np.where(np.abs(expected[pulses] - beats) < min(_TOLERANCE, 0.35 * interval), pulses, -1)


def _common_distances(beats: Floats, upstrokes: Floats, first: float, last: float) -> list[float]:
    """The modes of the distance from a beat to any later pulse."""
    rows = np.searchsorted(upstrokes, beats + first)[:, None] + np.arange(int(last / 0.25) + 1)
    distances = (np.append(upstrokes, np.inf).take(rows, mode="clip") - beats[:, None]).ravel()
    counts, edges = np.histogram(distances[distances < last], np.arange(first, last + 2 * _BIN, _BIN))
    density = np.pad(scipy.ndimage.gaussian_filter1d(counts.astype(float), 2), 1)
    modes = edges[scipy.signal.find_peaks(density, distance=0.2 / _BIN)[0] - 1] + _BIN / 2
    return [
        float(np.median(distances[np.abs(distances - mode) < 0.1]))
        for mode in modes
        if np.any(np.abs(distances - mode) < 0.1)
    ]


def _misfit(beats: Floats, upstrokes: Floats, delay: float) -> Floats:
    """Each beat's distance from a pulse after this delay, capped where there is none."""
    return np.minimum(np.abs(upstrokes[nearest(upstrokes, beats + delay)] - beats - delay), _TOLERANCE / 2)


def _fits_better(misfit: Floats, other: Floats) -> bool:
    gain = other - misfit
    is_significant = gain.mean() * len(gain) ** 0.5 > _CERTAIN * gain.std()
    return misfit.mean() < _BETTER * other.mean() and is_significant
