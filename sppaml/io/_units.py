"""Conversion to sppaml's units. An unstated unit is inferred only if exactly one fits the values."""

import numpy as np

from sppaml._arrays import Floats
from sppaml._constants import LONGEST_INTERVAL, SHORTEST_INTERVAL
from sppaml.errors import SppamlError
from sppaml.io._names import rules_out
from sppaml.io._options import MMHG_IN, SECONDS_IN, ReadOptions
from sppaml.io._table import Column
from sppaml.signals._recognition import may_be_heart_rate

_ASK_RATE = "Give the sampling rate with --rate; for milliseconds, that is --rate 1000."
_HUMAN_RANGE = f"sppaml reads {60 / LONGEST_INTERVAL:.0f} to {60 / SHORTEST_INTERVAL - 1:.0f} beats a minute."


def positive_median(values: Floats) -> float:
    """The median of the positive values, or NaN."""
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else np.nan


def interval_unit(interval: float) -> str:
    """The unit in which this is a plausible RR interval, or ""."""
    for unit in ("s", "ms"):
        if SHORTEST_INTERVAL <= interval * SECONDS_IN[unit] <= LONGEST_INTERVAL:
            return unit
    return ""


def is_time_unit(unit: str) -> bool:
    """Whether it is seconds, a multiple of them, or a fraction such as s/256."""
    return unit in SECONDS_IN or unit.startswith("s/")


def seconds_in(unit: str, options: ReadOptions) -> float:
    if unit.startswith("s/"):
        return 1 / int(unit.removeprefix("s/"))
    if unit != "samples":
        return SECONDS_IN.get(unit, 1.0)
    if options.rate is None:
        raise SppamlError("It counts in samples, but gives no sampling rate.", _ASK_RATE)
    return 1 / options.rate


def intervals_ms(column: Column, options: ReadOptions) -> tuple[Floats, str]:
    """Beat-to-beat intervals in ms, and their original unit."""
    values, stated, title = column
    values = _fix_thousands_separators(values)
    median = positive_median(values)
    _check_stated_unit("bbi", column, options)
    is_usable = stated in ("s", "ms", "samples", "bpm") or stated.startswith("s/")
    unit = options.units.get("bbi") or (stated if is_usable else interval_unit(median))
    if not unit:
        in_samples = "If they count samples, give --unit bbi=samples with --rate."
        if may_be_heart_rate(median):
            raise SppamlError(
                f"The values of {title}, around {median:.0f}, look like a heart rate in beats per minute, "
                f"not intervals or a waveform. {_HUMAN_RANGE}",
                f"Export the beat-to-beat intervals. If it has one rate for every beat, give --unit bbi=bpm. "
                f"{in_samples}",
            )
        raise SppamlError(
            f"The values of {title} are not RR intervals in seconds or in milliseconds. {_HUMAN_RANGE}",
            f"{in_samples} If they are a waveform, give --rate with --column ecg=N or --column pressure=N.",
        )
    if unit == "bpm":
        intervals = 60000 / np.where(values > 0, values, np.nan)
    else:
        intervals = values if unit == "ms" else np.round(values * seconds_in(unit, options) * 1000, 9)
    if interval_unit(positive_median(intervals)) != "ms":
        raise SppamlError(
            f"In {unit}, {title} would have a typical interval of {positive_median(intervals):.4g} ms. "
            f"{_HUMAN_RANGE}",
            "Give the true unit, such as --unit bbi=s, --unit bbi=ms or --unit bbi=bpm.",
        )
    in_other_unit = (intervals > 230_000) | ((intervals > SHORTEST_INTERVAL) & (intervals < LONGEST_INTERVAL))
    if in_other_unit.sum() > max(2, 0.05 * len(intervals)):
        raise SppamlError(f"The values of {title} mix seconds and milliseconds.", "Use one unit throughout.")
    return intervals, unit


def in_own_unit(role: str, column: Column, options: ReadOptions) -> Floats:
    """A device's intervals in ms, or its pressures in mmHg, whichever unit it was set to."""
    if not np.any(column.values > 0):
        return column.values
    if role == "bbi":
        return intervals_ms(column, options)[0]
    return pressure_mmhg(role, column, options)[0]


def pressure_mmhg(role: str, column: Column, options: ReadOptions) -> tuple[Floats, str]:
    """Systolic or diastolic pressures in mmHg, and their original unit."""
    values, stated, title = column
    _check_stated_unit(role, column, options)
    median = positive_median(values)
    unit = options.units.get(role) or (stated if stated in MMHG_IN else "")
    if not unit:
        kpa_below = 33 if role == "sbp" else 20
        unit = "kPa" if median < kpa_below else "mmHg"
    lowest = 25 if role == "sbp" or unit == "kPa" else 10
    if role in options.units:
        lowest = 1
    if not lowest <= median * MMHG_IN[unit] <= 300:
        raise SppamlError(
            f"The values of {title} are not blood pressures in {stated or 'mmHg or kPa'}.",
            f"Give the true unit, such as --unit {role}=kPa, or leave it out with --column {role}=none.",
        )
    return values * MMHG_IN[unit], unit


