"""Pulse-wave analysis: from a waveform to one row of attributes per pulse."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from sppaml._arrays import Floats, Ints, Mask, running_percentile
from sppaml.recording import Waveform
from sppaml.signals._pressure import Pulses, find_pulses, integrated

__all__ = ["PULSE_ATTRIBUTES", "PULSE_EXTRAS", "PULSE_TYPES", "PulseAnalysis", "analyse_pulses"]

_LANDMARKS = ("sp_t", "sp_a", "rp_t", "rp_a", "dw_t", "dw_a")
PULSE_ATTRIBUTES = (
    *_LANDMARKS,
    *("aix", "r1", "r2", "r3", "r4", "fwhm", "rmse"),
    *(f"rmssd_{name}" for name in _LANDMARKS),
)
# Beside Borba's 19 attributes.
PULSE_EXTRAS = ("notch_t", "notch_a", "correlation")
PULSE_TYPES = ("A", "B", "C", "D")
_TYPE_A_ABOVE = 12.0
_SLOPE_SMOOTHING = 0.006  # s
_MAX_NEIGHBOURS = 20  # on each side
# The least prominence of an extremum of the slope, as a fraction of the steepest rise.
_MIN_PROMINENCE = 0.02
# That of a faint shoulder in the curvature, as a fraction of the sharpest bend at the top.
_MIN_BEND = 0.15
_BEND_SMOOTHING = 0.008  # s


@dataclass(frozen=True, eq=False)
class PulseAnalysis:
    """The accepted pulses of a waveform.

    Attributes
    ----------
    table : DataFrame
        One row per pulse: onset `time` (s), the attributes, the `type` and `PULSE_EXTRAS`.
    shapes : ndarray of shape (pulses, samples)
        Each pulse from its onset, at `rate` Hz, scaled to 0-1, and 0 after its end.
    found : int
        The number of pulses before rejection.
    """

    table: pd.DataFrame
    shapes: Floats
    rate: float
    found: int

    def summary(self) -> str:
        """A one-line summary."""
        types, aix = self.table["type"], self.table["aix"].dropna()
        counts = ", ".join(f"{kind} {(types == kind).sum()}" for kind in PULSE_TYPES)
        median = f"; median AIx {aix.median():.1f} %" if len(aix) else ""
        alike = self.table["correlation"].dropna()
        if len(alike):
            median += f"; consecutive r {alike.median():.3f}"
        return f"{len(types):,} of {self.found:,} pulses accepted ({counts}){median}"


def analyse_pulses(waveform: Waveform, integrate: bool = False, strict: bool = False) -> PulseAnalysis | None:
    """Pulse-wave analysis; None without a usable pulse. The options are those of `PulseSummary`."""
    fewest = 3 if strict else 1
    if integrate:
        waveform = integrated(waveform)
    pulses = find_pulses(waveform)
    if pulses is None:
        return None
    # Nothing above 30 Hz is left, so a rate of 250 to 500 Hz loses nothing.
    rate = waveform.rate / max(1, waveform.rate // 250)
    widths = np.diff(pulses.time)
    rows = np.flatnonzero(~pulses.broken | strict)
    rows = rows[_near_running_median(widths[rows], 0.3) & ~pulses.broken[rows] & (widths[rows] > 0.25)]
    if len(rows) < fewest:
        return None
    lengths = np.round(widths[rows] * rate).astype(np.intp)
    shapes = _segment(pulses, waveform, rows, lengths, rate)
    heights = shapes.max(axis=1)
    shapes /= np.where(heights > 0, heights, 1)[:, None]
    errors = _rmse(shapes, np.median(shapes, axis=0), lengths)
    median = np.median(errors)
    largest_error = median + 4.5 * np.median(np.abs(errors - median))
    alike = errors <= min(0.3, max(0.08, largest_error))
    # After a gap the sensor may sit otherwise, or have another gain.
    stretch = np.cumsum(pulses.broken & (not strict))[rows]
    gaps = np.flatnonzero(np.diff(stretch)) + 1
    level = np.concatenate([_near_running_median(part, 0.4) for part in np.split(heights, gaps)])
    kept = alike & (heights > 0) & level
    if kept.sum() < fewest:
        return None
    rows, shapes, lengths = rows[kept], shapes[kept], lengths[kept]
    noise = _slope_noise(waveform) / np.median(heights[kept])
    columns = _landmark_columns(shapes, lengths, rate, noise, strict)
    extras = {name: columns.pop(name) for name in PULSE_EXTRAS[:2]}
    extras["correlation"] = np.where(np.diff(rows, prepend=-2) == 1, _with_previous(shapes, lengths), np.nan)
    columns |= _derived_attributes(columns)
    columns["fwhm"] = _half_height_widths(shapes) * 1000 / rate
    columns["rmse"] = _rmse(shapes, shapes.mean(axis=0), lengths)
    for name in _LANDMARKS:
        steps = np.diff(columns[name])[np.diff(rows) == 1]
        steps = steps[~np.isnan(steps)]
        columns[f"rmssd_{name}"] = np.full(len(rows), np.sqrt(np.mean(steps**2)) if len(steps) else np.nan)
    aix = columns["aix"]
    types = np.select([aix > _TYPE_A_ABOVE, aix >= 0, aix < 0], PULSE_TYPES[:3], PULSE_TYPES[3])
    table = pd.DataFrame({"time": pulses.time[rows], **columns, "type": types, **extras})
    return PulseAnalysis(table, shapes, rate, len(widths))


def _near_running_median(values: Floats, share: float) -> Mask:
    median = running_percentile(values, 31)
    return np.asarray(np.abs(values - median) <= share * median)


def _segment(pulses: Pulses, waveform: Waveform, rows: Ints, lengths: Ints, rate: float) -> Floats:
    """One row per pulse, minus the straight baseline from its onset to the next."""
    steps = np.arange(lengths.max() + 1)
    samples = (pulses.time[rows, None] - waveform.start + steps / rate) * waveform.rate
    shapes = scipy.ndimage.map_coordinates(pulses.smooth, samples[None], order=1, mode="nearest")
    first, last = shapes[:, :1], shapes[np.arange(len(rows)), lengths][:, None]
    return np.where(steps < lengths[:, None], shapes - first - (last - first) * steps / lengths[:, None], 0)


def _rmse(shapes: Floats, typical: Floats, lengths: Ints) -> Floats:
    inside = np.arange(shapes.shape[1]) < lengths[:, None]
    return np.asarray(np.sqrt(np.mean((shapes - typical) ** 2, axis=1, where=inside)))


def _with_previous(shapes: Floats, lengths: Ints) -> Floats:
    """Pearson's correlation of each pulse with the one in the row before, over the shorter of the two."""
    inside = np.arange(shapes.shape[1]) < np.minimum(lengths, np.roll(lengths, 1))[:, None]
    a, b = (
        inside * (one - one.mean(axis=1, where=inside, keepdims=True))
        for one in (shapes, np.roll(shapes, 1, axis=0))
    )
    return np.asarray((a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1)))


