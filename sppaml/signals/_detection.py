"""Steps shared by the detectors of R peaks, pulses and breaths: filtering, and picking beats."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from sppaml._arrays import Floats, Ints, Mask, running_percentile, true_runs
from sppaml.recording import Waveform

# In seconds; a longer interval means that beats were lost.
LONGEST_INTERVAL = 3.0
_BLOCK_SECONDS = 1.5
# In seconds: the periods of a heart that is too fast to follow. A shorter one is mains hum.
_SHORTEST_HIDDEN, _LONGEST_HIDDEN = 0.065, 0.28
# In Hz; a slower signal cannot show such beats.
_SLOWEST_FOR_HIDDEN = 40


def long_runs(mask: Mask, shortest: float) -> Mask:
    """The mask without its runs that are shorter than `shortest`."""
    starts, stops = true_runs(mask)
    long = stops - starts >= shortest
    kept = np.zeros(len(mask), dtype=bool)
    for start, stop in zip(starts[long], stops[long], strict=True):
        kept[start:stop] = True
    return kept


def overlaps(mask: Mask, first: Floats | Ints, last: Floats | Ints) -> Mask:
    """Whether each span of samples, from `first` to `last`, contains a true value of the mask."""
    starts, stops = true_runs(mask)
    return np.searchsorted(starts, last, side="right") > np.searchsorted(stops - 1, first)


def fill_dropouts(waveform: Waveform, flat_seconds: float = 1.5) -> tuple[Floats, Mask]:
    """The samples, interpolated across NaNs and flat stretches, and a mask of the longer dropouts."""
    values = np.asarray(waveform.values, dtype=np.float64)
    absent = ~np.isfinite(values)
    absent[1:] |= long_runs(values[1:] == values[:-1], flat_seconds * waveform.rate)
    if absent.all():
        return np.zeros(len(values)), absent
    if absent.any():
        starts, stops = true_runs(absent)
        # The first sample of a flat stretch already has its value, which may be far off.
        absent[np.maximum(starts[stops - starts >= flat_seconds * waveform.rate] - 1, 0)] = True
        starts, stops = true_runs(absent)
        edges = np.unique(np.concatenate([starts[starts > 0] - 1, stops[stops < len(values)]]))
        values = values.copy()
        values[absent] = np.interp(np.flatnonzero(absent), edges, values[edges]) if len(edges) else 0
    return values, long_runs(absent, max(2, 0.025 * waveform.rate))


def downsample(values: Floats, rate: float, wanted: float) -> tuple[Floats, int]:
    """Block means at no less than the `wanted` rate, and the block size."""
    step = max(1, min(int(rate // wanted), len(values)))
    return values[: len(values) // step * step].reshape(-1, step) @ np.full(step, 1 / step), step


@lru_cache(64)
def band_pass(order: int, low: float, high: float, rate: float) -> Floats:
    """A Butterworth filter. Designing one takes as long as running it over minutes of signal."""
    return np.asarray(
        scipy.signal.butter(order, (low, min(high, 0.45 * rate)), "bandpass", fs=rate, output="sos")
    )


@lru_cache(64)
def low_pass(high: float, rate: float) -> Floats:
    """A Bessel filter, which keeps a pulse's shape."""
    return np.asarray(scipy.signal.bessel(3, min(high, 0.4 * rate), fs=rate, norm="mag", output="sos"))


def zero_phase(sections: Floats, values: Floats, padding: float) -> Floats:
    padlen = min(int(padding), len(values) - 1)
    return np.asarray(scipy.signal.sosfiltfilt(sections, values, padtype="constant", padlen=padlen))


def windows(values: Floats, centres: Ints, before: int, after: int) -> Floats:
    """The samples around each centre, shape (centres, before + after + 1), padded with the edge values."""
    return values.take(centres[:, None] + np.arange(-before, after + 1), mode="clip")


def vertex(left: Floats, middle: Floats, right: Floats) -> Floats:
    """Offset from the middle sample of the vertex of the parabola through three samples."""
    curvature = left - 2 * middle + right
    offset = np.divide(left - right, 2 * curvature, out=np.zeros(len(curvature)), where=curvature != 0)
    return np.clip(offset, -0.5, 0.5)


def median_intervals(times: Floats) -> Floats:
    """Running median of the intervals."""
    return running_percentile(np.diff(times), 17)


@dataclass(frozen=True)
class PeakCandidates:
    """Peaks of an envelope. `height` is 0 at the local noise floor and 1 for a typical beat nearby."""

    sample: Ints
    time: Floats
    height: Floats
    snr: Floats


