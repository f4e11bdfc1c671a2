"""R-peak detection after Pan and Tompkins 1985 (doi:10.1109/TBME.1985.325532), without filter delay."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from sppaml._arrays import Floats, Ints, Mask, nearest, running_percentile
from sppaml.recording import Waveform
from sppaml.signals import _detection as detection

_WORKING_RATE = 120
# The upper edge (Hz) of the band in which QRS complexes are sought.
_USUAL_EDGE, _WIDER_EDGE = 15.0, 22.0
# The fetal QRS complex is half as wide as the maternal one, so it has little power below this (Hz).
_MATERNAL_EDGE = 10.0
_TRIAL_SECONDS = 120
_GOOD_QUALITY = 0.9
_MIN_QUALITY = 0.02
_FETAL = re.compile(r"direct|fo?etal|scalp|\bfecg", re.IGNORECASE)
_ABDOMINAL = re.compile(r"abd|\baecg", re.IGNORECASE)


@dataclass(frozen=True)
class RPeaks:
    """R-peak times (s). `broken` marks the intervals that may hide lost beats; `quality` is from 0 to 1."""

    time: Floats
    broken: Mask
    inverted: bool
    quality: float


def best_lead(leads: Mapping[str, Waveform]) -> tuple[RPeaks, str, str] | None:
    """R peaks of the lead with the clearest complexes and steadiest rhythm, its name, and a note on it."""
    names = [name for name in leads if not _FETAL.search(name)] or list(leads)
    found = {}
    for name in names:
        peaks = find_r_peaks(leads[name], bool(_ABDOMINAL.search(name)))
        if peaks and peaks.quality > _MIN_QUALITY:
            found[name] = peaks
    if not found:
        return None
    best = max(found, key=lambda name: found[name].quality)
    maternal = [name for name in found if _is_mother_of(found[name], found[best])]
    best = max(maternal, key=lambda name: found[name].quality, default=best)
    note = f"beats: ECG lead {best!r} at {leads[best].rate:g} Hz, "
    note += "inverted" if found[best].inverted else "upright"
    note += f", the best of {len(leads)}" if len(leads) > 1 else ""
    note += "; the mother's beats" if maternal or _ABDOMINAL.search(best) else ""
    return found[best], best, note


def _is_mother_of(slower: RPeaks, faster: RPeaks) -> bool:
    """Whether two leads follow two hearts, the faster at a fetal rate."""
    slow, fast = np.median(np.diff(slower.time)), np.median(np.diff(faster.time))
    if fast > 60 / 105 or slow < 1.15 * fast or slower.quality < 0.6 * faster.quality:
        return False
    distances = np.abs(faster.time[nearest(faster.time, slower.time)] - slower.time)
    return bool(np.mean(distances < 0.06) < 0.6)


def find_r_peaks(lead: Waveform, abdominal: bool = False) -> RPeaks | None:
    """R peaks of one lead, or None if it has none. On an `abdominal` lead, the maternal ones."""
    if len(lead.values) < 2 * lead.rate:
        return None
    values, absent = detection.fill_dropouts(lead)
    if abdominal:
        return _detect(lead, values, absent, _MATERNAL_EDGE, abdominal)
    # Steep T waves can outweigh narrow complexes in the usual band, so a wider one is tried on an excerpt.
    reach = round(_TRIAL_SECONDS / 2 * lead.rate)
    excerpt = slice(max(0, len(values) // 2 - reach), len(values) // 2 + reach)
    trials = [
        _detect(lead, values[excerpt], absent[excerpt], edge, abdominal)
        for edge in (_USUAL_EDGE, _WIDER_EDGE)
    ]
    usual, wider = (trial.quality if trial else 0.0 for trial in trials)
    edge = _WIDER_EDGE if usual < _GOOD_QUALITY and wider > usual else _USUAL_EDGE
    return _detect(lead, values, absent, edge, abdominal)


def _detect(lead: Waveform, values: Floats, absent: Mask, highest: float, abdominal: bool) -> RPeaks | None:
    slow, step = detection.downsample(values, lead.rate, _WORKING_RATE)
    rate = lead.rate / step
    sections = detection.band_pass(3 if abdominal else 2, 5.0, highest, rate)
    band = detection.zero_phase(sections, slow - slow[0], rate)
    power = scipy.ndimage.uniform_filter1d(np.gradient(band) ** 2, round(0.05 * rate) * 2 + 1)
    candidates = detection.find_candidates(np.sqrt(np.abs(power)), rate, refractory=0.2, min_contrast=3.0)
    beats = detection.select_beats(candidates, threshold=0.5 if abdominal else 0.3, echo_seconds=0.36)
    if not abdominal:
        beats = _with_small_beats(candidates, beats)
    centres = candidates.sample[beats] * step + step // 2
    beats = beats[~absent[centres]]
    if len(beats) < 3:
        return None
    correlation = _template_correlation(band, candidates.sample[beats], rate)
    kept = _without_artefacts(
        candidates.time[beats], candidates.height[beats], correlation, candidates.snr[beats]
    )
    samples, inverted = _refine(values, candidates.sample[beats[kept]] * step + step // 2, lead.rate)
    intervals = np.diff(samples) / lead.rate
    broken = detection.overlaps(absent, samples[:-1], samples[1:]) | (intervals > detection.LONGEST_INTERVAL)
    steady = ~broken & (np.abs(intervals / detection.median_intervals(samples / lead.rate) - 1) < 0.4)
    clarity = np.mean(1 - 1 / np.maximum(candidates.snr[beats], 1))
    quality = intervals[steady].sum() * lead.rate / len(values) * clarity * kept.mean()
    scatter = np.median(np.abs(intervals / np.median(intervals) - 1))
    if quality < (0.35 if scatter > 0.15 else 0.25) and np.median(candidates.snr[beats]) < 3.6:
        return None  # Faint and without rhythm: the tallest peaks of noise.
    return RPeaks(lead.start + samples / lead.rate, broken, inverted, float(quality))


def _with_small_beats(candidates: detection.PeakCandidates, beats: Ints) -> Ints:
    """Add clear peaks too far from any beat to be its T or P wave; in bigeminy, search back misses them."""
    is_clear = (candidates.height > 0.17) & (candidates.snr > 6)
    is_clear[beats] = False
    clear = np.flatnonzero(is_clear)
    around = np.concatenate([[-np.inf], candidates.time[beats], [np.inf]])
    time, slot = candidates.time[clear], np.searchsorted(beats, clear)
    apart = clear[(time - around[slot] > 0.48) & (around[slot + 1] - time > 0.36)]
    return detection.add_highest(candidates, beats, apart)


def _template_correlation(band: Floats, beats: Ints, rate: float) -> Floats:
    """Correlation of each complex with the median complex, maximised over small shifts."""
    half, slack = max(2, round(0.1 * rate)), max(1, round(0.025 * rate))
    wide = detection.windows(band, beats, half + slack, half + slack)
    template = np.median(wide[:: 1 + len(wide) // 500, slack:-slack], axis=0)
    shifted = np.lib.stride_tricks.sliding_window_view(wide, len(template), axis=1)
    norms = np.linalg.norm(wide[:, slack:-slack], axis=1) * np.linalg.norm(template)
    return np.asarray(np.minimum((shifted @ template).max(axis=1) / np.maximum(norms, 1e-300), 1))


def _without_artefacts(time: Floats, height: Floats, correlation: Floats, snr: Floats) -> Mask:
    """Mask of beats to keep: not those that split a normal interval and fit worse than their neighbours."""
    kept = np.ones(len(time), dtype=bool)
    score = correlation - 0.3 * np.abs(np.log(height))
    for _ in range(4):
        rows = np.flatnonzero(kept)
        if len(rows) < 5:
            break
        times, inner = time[rows], rows[1:-1]
        usual = detection.median_intervals(times)[1:]
        # In an irregular rhythm on a clean trace, an early beat of another shape is a real beat.
        scatter = running_percentile(np.abs(np.diff(times)[1:] / usual - 1), 61)
        strict = (scatter < 0.12) | (snr[inner] < 4)
        between_neighbours = times[2:] - times[:-2]
        splits = (between_neighbours < np.where(strict, 1.3, 0.8) * usual) & (score[inner] < 0.75)
        # Of adjacent suspects, only the worst goes in each pass.
        suspect = np.pad(np.where(splits, score[inner], np.inf), 1, constant_values=np.inf)
        worst = (suspect[1:-1] < suspect[:-2]) & (suspect[1:-1] <= suspect[2:])
        kept[inner[worst]] = False
    return kept


def _refine(values: Floats, centres: Ints, rate: float) -> tuple[Floats, bool]:
    """Sub-sample positions of the peaks, and whether the complexes point down."""
    half = max(2, round(0.075 * rate))
    shapes = scipy.ndimage.gaussian_filter1d(
        detection.windows(values, centres, half, half), 0.005 * rate, axis=1
    )
    baselines = shapes[:, :1] + (shapes[:, -1:] - shapes[:, :1]) * np.linspace(0, 1, 2 * half + 1)
    shapes -= baselines
    inverted = bool(np.median(shapes.max(axis=1) + shapes.min(axis=1)) < 0)
    if inverted:
        shapes = -shapes
    # An ectopic beat may point the other way.
    shapes[-shapes.min(axis=1) > 4 * shapes.max(axis=1)] *= -1
    top, rows = shapes[:, 1:-1].argmax(axis=1) + 1, np.arange(len(shapes))
    offset = detection.vertex(shapes[rows, top - 1], shapes[rows, top], shapes[rows, top + 1])
    return np.clip(centres - half + top + offset, 0, len(values) - 1), inverted
