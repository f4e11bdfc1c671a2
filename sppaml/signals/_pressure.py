"""Onsets, peaks and calibration plateaus in a pressure or pulse waveform."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from sppaml._arrays import Floats, Ints, Mask, running_percentile, true_runs
from sppaml.recording import Waveform
from sppaml.signals import _detection as detection
from sppaml.signals._recognition import successive_correlation

# The longest time from a pulse's rise to that of its dicrotic wave, in seconds.
_DICROTIC_SECONDS = 0.48


@dataclass(frozen=True)
class Pulses:
    """Detected pulses: times (s) of onset, half the rise and peak, and pressures.

    `broken` marks the intervals between onsets in which signal is lost. `smooth` is the low-passed waveform.
    """

    time: Floats
    upstroke: Floats
    peak: Floats
    systolic: Floats
    diastolic: Floats
    broken: Mask
    smooth: Floats


def find_pulses(waveform: Waveform) -> Pulses | None:
    """The pulses outside calibration plateaus, or None if there are fewer than three."""
    rate = waveform.rate
    if len(waveform.values) < 2 * rate:
        return None
    values, absent = detection.fill_dropouts(waveform)
    sections = detection.low_pass(30, rate)
    smooth = detection.zero_phase(sections, values - values[0], rate) + values[0]
    slope = np.gradient(smooth)
    rise = np.maximum(scipy.ndimage.uniform_filter1d(slope, round(0.04 * rate) * 2 + 1), 0)
    candidates = detection.find_candidates(rise, rate, refractory=0.25, min_contrast=3.0)
    centres = candidates.sample[detection.select_beats(candidates, 0.4, _DICROTIC_SECONDS)]
    centres = _without_dicrotic_waves(smooth, centres, rate)
    if len(centres) < 3:
        return None
    near, back, ahead = max(1, round(0.05 * rate)), round(0.25 * rate), round(0.35 * rate)
    steepest = centres - near + detection.windows(slope, centres, near, near).argmax(axis=1)
    steepest = np.clip(steepest, 1, len(slope) - 1)
    onsets = _onsets(slope, steepest, back)
    after = detection.windows(smooth, steepest, 0, ahead)
    # A pulse's peak is sought only up to the next onset.
    next_onsets = np.append(onsets[1:], np.inf)
    after[steepest[:, None] + np.arange(ahead + 1) > next_onsets[:, None]] = -np.inf
    peaks = steepest + after.argmax(axis=1)
    # The low-pass shaves 2 mmHg off a sharp peak; a local parabola keeps its height.
    half = max(1, round(0.016 * rate))
    systolic = detection.windows(values, peaks, half, half) @ scipy.signal.savgol_coeffs(2 * half + 1, 2)
    diastolic = detection.windows(smooth, np.round(onsets).astype(np.intp), near, near).min(axis=1)
    complete = (onsets > 0) & (peaks < len(smooth) - 1) & (systolic > diastolic)
    if complete.sum() < 3:
        return None
    height = float(np.median((systolic - diastolic)[complete]))
    absent |= _plateaus(smooth, rate, height, steepest[complete] / rate, diastolic[complete])
    first = int(absent.argmin())
    if first and abs(waveform.values[first - 1] - np.median(diastolic[complete][:5])) < 0.1 * height:
        # A delayed output rests at the diastolic level until its first pulse, which is whole.
        absent[:first] = False
    kept = complete & ~detection.overlaps(absent, onsets - near, peaks + near)
    if kept.sum() < 3 or _is_noise(smooth, steepest[kept], rate):
        return None
    onsets = onsets[kept]
    too_long = np.diff(onsets) > detection.LONGEST_INTERVAL * rate
    broken = detection.overlaps(absent, onsets[:-1], onsets[1:]) | too_long
    halfway = _half_rise(smooth, onsets.astype(np.intp), peaks[kept], back + ahead)
    time, upstroke, peak = (waveform.start + at / rate for at in (onsets, halfway, peaks[kept]))
    return Pulses(time, upstroke, peak, systolic[kept], diastolic[kept], broken, smooth)


def integrated(waveform: Waveform) -> Waveform:
    """Integral of a piezo sensor's signal, which is the derivative of the pulse."""
    if len(waveform.values) < waveform.rate:
        return waveform
    values, absent = detection.fill_dropouts(waveform)
    values = np.where(absent, 0, values - (values[~absent].mean() if not absent.all() else 0))
    total = (np.cumsum(values) - values / 2) / waveform.rate
    # The sensor's offset drifts, and its integral would dwarf the pulses.
    sections = scipy.signal.butter(2, 0.15, "highpass", fs=waveform.rate, output="sos")
    total = detection.zero_phase(sections, total, 5 * waveform.rate)
    return replace(waveform, values=np.where(absent, np.nan, total), unit="")


