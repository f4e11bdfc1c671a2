"""The adaptive filter of Wessel et al. 2000 (doi:10.1007/s003990070035).

In NumPy alone, because loading a compiler or scipy.signal takes longer than cleaning a whole cohort.
"""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Mask, true_runs
from sppaml._parallel import run_threads
from sppaml.errors import SppamlError, check_known
from sppaml.recording import Recording, RecordingLike, as_recording


class Limits(NamedTuple):
    lowest: float
    highest: float
    sigma_b: float


LIMITS = {
    "bbi": Limits(200, 2000, 20),
    "sbp": Limits(30, 300, 10),
    "dbp": Limits(10, 200, 8),
    "resp": Limits(0.5, 30, 2),
}
_BINOMIAL = np.array([1, 6, 15, 20, 15, 6, 1]) / 64
# After this many seconds without a value the level may have moved, so the filter restarts.
_RESTART_AFTER = 30.0
# A longer interval (ms) is lost signal, so the beats on either side are not adjacent.
_LOST_SIGNAL = 5000


@dataclass(frozen=True)
class AdaptiveFilter:
    c: float
    rho: float
    a: float
    sigma_b: float

    def abnormal(self, x: Floats) -> Mask:
        """Mask of abnormal values (the paper's steps 2 to 4); `x` is in range and has no NaN."""
        if len(x) < 3:
            return np.zeros(len(x), dtype=bool)
        start = float(np.median(x[:7]))
        # An outlier among the first values would be repeated at the edge and masked by its own variance.
        head = np.where(np.abs(x[:7] - start) > 3 * self.rho * start + self.sigma_b, start, x[:7])
        mu, sigma = self._mean_and_sd(np.concatenate([head, x[7:]]))
        jumps = self._jumps(x, start, self.a * float(sigma.mean()))
        mu, sigma = self._mean_and_sd(np.where(jumps, mu, x))
        return jumps | (np.abs(x - mu) > self.a * sigma + self.sigma_b)

    def _mean_and_sd(self, x: Floats) -> tuple[Floats, Floats]:
        smooth = np.convolve(np.concatenate([x[:1].repeat(3), x, x[-1:].repeat(3)]), _BINOMIAL, "valid")
        mu = self._smooth(smooth, x[:7].mean())
        return mu, np.sqrt(self._smooth((mu - smooth) ** 2, x[:7].var()))

    def _smooth(self, target: Floats, first: float) -> Floats:
        """Exponential smoothing, y[n] = y[n-1] - c(y[n-1] - target[n-1]); each pass doubles the span."""
        y = np.concatenate([[first], self.c * target[:-1]])
        reach, weight = 1, 1 - self.c
        while reach < len(y) and weight > 1e-18:
            y[reach:] += weight * y[:-reach]
            reach, weight = 2 * reach, weight**2
        return y

    def _jumps(self, x: Floats, start: float, allowance: float) -> Mask:
        previous = np.concatenate([[start], x[:-1]])
        allowed = np.maximum(self.rho * previous + allowance, self.sigma_b)
        jumps: Mask = np.abs(x - previous) > allowed
        # Only after an abnormal value does the last normal one differ from the previous one.
        normal = 0
        for n in np.flatnonzero(jumps).tolist():
            if n == 0 or not jumps[n - 1]:
                normal = n
            else:
                jumps[n] = abs(x[n] - previous[normal]) > allowed[normal]
        return jumps