def find_candidates(envelope: Floats, rate: float, refractory: float, min_contrast: float) -> PeakCandidates:
    """The envelope's peaks, except where nothing stands out of the noise, as when a lead is off."""
    size = min(round(_BLOCK_SECONDS * rate), len(envelope))
    blocks = envelope[: len(envelope) // size * size].reshape(-1, size)
    tops = blocks.max(axis=1)
    # Most blocks hold a beat, so their tops give the beats' level, and their 30th percentile the noise.
    level = running_percentile(tops, 7)
    floor = running_percentile(np.sort(blocks[:, ::3], axis=1)[:, size // 10], 5)
    alive = level > np.maximum(min_contrast * floor, 1e-6 * tops.max())
    if alive.any():
        typical = np.median(level[alive])
        alive &= level > 0.05 * typical
        level = np.maximum(level, 0.25 * typical)
    peaks = scipy.signal.find_peaks(envelope, distance=max(1, round(refractory * rate)))[0]
    block = np.minimum(peaks // size, len(blocks) - 1)
    peaks, block = peaks[alive[block]], block[alive[block]]
    height = (envelope[peaks] - floor[block]) / (level - floor)[block]
    snr = envelope[peaks] / np.maximum(floor, 1e-3 * level)[block]
    return PeakCandidates(peaks, peaks / rate, height, snr)


def select_beats(candidates: PeakCandidates, threshold: float, echo_seconds: float) -> Ints:
    """Indices of the candidates that are beats: the high ones, then a search back where a beat is missing.

    A much lower candidate within `echo_seconds` of a beat is its T wave or its dicrotic wave.
    """
    time, height = candidates.time, candidates.height
    beats = np.flatnonzero(height > threshold)
    if len(beats) < 3:
        return beats
    steps, capped = np.diff(time[beats]), np.minimum(height[beats], 1.2)
    echo = np.append(False, (steps < echo_seconds) & (capped[1:] < 0.55 * capped[:-1]))
    precursor = np.append((steps < 0.3) & (capped[:-1] < 0.55 * capped[1:]), False)
    beats = beats[~(echo | precursor)]
    faint = np.flatnonzero((height > 0.3 * threshold) & (candidates.snr > 2))
    for _ in range(8):
        if len(beats) < 3:
            break
        inside = faint[(faint > beats[0]) & (faint < beats[-1])]
        slot = np.searchsorted(beats, inside) - 1
        typical = median_intervals(time[beats])[slot]
        since, until = time[inside] - time[beats[slot]], time[beats[slot + 1]] - time[inside]
        fits = (
            (since + until > 1.5 * typical)
            & (since > np.maximum(0.5 * typical, 0.3))
            & (until > 0.45 * typical)
        )
        if not fits.any():
            break
        beats = add_highest(candidates, beats, inside[fits])
    return beats


def hidden_period(waveform: Waveform, beats: Floats) -> float | None:
    """The period, in seconds, at which the waveform repeats between these beats; None if it does not.

    No detector finds two beats within a quarter of a second, so in a rat's signal it leaves some out.
    """
    rate = waveform.rate
    if len(beats) < 3 or rate < _SLOWEST_FOR_HIDDEN:
        return None
    length, reach = round(0.3 * rate), round(_LONGEST_HIDDEN * rate)
    some = np.round((beats[:: 1 + len(beats) // 60] - waveform.start) * rate).astype(np.intp)
    around = windows(waveform.values, some, length // 3, length + reach)
    around = around[np.isfinite(around).all(axis=1)]
    if len(around) < 3:
        return None
    # The slope is free of the baseline, and the smoothing damps noise and mains hum.
    step = max(1, int(rate // 500))
    slopes = scipy.ndimage.gaussian_filter1d(around, 0.008 * rate, axis=1, order=1)[:, ::step]
    shifted = np.lib.stride_tricks.sliding_window_view(slopes, length // step, axis=1)[:, : reach // step]
    products = np.einsum("bls,bs->bl", shifted, shifted[:, 0])
    energies = np.einsum("bls,bls->bl", shifted, shifted)
    # It is 1 where the later stretch has both the shape and the size of the beat.
    likeness = 2 * products / np.maximum(energies + energies[:, :1], 1e-300)
    periods = np.full(len(likeness), np.inf)
    for row, own in enumerate(likeness):
        lags, _ = scipy.signal.find_peaks(own, height=0.7, prominence=0.5)
        if len(lags):
            periods[row] = lags[0] * step / rate
    period = float(np.median(periods))
    return period if _SHORTEST_HIDDEN < period < 0.7 * np.median(np.diff(beats)) else None


def add_highest(candidates: PeakCandidates, beats: Ints, extra: Ints) -> Ints:
    """`beats`, plus the highest of the `extra` candidates in each interval between them."""
    extra = extra[np.argsort(-candidates.height[extra], kind="stable")]
    # They are sorted by height, so the first in each interval is its highest.
    _, first_in_interval = np.unique(np.searchsorted(beats, extra), return_index=True)
    chosen = np.zeros(len(candidates.height), dtype=bool)
    chosen[beats] = True
    chosen[extra[first_in_interval]] = True
    return np.flatnonzero(chosen)