def _onsets(slope: Floats, steepest: Ints, back: int) -> Floats:
    """Where each rise begins, between two samples and at most `back` before its steepest one."""
    # A foot that creeps up never has a slope of exactly zero, so 2 % of the steepest counts as flat.
    backwards = detection.windows(slope, steepest, back, 0)[:, ::-1] - 0.02 * slope[steepest, None]
    is_flat = backwards <= 0
    since = np.where(is_flat.any(axis=1), is_flat.argmax(axis=1), backwards.argmin(axis=1))
    since = np.maximum(since, 1)
    rows = np.arange(len(since))
    low, high = backwards[rows, since], backwards[rows, since - 1]
    fraction = np.divide(-low, high - low, out=np.zeros(len(low)), where=(low < 0) & (high > 0))
    return np.asarray(steepest - since + fraction)


def _half_rise(smooth: Floats, onsets: Ints, peaks: Ints, longest: int) -> Floats:
    """Where each pulse reaches half its height. Noise moves this point half as much as the onset."""
    rising = np.maximum.accumulate(detection.windows(smooth, onsets, 0, longest), axis=1)
    level, rows = (smooth[onsets] + smooth[peaks]) / 2, np.arange(len(onsets))
    above = np.maximum((rising >= level[:, None]).argmax(axis=1), 1)
    low, high = rising[rows, above - 1], rising[rows, above]
    overshoot = np.divide(high - level, high - low, out=np.zeros(len(low)), where=high > low)
    return onsets + above - np.clip(overshoot, 0, 1)


def _without_dicrotic_waves(smooth: Floats, rises: Ints, rate: float) -> Ints:
    """Drop steep dicrotic waves: soon after a pulse, far below both neighbours, and no beat of the rhythm."""
    if len(rises) < 4:
        return rises
    reach = max(1, round(0.15 * rate))
    around = detection.windows(smooth, rises, reach, reach)
    crest, height = around[:, reach:].max(axis=1), np.ptp(around, axis=1)
    # The last rise has no later neighbour.
    shortfall = np.minimum(crest[:-1], np.append(crest[2:], np.inf)) - crest[1:]
    low = np.append(False, (np.diff(rises) < _DICROTIC_SECONDS * rate) & (shortfall > 0.2 * height[:-1]))
    if not low.any():
        return rises
    # At a fast rate breathing lowers single beats too, but without them the rhythm has a hole.
    steps = np.diff(rises[~low])
    fits = steps < 1.4 * running_percentile(steps, 17, 30)
    low[low] = np.append(fits, True)[np.searchsorted(rises[~low], rises[low]) - 1]
    return rises[~low]


def _is_noise(smooth: Floats, upstrokes: np.ndarray, rate: float) -> bool:
    """Whether successive upstrokes correlate too little: in noise they share only the rise itself."""
    some = upstrokes[:: 1 + len(upstrokes) // 300]
    shapes = detection.windows(smooth, some, round(0.15 * rate), round(0.35 * rate))
    return successive_correlation(scipy.signal.detrend(shapes, axis=1)) < 0.6


def _plateaus(smooth: Floats, rate: float, height: float, times: Floats, diastolic: Floats) -> Mask:
    """Mask of a finger cuff's calibration plateaus: flat and, unlike diastole, raised or long."""
    size = round(0.15 * rate) * 2 + 1
    swing = scipy.ndimage.maximum_filter1d(smooth, size) - scipy.ndimage.minimum_filter1d(smooth, size)
    flat = swing < 0.03 * height
    feet = running_percentile(diastolic, 11, 30)
    rows = np.flatnonzero(flat)
    held = detection.long_runs(flat, 1.2 * rate)
    # Under baseline wander diastole can be flat and raised too, but it ends in a whole pulse.
    starts, stops = true_runs(flat)
    ahead = detection.windows(smooth, stops, 0, round(0.9 * rate))
    top = ahead[:, : round(0.6 * rate)].max(axis=1)
    fall = (np.maximum.accumulate(ahead, axis=1) - ahead).max(axis=1)
    ends_in_pulse = (top - ahead[:, 0] > 0.7 * height) & (fall > 0.5 * height)
    rows = rows[~ends_in_pulse.repeat(stops - starts)]
    is_raised = smooth[rows] > np.interp(rows / rate, times, feet) + 0.2 * height
    held[rows[is_raised]] = True
    held = scipy.ndimage.maximum_filter1d(held, size)
    # The steps from one level to the next belong to the calibration.
    return np.asarray(~detection.long_runs(~held, 0.4 * rate))