def clean_recording(
    recording: RecordingLike,
    adaptation: float = 0.05,
    proportion: float = 0.10,
    deviations: float = 3.0,
    longest_run: int = 3,
) -> Recording:
    """A copy with abnormal values interpolated or blanked, and marked in `corrected`. Accepted ones stay.

    Parameters
    ----------
    recording : Recording, DataFrame of beats, or array of RR intervals
        It is not changed.
    adaptation : float
        How fast the running mean and SD follow the signal; the paper's c.
    proportion, deviations : float
        A value may differ from the previous one by this fraction (rho) plus this many running SDs (a).
    longest_run : int
        Longer runs of abnormal values stay missing. Counted in breaths for `resp`, otherwise in beats.

    Returns
    -------
    Recording

    References
    ----------
    - Wessel et al. (2000), doi:10.1007/s003990070035.

    Examples
    --------
    >>> beats = pd.DataFrame({"bbi": [800, 810, 805, 1600, 795, 800, 810]})
    >>> clean_recording(Recording(beats)).values("bbi")[3].item()
    800.0
    """
    _check(adaptation, proportion, deviations, longest_run)
    recording = as_recording(recording)
    time = recording.values("time")
    columns, corrected, gap_before = {"time": time}, {}, recording.gap_before.copy()
    if "bbi" in recording.signals:
        gap_before[1:] |= recording.values("bbi")[:-1] > _LOST_SIGNAL
    for signal in recording.signals:
        values, limits = recording.values(signal), LIMITS[signal]
        adaptive = AdaptiveFilter(adaptation, proportion, deviations, limits.sigma_b)
        is_new = np.ones(len(values), dtype=bool)
        if signal == "resp":
            # A breath's length is held over its beats, and is tested once.
            is_new[1:] = (values[1:] != values[:-1]) | gap_before[1:]
        x, source = values[is_new], np.cumsum(is_new) - 1
        abnormal = _find_abnormal(x, time[is_new], limits, adaptive)
        if signal in recording.accepted:
            abnormal[source[recording.accepted[signal]]] = False
        if (abnormal | np.isnan(x)).all():
            raise SppamlError(
                f"No {signal} value is usable; the range is {limits.lowest:g} to {limits.highest:g}.",
                f"Check the unit and the column, or leave the signal out with --column {signal}=none.",
                recording.name,
            )
        columns[signal] = _repair(x, abnormal, gap_before[is_new], longest_run)[source]
        corrected[signal] = abnormal[source] | recording.corrected.get(signal, False)
    if not corrected:
        return recording
    return replace(recording, beats=pd.DataFrame(columns), corrected=corrected, gap_before=gap_before)


def cleaning_settings(changes: Mapping[str, Any]) -> dict[str, Any]:
    """All parameters, so that a later change of a default does not affect a saved model."""
    _, *parameters = inspect.signature(clean_recording).parameters.values()
    defaults = {parameter.name: parameter.default for parameter in parameters}
    check_known("cleaning setting", changes, defaults)
    # Sorted, as stored studies spell them.
    return dict(sorted({**defaults, **changes}.items()))


def clean_all(recordings: Sequence[Recording], settings: Mapping[str, Any] | None = None) -> list[Recording]:
    return run_threads(lambda one: clean_recording(one, **(settings or {})), recordings)


def _check(adaptation: float, proportion: float, deviations: float, longest_run: int) -> None:
    for name, value in (("adaptation", adaptation), ("proportion", proportion), ("deviations", deviations)):
        if not (isinstance(value, Real) and 0 < value < (1 if name == "adaptation" else np.inf)):
            allowed = "between 0 and 1" if name == "adaptation" else "above 0"
            raise SppamlError(f"{name} must be a number {allowed}; got {value!r}.")
    if not (isinstance(longest_run, Integral) and longest_run >= 0):
        raise SppamlError(f"longest_run must be a whole number from 0; got {longest_run!r}.")


def _find_abnormal(x: Floats, time: Floats, limits: Limits, adaptive: AdaptiveFilter) -> Mask:
    possible = (x >= limits.lowest) & (x <= limits.highest)
    abnormal: Mask = ~possible & ~np.isnan(x)
    rows = np.flatnonzero(possible)
    for part in np.split(rows, np.flatnonzero(np.diff(time[rows]) > _RESTART_AFTER) + 1):
        abnormal[part] = adaptive.abnormal(x[part])
    return abnormal


def _repair(x: Floats, abnormal: Mask, gap_before: Mask, longest_run: int) -> Floats:
    """Linear interpolation of short runs; beside an end, a gap or a NaN, the one valid neighbour."""
    repaired = np.where(abnormal, np.nan, x)
    starts, stops = true_runs(abnormal)
    lengths = stops - starts
    rows, start, stop = np.flatnonzero(abnormal), starts.repeat(lengths), stops.repeat(lengths)
    # The NaN at the end stands for both the row before the first and the row after the last.
    padded, stretch = np.append(repaired, np.nan), np.append(np.cumsum(gap_before), -1)
    left = np.where(stretch[start - 1] == stretch[rows], padded[start - 1], np.nan)
    right = np.where(stretch[stop] == stretch[rows], padded[stop], np.nan)
    line = left + (right - left) * (rows - start + 1) / (stop - start + 1)
    line = np.where(np.isnan(line), np.fmax(left, right), line)
    repaired[rows] = np.where(stop - start <= longest_run, line, np.nan)
    return repaired
