"""R peaks in one lead, after Pan and Tompkins 1985 (doi:10.1109/TBME.1985.325532), without delay."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from sppaml._arrays import Floats, Ints, Mask
from sppaml.recording import Waveform
from sppaml.signals import _detection as detection
from sppaml.signals._runs import touches

_WORKING_RATE = 120
_UPPER_EDGES = (15.0, 22.0)
# The fetus's complex is half as wide as the mother's, and so has little below this many Hz.
_MATERNAL_EDGE = 10.0
_TRIAL_SECONDS = 120
_GOOD_MERIT = 0.9


@dataclass(frozen=True)
class RPeaks:
    """`time` in s; `broken`, for each interval, whether beats may be lost in it; `merit` from 0 to 1."""

    time: Floats
    broken: Mask
    inverted: bool
    merit: float


def find_r_peaks(lead: Waveform, abdominal: bool = False) -> RPeaks | None:
    """The beats of a lead, or None if it has none. On an `abdominal` lead, the mother's."""
    if len(lead.values) < 2 * lead.rate:
        return None
    values, absent = detection.bridged(lead)
    if abdominal:
        return _search(lead, values, absent, _MATERNAL_EDGE, abdominal)
    # Steep T waves can outweigh narrow complexes in the usual band, so a wider one is tried on an excerpt.
    reach = round(_TRIAL_SECONDS / 2 * lead.rate)
    excerpt = slice(max(0, len(values) // 2 - reach), len(values) // 2 + reach)
    trials = [_search(lead, values[excerpt], absent[excerpt], edge, abdominal) for edge in _UPPER_EDGES]
    usual, wider = (trial.merit if trial else 0.0 for trial in trials)
    return _search(lead, values, absent, _UPPER_EDGES[usual < _GOOD_MERIT and wider > usual], abdominal)


def _search(lead: Waveform, values: Floats, absent: Mask, highest: float, abdominal: bool) -> RPeaks | None:
    slow, step = detection.thinned(values, lead.rate, _WORKING_RATE)
    rate = lead.rate / step
    edges = (5.0, min(highest, 0.45 * rate))
    sections = signal.butter(3 if abdominal else 2, edges, "bandpass", fs=rate, output="sos")
    band = detection.zero_phase(sections, slow - slow[0], rate)
    power = ndimage.uniform_filter1d(np.gradient(band) ** 2, round(0.05 * rate) * 2 + 1)
    bumps = detection.find_bumps(np.sqrt(np.abs(power)), rate, refractory=0.2, least_contrast=3.0)
    beats = detection.choose_beats(bumps, threshold=0.5 if abdominal else 0.3, echo_seconds=0.36)
    if not abdominal:
        beats = _with_small_beats(bumps, beats)
    centres = bumps.sample[beats] * step + step // 2
    beats = beats[~absent[centres]]
    if len(beats) < 3:
        return None
    likeness = _likeness(band, bumps.sample[beats], rate)
    kept = _without_intruders(bumps.time[beats], bumps.height[beats], likeness, bumps.over_floor[beats])
    samples, inverted = _refine(values, bumps.sample[beats[kept]] * step + step // 2, lead.rate)
    intervals = np.diff(samples) / lead.rate
    broken = touches(absent, samples[:-1], samples[1:]) | (intervals > detection.LONGEST_INTERVAL)
    steady = ~broken & (np.abs(intervals / detection.usual_intervals(samples / lead.rate) - 1) < 0.4)
    clarity = np.mean(1 - 1 / np.maximum(bumps.over_floor[beats], 1))
    merit = intervals[steady].sum() * lead.rate / len(values) * clarity * kept.mean()
    scatter = np.median(np.abs(intervals / np.median(intervals) - 1))
    if merit < (0.35 if scatter > 0.15 else 0.25) and np.median(bumps.over_floor[beats]) < 3.6:
        return None  # Faint and without rhythm: the tallest bumps of noise.
    return RPeaks(lead.start + samples / lead.rate, broken, inverted, float(merit))


def _with_small_beats(bumps: detection.Bumps, beats: Ints) -> Ints:
    """Add clear bumps too far from any beat to be its T or P wave: in bigeminy no rhythm misses them."""
    clear = np.setdiff1d(np.flatnonzero((bumps.height > 0.17) & (bumps.over_floor > 6)), beats)
    around = np.concatenate([[-np.inf], bumps.time[beats], [np.inf]])
    time, slot = bumps.time[clear], np.searchsorted(beats, clear)
    apart = clear[(time - around[slot] > 0.48) & (around[slot + 1] - time > 0.36)]
    apart = apart[np.argsort(-bumps.height[apart], kind="stable")]
    return np.union1d(beats, apart[np.unique(np.searchsorted(beats, apart), return_index=True)[1]])


def _likeness(band: Floats, beats: Ints, rate: float) -> Floats:
    """Each complex's correlation with the median one, at the best of small shifts."""
    half, slack = max(2, round(0.1 * rate)), max(1, round(0.025 * rate))
    wide = detection.windows(band, beats, half + slack, half + slack)
    template = np.median(wide[:: 1 + len(wide) // 500, slack:-slack], axis=0)
    shifted = np.lib.stride_tricks.sliding_window_view(wide, len(template), axis=1)
    norms = np.linalg.norm(wide[:, slack:-slack], axis=1) * np.linalg.norm(template)
    return np.asarray(np.minimum((shifted @ template).max(axis=1) / np.maximum(norms, 1e-300), 1))


def _without_intruders(time: Floats, height: Floats, likeness: Floats, over_floor: Floats) -> Mask:
    """Drop bumps that split an ordinary interval and look less like a beat than their neighbours."""
    kept = np.ones(len(time), dtype=bool)
    credit = likeness - 0.3 * np.abs(np.log(height))
    for _ in range(4):
        rows = np.flatnonzero(kept)
        if len(rows) < 5:
            break
        t = time[rows]
        usual = detection.usual_intervals(t)[1:]
        # In an irregular rhythm on a clean trace, an early beat of another shape is just that.
        scatter = ndimage.median_filter(np.abs(np.diff(t)[1:] / usual - 1), 61, mode="reflect")
        telling = (scatter < 0.12) | (over_floor[rows[1:-1]] < 4)
        splits = (t[2:] - t[:-2] < np.where(telling, 1.3, 0.8) * usual) & (credit[rows[1:-1]] < 0.75)
        doubt = np.pad(np.where(splits, credit[rows[1:-1]], np.inf), 1, constant_values=np.inf)
        worst = (doubt[1:-1] < doubt[:-2]) & (doubt[1:-1] <= doubt[2:])
        kept[rows[1:-1][worst]] = False
    return kept


def _refine(values: Floats, centres: Ints, rate: float) -> tuple[Floats, bool]:
    """The peaks' places between samples, and whether the complexes point down."""
    half = max(2, round(0.075 * rate))
    shapes = ndimage.gaussian_filter1d(detection.windows(values, centres, half, half), 0.005 * rate, axis=1)
    shapes -= shapes[:, :1] + (shapes[:, -1:] - shapes[:, :1]) * np.linspace(0, 1, 2 * half + 1)
    inverted = bool(np.median(shapes.max(axis=1) + shapes.min(axis=1)) < 0)
    if inverted:
        shapes = -shapes
    # An ectopic beat may point the other way.
    shapes[-shapes.min(axis=1) > 4 * shapes.max(axis=1)] *= -1
    top, rows = shapes[:, 1:-1].argmax(axis=1) + 1, np.arange(len(shapes))
    offset = detection.vertex(shapes[rows, top - 1], shapes[rows, top], shapes[rows, top + 1])
    return np.clip(centres - half + top + offset, 0, len(values) - 1), inverted