def _slope_noise(waveform: Waveform) -> float:
    """SD of the smoothed slope (per second) that is due to the waveform's white noise."""
    rough = np.abs(np.diff(waveform.values[:1_000_000], 4))
    rough = rough[np.isfinite(rough)]
    # A fourth difference leaves only the noise, at 70 times its variance. 1.4826 turns a MAD into an SD.
    deviation = 1.4826 * np.median(rough) / np.sqrt(70) if len(rough) else 0.0
    # The 30 Hz low-pass, run both ways, is close to a Gaussian of 6 ms.
    width = np.hypot(_SLOPE_SMOOTHING, 0.006)
    return float(deviation / np.sqrt(4 * np.sqrt(np.pi) * width**3 * waveform.rate))


def _landmark_columns(
    shapes: Floats, lengths: Ints, rate: float, noise: float, strict: bool
) -> dict[str, Floats]:
    """Landmark times and heights. Noise adds inflections, so noisy pulses are averaged to find the times."""
    slopes = np.gradient(scipy.ndimage.gaussian_filter1d(shapes, _SLOPE_SMOOTHING * rate, axis=1), axis=1)
    # The number of pulses whose mean has five SDs of noise below the least prominence.
    wanted = (5 * noise / rate / (_MIN_PROMINENCE * np.median(slopes.max(axis=1)))) ** 2
    reach = int(min(_MAX_NEIGHBOURS, wanted // 2))
    steps = np.arange(shapes.shape[1])
    guides, guide_slopes = shapes, slopes
    size = min(2 * reach + 1, len(shapes))
    if reach:
        # Noise moves the onset and the steepest point, but hardly the crossing of half height.
        rises = (shapes > 0.5).argmax(axis=1)
        lead = rises.max() - rises

        def averaged(curves: Floats) -> Floats:
            aligned = np.take_along_axis(curves, np.maximum(steps - lead[:, None], 0), axis=1)
            mean = scipy.ndimage.uniform_filter1d(aligned, size, axis=0, mode="reflect")
            return np.take_along_axis(mean, np.minimum(steps + lead[:, None], steps[-1]), axis=1)

        guides, guide_slopes = averaged(shapes), averaged(slopes)
    bends = scipy.ndimage.gaussian_filter1d(guide_slopes, _BEND_SMOOTHING * rate, axis=1, order=1)
    # Five SDs of the noise that is left in the slope, as where there are too few pulses to average.
    rough = None if strict else 5 * noise / rate / np.sqrt(size)
    positions = np.array(
        [
            _find_landmarks(guides[row, :n], guide_slopes[row, :n], bends[row, :n], rate, rough)
            for row, n in enumerate(lengths)
        ]
    )
    heights = np.array([np.interp(at, steps, shape) for at, shape in zip(positions, shapes, strict=True)])
    # The top of a noisy pulse is a little above its systolic peak.
    heights /= np.maximum(heights[:, :1], 1e-9)
    heights[:, 1] = np.minimum(heights[:, 1], 1 - 1e-9)
    interleaved = np.stack([positions * 1000 / rate, heights], axis=2).reshape(len(shapes), -1)
    return dict(zip((*_LANDMARKS, *PULSE_EXTRAS[:2]), interleaved.T, strict=True))


def _find_landmarks(
    shape: Floats, slope: Floats, bend: Floats, rate: float, rough: float | None
) -> list[float]:
    """Systolic peak, reflection point, dicrotic wave and notch, in samples from the onset; NaN if absent.

    `shape` runs from onset to onset and is scaled to 0-1. The reflection point is the inflection at which a
    shoulder is flattest: a minimum of the slope before the peak, or else a maximum after it within systole.
    """
    peak = int(shape.argmax())
    steepest = int(slope[: peak + 1].argmax())
    least = max(_MIN_PROMINENCE * slope[steepest], rough or 0)
    # Systole lengthens with the square root of the interval, as in Bazett's formula.
    scale = rate * np.sqrt(len(shape) / rate)
    dips, found = scipy.signal.find_peaks(-slope[: peak + 1], prominence=least)
    raised = shape[dips] > 0.3
    end = min(len(shape) - round(0.04 * rate), steepest + round(0.55 * scale))
    waves, properties = scipy.signal.find_peaks(slope[peak : max(end, peak)], prominence=least)
    waves, sizes = waves + peak, properties["prominences"]
    reflection = dicrotic = notch = np.nan
    if raised.any():
        reflection = _subsample_position(slope, dips[raised][found["prominences"][raised].argmax()])
    elif len(waves):
        # With a dicrotic wave still to come, a late first wave cannot be that one.
        followed = len(waves) > 1 and sizes[1:].max() > 0.3 * sizes[0]
        if waves[0] - steepest < (0.29 if followed else 0.24) * scale and shape[waves[0]] > 0.3:
            reflection = _subsample_position(slope, waves[0])
            waves, sizes = waves[1:], sizes[1:]
    if len(waves):
        wave = waves[sizes.argmax()]
        falling = np.flatnonzero(slope[wave:] <= 0)
        crest = wave + falling[0] if len(falling) else wave
        dicrotic = _subsample_position(shape if crest > wave else slope, crest)
        # The notch is the trough before the crest; without one, the sharpest bend shortly before the wave.
        if crest > wave:
            trough = peak + int(np.flatnonzero(slope[peak : wave + 1] <= max(0, slope[peak]))[-1])
            notch = _subsample_position(shape, trough + int(shape[trough : trough + 2].argmin()))
        else:
            fall = max(peak, wave - round(0.1 * rate))
            notch = _subsample_position(bend, fall + int(bend[fall : wave + 1].argmax()))
        notch = min(notch, dicrotic)
    if np.isnan(reflection) and rough is not None:
        systole = int(min(np.fmin(notch, end), steepest + 0.24 * scale))
        reflection = _faint_shoulder(shape, bend, steepest, systole, rough / (2.5 * _BEND_SMOOTHING * rate))
    return [_subsample_position(shape, peak), reflection, dicrotic, notch]


def _faint_shoulder(shape: Floats, bend: Floats, begin: int, end: int, rough: float) -> float:
    """Where the slope pauses without turning: the curvature nears zero, and returns to its side.

    As a shoulder fades, its two inflections merge in this point. `rough` is what noise can do.
    """
    part = bend[begin:end]
    if len(part) < 3:
        return np.nan
    least, best, found = max(-_MIN_BEND * part.min(), rough), 0.0, np.nan
    for sign in (1, -1):
        places, properties = scipy.signal.find_peaks(sign * part, prominence=least)
        for place, size in zip(places, properties["prominences"], strict=True):
            if size > best and sign * part[place] < least and shape[begin + place] > 0.3:
                best, found = size, _subsample_position(bend, begin + place)
    return found


def _subsample_position(curve: Floats, n: int) -> float:
    """The vertex of the parabola through sample `n` and its neighbours, at most one sample away."""
    if not 0 < n < len(curve) - 1:
        return float(n)
    curvature = curve[n - 1] - 2 * curve[n] + curve[n + 1]
    if not curvature:
        return float(n)
    offset = (curve[n - 1] - curve[n + 1]) / (2 * curvature)
    return float(n + min(1, max(-1, offset)))


def _derived_attributes(marks: dict[str, Floats]) -> dict[str, Floats]:
    sign = np.where(marks["rp_t"] < marks["sp_t"], 1, -1)
    augmentation = sign * (marks["sp_a"] - marks["rp_a"])
    return {
        "aix": 100 * augmentation,
        "r1": np.abs(marks["sp_t"] - marks["dw_t"]),
        "r2": marks["dw_a"] / marks["sp_a"],
        "r3": augmentation,
        "r4": sign * marks["rp_a"] / marks["sp_a"],
    }


def _half_height_widths(shapes: Floats) -> Floats:
    """Width in samples between the first and last crossing of half height; pulses start and end at 0."""
    rows, above = np.arange(len(shapes)), shapes >= 0.5
    first, last = above.argmax(axis=1), shapes.shape[1] - 1 - above[:, ::-1].argmax(axis=1)
    early = (shapes[rows, first] - 0.5) / (shapes[rows, first] - shapes[rows, first - 1])
    late = (shapes[rows, last] - 0.5) / (shapes[rows, last] - shapes[rows, last + 1])
    return np.asarray(last - first + early + late)
