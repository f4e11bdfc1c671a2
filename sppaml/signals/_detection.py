"""What the detectors of R peaks and of pulses share: from an envelope with a bump a beat, to the beats."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from sppaml._arrays import Floats, Ints, Mask
from sppaml.recording import Waveform
from sppaml.signals._runs import long_runs, runs

# A longer interval, in seconds, is taken for lost beats.
LONGEST_INTERVAL = 3.0
_BLOCK_SECONDS = 1.5


def bridged(waveform: Waveform, flat_seconds: float = 1.5) -> tuple[Floats, Mask]:
    """The samples with lines across NaNs and flat stretches, and where those are long enough to matter."""
    values = np.asarray(waveform.values, dtype=np.float64)
    absent = ~np.isfinite(values)
    absent[1:] |= long_runs(values[1:] == values[:-1], flat_seconds * waveform.rate)
    if absent.all():
        return np.zeros(len(values)), absent
    if absent.any():
        starts, stops = runs(absent)
        # The first sample of a flat stretch already has its value, which may be far off.
        absent[np.maximum(starts[stops - starts >= flat_seconds * waveform.rate] - 1, 0)] = True
        starts, stops = runs(absent)
        edges = np.unique(np.concatenate([starts[starts > 0] - 1, stops[stops < len(values)]]))
        values = values.copy()
        values[absent] = np.interp(np.flatnonzero(absent), edges, values[edges]) if len(edges) else 0
    return values, long_runs(absent, max(2, 0.025 * waveform.rate))


def thinned(values: Floats, rate: float, wanted: float) -> tuple[Floats, int]:
    """Means of as many samples as leave at least the `wanted` rate, and that number."""
    step = max(1, min(int(rate // wanted), len(values)))
    return values[: len(values) // step * step].reshape(-1, step) @ np.full(step, 1 / step), step


def zero_phase(sections: Floats, values: Floats, padding: float) -> Floats:
    padlen = min(int(padding), len(values) - 1)
    return np.asarray(signal.sosfiltfilt(sections, values, padtype="constant", padlen=padlen))


def windows(values: Floats, centres: Ints, before: int, after: int) -> Floats:
    """Shape (centres, before + after + 1); the ends are repeated."""
    return values.take(centres[:, None] + np.arange(-before, after + 1), mode="clip")


def vertex(left: Floats, middle: Floats, right: Floats) -> Floats:
    """How far from the middle sample the parabola through three has its extreme."""
    bend = left - 2 * middle + right
    return np.clip(np.divide(left - right, 2 * bend, out=np.zeros(len(bend)), where=bend != 0), -0.5, 0.5)


def usual_intervals(times: Floats) -> Floats:
    """For each interval, the median of those around it."""
    return np.asarray(ndimage.median_filter(np.diff(times), 17, mode="reflect"))


@dataclass(frozen=True)
class Bumps:
    """An envelope's peaks: `height` is 0 at the floor nearby and 1 for a usual beat nearby."""

    sample: Ints
    time: Floats
    height: Floats
    over_floor: Floats


def find_bumps(envelope: Floats, rate: float, refractory: float, least_contrast: float) -> Bumps:
    """The peaks, without those where nothing stands out of the noise, as when a lead is off."""
    size = min(round(_BLOCK_SECONDS * rate), len(envelope))
    blocks = envelope[: len(envelope) // size * size].reshape(-1, size)
    tops = blocks.max(axis=1)
    level = ndimage.median_filter(tops, 7, mode="reflect")
    floor = ndimage.median_filter(np.sort(blocks[:, ::3], axis=1)[:, size // 10], 5, mode="reflect")
    alive = level > np.maximum(least_contrast * floor, 1e-6 * tops.max())
    if alive.any():
        usual = np.median(level[alive])
        alive &= level > 0.05 * usual
        level = np.maximum(level, 0.25 * usual)
    peaks = signal.find_peaks(envelope, distance=max(1, round(refractory * rate)))[0]
    block = np.minimum(peaks // size, len(blocks) - 1)
    peaks, block = peaks[alive[block]], block[alive[block]]
    height = (envelope[peaks] - floor[block]) / (level - floor)[block]
    return Bumps(peaks, peaks / rate, height, envelope[peaks] / np.maximum(floor, 1e-3 * level)[block])


def choose_beats(bumps: Bumps, threshold: float, echo_seconds: float) -> Ints:
    """The bumps that are beats: the high ones, then lower ones where the rhythm lacks a beat.

    A much lower bump within `echo_seconds` of a beat is its T wave or its dicrotic wave.
    """
    time, height = bumps.time, bumps.height
    beats = np.flatnonzero(height > threshold)
    if len(beats) < 3:
        return beats
    steps, capped = np.diff(time[beats]), np.minimum(height[beats], 1.2)
    echo = np.append(False, (steps < echo_seconds) & (capped[1:] < 0.55 * capped[:-1]))
    herald = np.append((steps < 0.3) & (capped[:-1] < 0.55 * capped[1:]), False)
    beats = beats[~(echo | herald)]
    faint = np.flatnonzero((height > 0.3 * threshold) & (bumps.over_floor > 2))
    for _ in range(8):
        if len(beats) < 3:
            break
        inside = faint[(faint > beats[0]) & (faint < beats[-1])]
        slot = np.searchsorted(beats, inside) - 1
        usual = usual_intervals(time[beats])[slot]
        since, until = time[inside] - time[beats[slot]], time[beats[slot + 1]] - time[inside]
        fits = (since + until > 1.5 * usual) & (since > np.maximum(0.5 * usual, 0.3)) & (until > 0.45 * usual)
        if not fits.any():
            break
        highest_first = np.argsort(-height[inside[fits]], kind="stable")
        best = np.unique(slot[fits][highest_first], return_index=True)[1]
        beats = np.union1d(beats, inside[fits][highest_first][best])
    return beats