def breath_seconds(column: Column, options: ReadOptions) -> tuple[Floats, str] | None:
    """Breath cycle lengths in seconds and their original unit; None if the values are an amplitude."""
    values, stated, title = column
    unit = options.units.get("resp") or (stated if stated in ("s", "ms", "bpm") else "")
    if not unit:
        known = values[~np.isnan(values)]
        median = positive_median(known)
        held = len(known) < 2 or np.mean(np.diff(known) == 0) > 0.3
        if stated or np.mean(known < 0) > 0.02 or (not held and _oscillates(known)):
            return None
        if 10.5 < median <= 45:
            raise SppamlError(
                f"The values of {title}, around {median:.0f}, may be breaths/min or seconds per breath.",
                "Give --unit resp=bpm or --unit resp=s, or leave it out with --column resp=none.",
            )
        if 1 <= median <= 10.5:
            unit = "s"
        elif held and 1000 <= median <= 20000:
            unit = "ms"
        else:
            return None
    if unit == "bpm":
        return 60 / np.where(values > 0, values, np.nan), unit
    return values * SECONDS_IN[unit], unit


def are_beat_times(values: Floats) -> bool:
    """Whether the values increase almost monotonically, as beat times do and intervals do not."""
    known = values[~np.isnan(values)]
    if len(known) < 3 or np.mean(np.diff(known) > 0) < 0.95:
        return False
    return not interval_unit(known[0]) or interval_unit(known[0]) != interval_unit(known[-1])


def calendar_scale(times: Floats) -> float | None:
    """Seconds per unit, if the times count from 1970 in s, ms, µs or ns."""
    first = np.fmin.reduce(times)
    return next((scale for scale in (1, 1e-3, 1e-6, 1e-9) if 3e8 < first * scale < 1e10), None)


def sample_time_scale(
    column: Column, per_unit: float, min_rate: float, options: ReadOptions, rate: float | None
) -> float | None:
    """Seconds per unit of the samples' times; None if that is unknown. It is guessed only without a `rate`.

    `per_unit` is the number of samples in one unit of the column.
    """
    unit = options.units.get("time") or column.unit
    if is_time_unit(unit) or unit == "clock":
        return seconds_in(unit, options)
    if rate or unit == "samples":
        return None
    # Steps of exactly 1 could also be sample numbers.
    return calendar_scale(column.values) or (1.0 if per_unit >= min_rate or 1 < per_unit < 2 else None)


def beat_times(column: Column, options: ReadOptions) -> tuple[Floats, str]:
    """Beat times in seconds, for a table with no intervals to check them against."""
    values, stated, title = column
    known = values[~np.isnan(values)]
    step = positive_median(np.diff(known))
    whole = bool(np.all(known == np.round(known)))
    is_usable = is_time_unit(stated) or stated in ("samples", "clock")
    unit = options.units.get("time") or (stated if is_usable else "")
    if not unit and whole:
        if options.rate is None:
            raise SppamlError(
                f"The values of {title} increase: they are beat times in milliseconds, or sample numbers.",
                _ASK_RATE,
            )
        unit = "samples"
    unit = unit or interval_unit(step) or "s"
    scale = seconds_in(unit, options)
    if interval_unit(step * scale) != "s":
        raise SppamlError(
            f"The rows of {title} are {step * scale:.3g} s apart, so they are not heartbeats. {_HUMAN_RANGE}",
            "Give one row per beat, or the true unit: --unit time=ms, or --unit time=samples with --rate.",
        )
    return values * scale, f"samples at {options.rate:g} Hz" if unit == "samples" else unit


def _check_stated_unit(role: str, column: Column, options: ReadOptions) -> None:
    if rules_out(column.unit, role) and role not in options.units:
        own = "ms" if role == "bbi" else "mmHg"
        raise SppamlError(
            f"The values of {column.title} are in {column.unit}, so they are not {role}.",
            f"Choose another with --column {role}=N. If the unit is wrong, give --unit {role}={own}.",
        )


def _oscillates(values: Floats) -> bool:
    """Whether values oscillate within a few beats, as a respiration belt's do."""
    centred = values - values.mean()
    power = centred @ centred
    return len(values) >= 60 and any(centred[lag:] @ centred[:-lag] < -0.4 * power for lag in (1, 2, 3, 4))


def _fix_thousands_separators(values: Floats) -> Floats:
    """Undo thousands separators read as decimal marks: among integers such as 980, 1.024 means 1024."""
    marked = (values >= 1) & (values < 10)
    plain = values[(values > 0) & ~marked]
    if not (marked.any() and len(plain) and np.all((plain >= 100) & (plain < 1000) & (plain % 1 == 0))):
        return values
    return np.where(marked, np.round(values * 1000, 6), values) if np.any(values[marked] % 1) else values
