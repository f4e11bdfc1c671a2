"""Spectra of beat series, by Welch's method on a 4 Hz spline. Too little unbroken signal gives NaN."""

from collections.abc import Iterator

import numpy as np
import scipy

from sppaml._arrays import Floats, Mask
from sppaml.measures.resampling import RATE, even_times, stretches
from sppaml.measures.series import mean_of, ratio

# Each band's edges (Hz), and the seconds of unbroken signal that it needs.
BANDS = {"vlf": (0.003, 0.04, 240), "lf": (0.04, 0.15, 100), "hf": (0.15, 0.4, 50)}
_SEGMENT, _FFT_SIZE = 300 * RATE, 4096
# Coherence needs several segments, as that of one is always 1.
_CROSS_SEGMENT, _MIN_CROSS_SEGMENTS = 64 * RATE, 3
_MIN_COHERENCE = 0.5


def band_spectra(time: Floats, x: Floats) -> tuple[dict[str, float], dict[str, float]]:
    """The power in each of `BANDS`, in the square of the series' unit, and the frequency of its peak.

    The spline bridges holes of up to 10 s; the stretches between longer ones are weighted by length.
    """
    frequencies = np.fft.rfftfreq(_FFT_SIZE, 1 / RATE)
    energy = {band: np.zeros(len(frequencies)) for band in BANDS}
    seconds = dict.fromkeys(BANDS, 0.0)
    for length, power in _stretch_spectra(time, x):
        for band, (_, _, needed) in BANDS.items():
            if length >= needed:
                energy[band] += length * power * _within(frequencies, band)
                seconds[band] += length
    powers = {band: ratio(energy[band].sum(), seconds[band]) for band in BANDS}
    peaks = {band: frequencies[energy[band].argmax()] if powers[band] > 0 else np.nan for band in BANDS}
    return powers, peaks


def spectral_density(time: Floats, x: Floats) -> tuple[Floats, Floats] | None:
    """The frequencies, and the power per Hz that `band_spectra` sums; None without enough unbroken signal."""
    found = list(_stretch_spectra(time, x))
    if not found:
        return None
    lengths, powers = zip(*found, strict=True)
    return np.linspace(0, RATE / 2, _FFT_SIZE // 2 + 1), np.average(powers, 0, lengths) * _FFT_SIZE / RATE


def cross_spectra(time: Floats, cause: Floats, effect: Floats) -> dict[str, dict[str, float]]:
    """For LF and HF: the mean squared `coherence`, and the mean `gain` where that exceeds 0.5."""
    known = ~np.isnan(cause + effect)
    causes, effects = stretches(time[known], cause[known]), stretches(time[known], effect[known])
    parts = []
    for pair in zip(causes, effects, strict=True):
        grid = even_times(pair[0].time[0], pair[0].time[-1])
        if len(grid) >= _CROSS_SEGMENT:
            parts.append([_transforms(one.at(grid), _CROSS_SEGMENT, _CROSS_SEGMENT) for one in pair])
    found = {measure: dict.fromkeys(("lf", "hf"), np.nan) for measure in ("coherence", "gain")}
    if sum(len(part[0]) for part in parts) < _MIN_CROSS_SEGMENTS:
        return found
    x, y = np.concatenate(parts, axis=1)
    xx, yy, xy = (np.abs(np.mean(a.conj() * b, axis=0)) for a, b in ((x, x), (y, y), (x, y)))
    for band in ("lf", "hf"):
        own = _within(np.fft.rfftfreq(_CROSS_SEGMENT, 1 / RATE), band) & (xx * yy > 0)
        coherence = xy[own] ** 2 / (xx * yy)[own]
        found["coherence"][band] = mean_of(coherence)
        found["gain"][band] = mean_of((xy[own] / xx[own])[coherence > _MIN_COHERENCE])
    return found


def detrended(time: Floats, x: Floats, smoothness: float) -> Floats:
    """The series about its mean, less its smoothness-priors trend at 4 Hz (Tarvainen et al. 2002)."""
    known, trend = ~np.isnan(x), np.full(len(x), np.nan)
    for stretch in stretches(time[known], x[known]):
        grid = even_times(stretch.time[0], stretch.time[-1])
        if len(grid) > 3:
            own = (time >= stretch.time[0]) & (time <= stretch.time[-1])
            trend[own] = np.interp(time[own], grid, smooth_trend(stretch.at(grid), smoothness))
    return x - trend + mean_of(x)


def smooth_trend(samples: Floats, smoothness: float) -> Floats:
    """The solution of (I + λ² DᵀD) trend = samples, where D takes second differences."""
    rows, bands = np.ones(len(samples) - 2), np.zeros((3, len(samples)))
    for offset, products in enumerate(([1, 4, 1], [-2, -2], [1])):
        bands[offset, : len(samples) - offset] = smoothness**2 * np.convolve(rows, products)
    bands[0] += 1
    return samples[0] + scipy.linalg.solveh_banded(bands, samples - samples[0], lower=True)


def _stretch_spectra(time: Floats, x: Floats) -> Iterator[tuple[float, Floats]]:
    """The length and the power per bin of each unbroken stretch that suffices for some band."""
    known = ~np.isnan(x)
    for stretch in stretches(time[known], x[known]):
        length = stretch.time[-1] - stretch.time[0]
        if length >= BANDS["hf"][2]:
            samples = stretch.at(even_times(stretch.time[0], stretch.time[-1]))
            yield length, np.mean(np.abs(_transforms(samples, _SEGMENT, _FFT_SIZE)) ** 2, axis=0)


def _within(frequencies: np.ndarray, band: str) -> Mask:
    return (frequencies >= BANDS[band][0]) & (frequencies < BANDS[band][1])


def _transforms(samples: Floats, longest: int, size: int) -> np.ndarray:
    """Per Hann segment, a transform whose square is the power in each bin.

    Segments lose their mean, and overlap by half or more, so that they reach the end.
    """
    length = min(longest, len(samples))
    last_start = len(samples) - length
    count = int(np.ceil(2 * last_start / length)) + 1
    starts = np.linspace(0, last_start, count).astype(int)
    segments = (samples - samples[0])[starts[:, None] + np.arange(length)]
    window = np.hanning(length + 1)[:-1]
    segments -= segments.mean(axis=1, keepdims=True)
    return np.fft.rfft(segments * window, size) * np.sqrt(2 / (size * np.sum(window**2)))
