"""A column's values in our units. Where the file states no unit, only one may fit the values."""

import numpy as np

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io._options import MMHG_IN, SECONDS_IN, ReadOptions

# The median interval of a human heart, in seconds.
_SHORTEST, _LONGEST = 0.23, 2.5
_ASK_RATE = "Give the sampling rate with --rate; for milliseconds, that is --rate 1000."


def typical(values: Floats) -> float:
    """The median of the positive values, or NaN."""
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else np.nan


def interval_unit(interval: float) -> str:
    """The unit in which this is a heart's interval, or ""."""
    return next((unit for unit in ("s", "ms") if _SHORTEST <= interval * SECONDS_IN[unit] <= _LONGEST), "")


def seconds_in(unit: str, options: ReadOptions) -> float:
    if unit != "samples":
        return SECONDS_IN.get(unit, 1.0)
    if options.rate is None:
        raise SppamlError("It counts in samples, but does not say how many make a second.", _ASK_RATE)
    return 1 / options.rate


def intervals_ms(values: Floats, stated: str, title: str, options: ReadOptions) -> tuple[Floats, str]:
    """Beat-to-beat intervals in ms, and the unit that they had."""
    values = _without_thousands_marks(values)
    middle = typical(values)
    unit = options.units.get("bbi") or (stated if stated in ("s", "ms", "samples", "bpm") else "")
    if not unit and not (unit := interval_unit(middle)):
        if 30 <= middle <= 230:
            raise heart_rate_error(f"The values of {title}, around {middle:.0f}, look like")
        raise SppamlError(
            f"The values of {title} are not a heart's intervals in seconds or in milliseconds.",
            "For a waveform, give --rate and --column ecg=N or pressure=N; else give --column and --unit.",
        )
    if unit == "bpm":
        intervals = 60000 / np.where(values > 0, values, np.nan)
    else:
        intervals = values if unit == "ms" else np.round(values * seconds_in(unit, options) * 1000, 9)
    if interval_unit(typical(intervals)) != "ms":
        raise SppamlError(
            f"In {unit}, {title} would have a typical interval of {typical(intervals):.4g} ms.",
            "Give the true unit, such as --unit bbi=s, --unit bbi=ms or --unit bbi=bpm.",
        )
    in_other_unit = (intervals > 230_000) | ((intervals > _SHORTEST) & (intervals < _LONGEST))
    if in_other_unit.sum() > max(2, 0.05 * len(intervals)):
        raise SppamlError(f"The values of {title} mix seconds and milliseconds.", "Use one unit throughout.")
    return intervals, unit


def heart_rate_error(opening: str) -> SppamlError:
    return SppamlError(
        f"{opening} a heart rate in beats a minute, not intervals or a waveform.",
        "Export the beat-to-beat intervals. If it has one value for every beat, give --column bbi=N "
        "and --unit bbi=bpm.",
    )


def pressure_mmhg(
    role: str, values: Floats, stated: str, title: str, options: ReadOptions
) -> tuple[Floats, str]:
    """Systolic or diastolic pressures in mmHg, and the unit that they had."""
    middle = typical(values)
    unit = options.units.get(role) or (stated if stated in MMHG_IN else "")
    unit = unit or ("kPa" if middle < (33 if role == "sbp" else 20) else "mmHg")
    lowest = 1 if role in options.units else 25 if role == "sbp" or unit == "kPa" else 10
    if not lowest <= middle * MMHG_IN[unit] <= 300:
        raise SppamlError(
            f"The values of {title} are not blood pressures in {stated or 'mmHg or kPa'}.",
            f"Give the true unit, such as --unit {role}=kPa, or leave it out with --column {role}=none.",
        )
    return values * MMHG_IN[unit], unit


def breath_seconds(
    values: Floats, stated: str, title: str, options: ReadOptions
) -> tuple[Floats, str] | None:
    """Breath cycle lengths in seconds and the unit that they had; None if the values are an amplitude."""
    unit = options.units.get("resp") or (stated if stated in ("s", "ms", "bpm") else "")
    if not unit:
        known = values[~np.isnan(values)]
        middle = typical(known)
        held = len(known) < 2 or np.mean(np.diff(known) == 0) > 0.3
        if stated or np.mean(known < 0) > 0.02 or (not held and _swings(known)):
            return None
        if 10.5 < middle <= 45:
            raise SppamlError(
                f"The values of {title}, around {middle:.0f}, may be breaths a minute or seconds a breath.",
                "Give --unit resp=bpm or --unit resp=s, or leave it out with --column resp=none.",
            )
        if not (unit := "s" if 1 <= middle <= 10.5 else "ms" if held and 1000 <= middle <= 20000 else ""):
            return None
    return (60 / np.where(values > 0, values, np.nan) if unit == "bpm" else values * SECONDS_IN[unit]), unit


def are_beat_times(values: Floats) -> bool:
    """Whether the values rise and rise, as no series of intervals does."""
    known = values[~np.isnan(values)]
    if len(known) < 3 or np.mean(np.diff(known) > 0) < 0.95:
        return False
    return not interval_unit(known[0]) or interval_unit(known[0]) != interval_unit(known[-1])


def beat_times(values: Floats, stated: str, title: str, options: ReadOptions) -> tuple[Floats, str]:
    """The times of beats in seconds, where there are no intervals to check them against."""
    known = values[~np.isnan(values)]
    step = typical(np.diff(known))
    whole = bool(np.all(known == np.round(known)))
    unit = options.units.get("time") or (stated if stated in (*SECONDS_IN, "samples", "clock") else "")
    if not unit and whole:
        if options.rate is None:
            raise SppamlError(
                f"The values of {title} rise: they are beat times in milliseconds, or sample numbers.",
                _ASK_RATE,
            )
        unit = "samples"
    unit = unit or interval_unit(step) or "s"
    scale = seconds_in(unit, options)
    if interval_unit(step * scale) != "s":
        raise SppamlError(
            f"The rows of {title} are {step * scale:.3g} s apart, so they are not heartbeats.",
            "Give one row a beat, or the true unit with --unit time=ms or --rate.",
        )
    return values * scale, f"samples at {options.rate:g} Hz" if unit == "samples" else unit


def is_spiky_waveform(values: Floats) -> bool:
    """Whether values look like a sampled ECG: rare steep strokes, each several samples long.

    An outlier among intervals is also rare and steep, but it turns back at once.
    """
    steps = np.diff(values[~np.isnan(values)][:100_000])
    if len(steps) < 500 or not (power := np.mean(steps**2)):
        return False
    return bool(np.mean(steps**4) > 8 * power**2 and np.mean(steps[1:] * steps[:-1]) > 0.35 * power)


def _swings(values: Floats) -> bool:
    """Whether values go up and down within a few beats, as a belt does."""
    centred = values - values.mean()
    power = centred @ centred
    return len(values) >= 60 and any(centred[lag:] @ centred[:-lag] < -0.4 * power for lag in (1, 2, 3, 4))


def _without_thousands_marks(values: Floats) -> Floats:
    """Among whole numbers such as 980, the value 1.024 was written with a mark between the thousands."""
    marked = (values >= 1) & (values < 10)
    plain = values[(values > 0) & ~marked]
    if not (marked.any() and len(plain) and np.all((plain >= 100) & (plain < 1000) & (plain % 1 == 0))):
        return values
    return np.where(marked, np.round(values * 1000, 6), values) if np.any(values[marked] % 1) else values
