"""Standard variability indices of one series. NaN marks a missing value or a gap; too few beats give NaN."""

import numpy as np
from scipy.signal import welch

from sppaml._arrays import Floats, true_runs
from sppaml.measures.resampling import RATE, even_times, stretches
from sppaml.measures.series import mean_of, ratio

# Each band's edges (Hz), and the seconds of unbroken signal that it needs.
BANDS = {"vlf": (0.003, 0.04, 240), "lf": (0.04, 0.15, 100), "hf": (0.15, 0.4, 50)}
_SEGMENT = 300 * RATE
_FFT_SIZE = 4096
_DFA_SCALES = np.arange(4, 17)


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


def band_powers(time: Floats, x: Floats) -> dict[str, float]:
    """The power in each of `BANDS`, in the square of the series' unit, by Welch's method at 4 Hz.

    The spline bridges holes of up to 10 s; the stretches between longer ones are weighted by length.
    """
    known = ~np.isnan(x)
    frequencies = np.fft.rfftfreq(_FFT_SIZE, 1 / RATE)
    energy, seconds = dict.fromkeys(BANDS, 0.0), dict.fromkeys(BANDS, 0.0)
    for stretch in stretches(time[known], x[known]):
        length = stretch.time[-1] - stretch.time[0]
        if fitting := {band: edges for band, edges in BANDS.items() if length >= edges[2]}:
            power = _welch(stretch.at(even_times(stretch.time[0], stretch.time[-1])))
            for band, (low, high, _) in fitting.items():
                energy[band] += length * power[(frequencies >= low) & (frequencies < high)].sum()
                seconds[band] += length
    return {band: ratio(energy[band], seconds[band]) for band in BANDS}


def _welch(samples: Floats) -> Floats:
    """The power in each frequency bin. Segments overlap by half or more, so that they reach the end."""
    size = min(_SEGMENT, len(samples))
    starts = np.linspace(0, len(samples) - size, int(np.ceil(2 * (len(samples) - size) / size)) + 1)
    segments = (samples - samples[0])[starts.astype(int)[:, None] + np.arange(size)]
    return welch(segments, RATE, "hann", size, nfft=_FFT_SIZE)[1].mean(axis=0) * RATE / _FFT_SIZE


def dfa_alpha1(x: Floats) -> float:
    """The short-term exponent of detrended fluctuation analysis, over windows of 4 to 16 beats."""
    if not standard_deviation(x) > 0:
        return np.nan
    starts, stops = true_runs(~np.isnan(x))
    profile = np.nancumsum(x - mean_of(x))
    fluctuations = []
    for scale in _DFA_SCALES:
        fitting = (stops - starts) // scale
        if fitting.sum() < 3:
            return np.nan
        within_run = np.arange(fitting.sum()) - np.repeat(np.cumsum(fitting) - fitting, fitting)
        windows = profile[(np.repeat(starts, fitting) + scale * within_run)[:, None] + np.arange(scale)]
        windows -= windows.mean(axis=1, keepdims=True)
        ramp = np.arange(scale) - (scale - 1) / 2
        slopes = (windows * ramp).sum(axis=1, keepdims=True) / np.sum(ramp**2)
        fluctuations.append(np.sqrt(np.mean((windows - slopes * ramp) ** 2)))
    if not min(fluctuations) > 0:
        return np.nan
    return float(np.polyfit(np.log(_DFA_SCALES), np.log(fluctuations), 1)[0])


def fragmentation(x: Floats) -> dict[str, float]:
    """Heart-rate fragmentation. A segment is a run of rises or a run of falls.

    `pip`: the percentage of beats at which the direction changes or is flat. `ials`: the inverse of the mean
    length of a segment. `pss`: the percentage of differences outside segments of three or more.
    `pas`: the percentage of differences in runs of four or more that alternate.
    """
    directions = np.sign(np.diff(x))
    products = directions[1:] * directions[:-1]
    steps = np.sum(~np.isnan(directions))
    lengths = np.concatenate([np.diff(true_runs(directions == sign), axis=0)[0] for sign in (1, -1)])
    alternating = np.diff(true_runs(products < 0), axis=0)[0] + 1
    return {
        "pip": 100 * ratio((products <= 0).sum(), np.sum(~np.isnan(products))),
        "ials": ratio(len(lengths), lengths.sum()),
        "pss": 100 - 100 * ratio(lengths[lengths >= 3].sum(), steps),
        "pas": 100 * ratio(alternating[alternating >= 4].sum(), steps),
    }
