"""The adaptive filter of Wessel et al. (2000, doi:10.1007/s003990070035), which finds abnormal beats."""

from dataclasses import replace

import numba
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sppaml.errors import SppamlError
from sppaml.recording import Recording

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Per signal: the lowest and highest possible value, and the basic variability that is always allowed.
LIMITS = {
    "bbi": (200.0, 2000.0, 20.0),
    "sbp": (30.0, 300.0, 8.0),
    "dbp": (10.0, 200.0, 6.0),
    "resp": (0.5, 20.0, 1.0),
}
_SMOOTHING = np.array([1, 6, 15, 20, 15, 6, 1]) / 64
# In ms. So long an interval is lost signal, and the beats on its two sides are no neighbours.
_LOST_SIGNAL = 5000


def clean_recording(
    recording: Recording,
    adaptation: float = 0.05,
    proportion: float = 0.10,
    deviations: float = 3.0,
    longest_run: int = 3,
) -> Recording:
    """A copy in which short runs of abnormal or missing values are interpolated and longer ones missing.

    Parameters:
        adaptation: How fast the running mean and SD follow the series; the paper's c.
        proportion: The share by which a value may always differ from the one before; its rho.
        deviations: How many running SDs it may differ besides; its a.
        longest_run: The most values in a row that are interpolated.
    """
    constants = _checked(adaptation, proportion, deviations, longest_run)
    columns, corrected = {"time": recording.values("time")}, {}
    for signal in recording.signals:
        raw, (low, high, basic) = recording.values(signal), LIMITS[signal]
        first = np.full(len(raw), True)
        if signal == "resp":
            # A breath's length is held over its beats, so it is judged once, against its neighbours.
            first[1:] = (raw[1:] != raw[:-1]) | recording.gap_before[1:]
        raw = raw[first]
        normal = (raw >= low) & (raw <= high)
        if normal.any():
            normal[normal] = ~_abnormal(raw[normal], *constants, basic)
        if not normal.any():
            raise SppamlError(
                f"No {signal} value is usable; the possible ones lie from {low:g} to {high:g}.",
                f"Check the unit and the column, or leave the signal out with --column {signal}=none.",
                recording.name,
            )
        values, held = (
            _bridge(raw, normal, recording.gap_before[first], int(longest_run)),
            np.cumsum(first) - 1,
        )
        changed = ~normal & ~(np.isnan(raw) & np.isnan(values))
        columns[signal], corrected[signal] = (
            values[held],
            changed[held] | recording.corrected.get(signal, False),
        )
    gap_before = recording.gap_before.copy()
    if "bbi" in recording.signals:
        gap_before[1:] |= recording.values("bbi")[:-1] > _LOST_SIGNAL
    return replace(recording, beats=pd.DataFrame(columns), corrected=corrected, gap_before=gap_before)


def _checked(
    adaptation: float, proportion: float, deviations: float, longest_run: int
) -> tuple[float, float, float]:
    given = adaptation, proportion, deviations, longest_run
    if not (np.array(given).dtype.kind in "if" and 0 < adaptation < 1 and all(one >= 0 for one in given)):
        raise SppamlError(
            f"The cleaning settings adaptation, proportion, deviations and longest_run are {given}.",
            "Give numbers: the first between 0 and 1, and none negative.",
        )
    return float(adaptation), float(proportion), float(deviations)


@numba.njit(cache=True, nogil=True)
def _start(x: Floats) -> float:
    """The median of the first seven values, so that an outlier at the very start is judged like any other."""
    first = x[:7].copy()
    for done in range(1, len(first)):
        for place in range(done, 0, -1):
            if first[place] < first[place - 1]:
                first[place], first[place - 1] = first[place - 1], first[place]
    return (first[(len(first) - 1) // 2] + first[len(first) // 2]) / 2


@numba.njit(cache=True, nogil=True)
def _adapt(x: Floats, adaptation: float) -> tuple[Floats, Floats]:
    """The running mean and SD of the smoothed series."""
    means, spreads = np.empty(len(x)), np.empty(len(x))
    mean, variance = _start(x), x[:7].var()
    for beat in range(len(x)):
        means[beat], spreads[beat] = mean, np.sqrt(variance)
        smoothed = 0.0
        for tap in range(7):
            smoothed += _SMOOTHING[tap] * x[min(max(beat + tap - 3, 0), len(x) - 1)]
        variance -= adaptation * (variance - (mean - smoothed) ** 2)
        mean -= adaptation * (mean - smoothed)
    return means, spreads


@numba.njit(cache=True, nogil=True)
def _abnormal(x: Floats, adaptation: float, proportion: float, deviations: float, basic: float) -> Mask:
    means, spreads = _adapt(x, adaptation)
    margin = deviations * spreads.mean()
    abnormal, patched = np.zeros(len(x), dtype=np.bool_), x.copy()
    previous = last_normal = _start(x)
    for beat in range(len(x)):
        jumps = abs(x[beat] - previous) > proportion * previous + margin
        if jumps and abs(x[beat] - last_normal) > proportion * last_normal + margin:
            abnormal[beat], patched[beat] = True, means[beat]
        else:
            last_normal = x[beat]
        previous = x[beat]
    means, spreads = _adapt(patched, adaptation)
    for beat in range(len(x)):
        abnormal[beat] |= abs(x[beat] - means[beat]) > deviations * spreads[beat] + basic
    return abnormal


@numba.njit(cache=True, nogil=True)
def _bridge(raw: Floats, normal: Mask, gap_before: Mask, longest_run: int) -> Floats:
    """Interpolate short runs. At an end or a gap an abnormal value takes its one neighbour's."""
    values, start = raw.copy(), 0
    while start < len(raw):
        if normal[start]:
            start += 1
            continue
        end = start + 1
        while end < len(raw) and not normal[end] and not gap_before[end]:
            end += 1
        before = start > 0 and normal[start - 1] and not gap_before[start]
        after = end < len(raw) and normal[end] and not gap_before[end]
        for beat in range(start, end):
            if end - start > longest_run:
                values[beat] = np.nan
            elif before and after:
                share = (beat - start + 1) / (end - start + 1)
                values[beat] = raw[start - 1] + share * (raw[end] - raw[start - 1])
            elif (before or after) and not np.isnan(raw[beat]):
                values[beat] = raw[start - 1] if before else raw[end]
            else:
                values[beat] = np.nan
        start = end
    return values
