"""Cleaning a recording with one of the two cleaners, and their settings.

In NumPy alone, because loading a compiler or scipy.signal takes longer than cleaning a whole cohort.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Mask
from sppaml._parallel import run_threads
from sppaml.errors import SppamlError, check_known, match_name
from sppaml.recording import Recording, RecordingLike, as_recording
from sppaml.signals._bridging import bridge, repair
from sppaml.signals._robust import abnormal_values, trend_of
from sppaml.signals._wessel import AdaptiveFilter


class Limits(NamedTuple):
    """A signal's possible range, and what each cleaner needs to know of it."""

    lowest: float
    highest: float
    # The default cleaner: the smallest change of the logarithm that is abrupt, and the longest bridge (s).
    smallest_step: float
    longest_bridge: float
    # The published filter: the variability that is always allowed, in the signal's unit.
    sigma_b: float


LIMITS = {
    "bbi": Limits(200, 2000, smallest_step=0.08, longest_bridge=6, sigma_b=20),
    "sbp": Limits(30, 300, smallest_step=0.10, longest_bridge=6, sigma_b=10),
    "dbp": Limits(10, 200, smallest_step=0.12, longest_bridge=6, sigma_b=8),
    "resp": Limits(0.5, 30, smallest_step=0.5, longest_bridge=15, sigma_b=2),
}
ROBUST, WESSEL = "robust", "wessel"
_WESSEL_DEFAULTS = {"adaptation": 0.05, "proportion": 0.10, "deviations": 3.0, "longest_run": 3}
# After this many seconds without a value the level may have moved, so a cleaner restarts.
_RESTART_AFTER = 30.0
# A longer interval (ms) is lost signal, so the beats on either side are not adjacent.
_LOST_SIGNAL = 5000


def clean_recording(
    recording: RecordingLike,
    adaptation: float | None = None,
    proportion: float | None = None,
    deviations: float | None = None,
    longest_run: int | None = None,
    method: str | None = None,
) -> Recording:
    """A copy with abnormal values interpolated or blanked, and marked in `corrected`. Accepted ones stay.

    The default cleaner also interpolates short runs of missing values, and marks all that it interpolated
    in `bridged`.

    Parameters
    ----------
    recording : Recording, DataFrame of beats, or array of RR intervals
        It is not changed.
    adaptation, proportion, deviations : float, optional
        Parameters of the published filter, as in `CleanBeats`. Giving one chooses that filter.
    longest_run : int, optional
        Likewise.
    method : {"robust", "wessel"}, optional
        The default cleaner, which keeps sinus arrhythmia, or the published adaptive filter.

    Returns
    -------
    Recording

    References
    ----------
    - Wessel et al. (2000), doi:10.1007/s003990070035.

    Examples
    --------
    >>> beats = pd.DataFrame({"bbi": [800, 810, 805, 1600, 795, np.nan, 810]})
    >>> clean_recording(beats).values("bbi").tolist()
    [800.0, 810.0, 805.0, 800.0, 795.0, 802.5, 810.0]
    >>> clean_recording(beats, method="wessel").values("bbi").tolist()
    [800.0, 810.0, 805.0, 800.0, 795.0, nan, 810.0]
    """
    given = {"adaptation": adaptation, "proportion": proportion, "deviations": deviations}
    settings = cleaning_settings({**given, "longest_run": longest_run, "method": method})
    recording = as_recording(recording)
    if not recording.signals:
        return recording
    gap_before = recording.gap_before.copy()
    if "bbi" in recording.signals:
        gap_before[1:] |= recording.values("bbi")[:-1] > _LOST_SIGNAL
    columns, corrected, bridged = {"time": recording.values("time")}, {}, dict(recording.bridged)
    for signal in recording.signals:
        columns[signal], abnormal = _clean_signal(recording, signal, gap_before, settings)
        corrected[signal] = abnormal | recording.corrected.get(signal, False)
        if settings["method"] == ROBUST:
            holes = abnormal | np.isnan(recording.values(signal))
            bridged[signal] = (holes & ~np.isnan(columns[signal])) | bridged.get(signal, False)
    beats = pd.DataFrame(columns)
    return replace(recording, beats=beats, corrected=corrected, bridged=bridged, gap_before=gap_before)


def cleaning_settings(changes: Mapping[str, Any]) -> dict[str, Any]:
    """The method with all of its parameters, so that a later change of a default affects no saved model.

    Models of formats 1 and 2 hold the filter's parameters and no method, and so get the filter.
    """
    check_known("cleaning setting", changes, ["method", *_WESSEL_DEFAULTS])
    parameters = {name: value for name, value in changes.items() if value is not None}
    implied = WESSEL if parameters.keys() - {"method"} else ROBUST
    method = match_name("cleaning method", str(parameters.pop("method", implied)), (ROBUST, WESSEL))
    if method == ROBUST and parameters:
        raise SppamlError(
            f"{next(iter(parameters))} is a parameter of the published filter, but the method is {ROBUST!r}.",
            f"Leave it out, or choose the method {WESSEL!r}.",
        )
    if method == WESSEL:
        parameters = {**_WESSEL_DEFAULTS, **parameters}
        _check(**parameters)
    # Sorted, as stored studies spell them.
    return dict(sorted({"method": method, **parameters}.items()))


def cleaner_name(settings: Mapping[str, Any]) -> str:
    """As reports name it, with the parameters that are not the published ones."""
    chosen = cleaning_settings(settings)
    if chosen["method"] == ROBUST:
        return "sppaml's robust cleaner (thresholds from each recording's variability; short holes bridged)"
    changed = [name for name, usual in _WESSEL_DEFAULTS.items() if chosen[name] != usual]
    details = ["Wessel et al. 2000", *(f"{name} = {chosen[name]:g}" for name in changed)]
    return f"an adaptive filter ({'; '.join(details)})"


def cleaning_sentence(settings: Mapping[str, Any], clean: bool = True) -> str:
    """For a paragraph of methods."""
    return f"Beats were cleaned with {cleaner_name(settings)}." if clean else "Beats were not cleaned."


def clean_all(recordings: Sequence[Recording], settings: Mapping[str, Any] | None = None) -> list[Recording]:
    return run_threads(lambda one: clean_recording(one, **(settings or {})), recordings)


def _check(adaptation: float, proportion: float, deviations: float, longest_run: int) -> None:
    for name, value in (("adaptation", adaptation), ("proportion", proportion), ("deviations", deviations)):
        if not (isinstance(value, Real) and 0 < value < (1 if name == "adaptation" else np.inf)):
            allowed = "between 0 and 1" if name == "adaptation" else "above 0"
            raise SppamlError(f"{name} must be a number {allowed}; got {value!r}.")
    if not (isinstance(longest_run, Integral) and longest_run >= 0):
        raise SppamlError(f"longest_run must be a whole number from 0; got {longest_run!r}.")


def _clean_signal(
    recording: Recording, signal: str, gap_before: Mask, settings: Mapping[str, Any]
) -> tuple[Floats, Mask]:
    """The cleaned values of one signal, and which were abnormal."""
    values, limits = recording.values(signal), LIMITS[signal]
    is_new = np.ones(len(values), dtype=bool)
    if signal == "resp":
        # A breath's length is held over its beats, and is tested once.
        is_new[1:] = (values[1:] != values[:-1]) | gap_before[1:]
    x, time, gaps = values[is_new], recording.values("time")[is_new], gap_before[is_new]
    source = np.cumsum(is_new) - 1

    possible = (x >= limits.lowest) & (x <= limits.highest)
    abnormal = _find_abnormal(x, time, possible, signal, settings)
    accepted = recording.accepted.get(signal, np.zeros(len(values), dtype=bool))
    abnormal[source[accepted]] = False
    has_normal = not (abnormal | np.isnan(x)).all()

    if has_normal and settings["method"] == WESSEL:
        cleaned = repair(x, abnormal, gaps, settings["longest_run"])
    elif has_normal:
        cleaned = bridge(x, abnormal, time, gaps, limits.longest_bridge)
    elif settings["method"] == ROBUST and possible.any():
        # In unbroken bigeminy no value is normal, but the trend still gives the heart rate.
        cleaned = np.full(len(x), np.nan)
        cleaned[possible] = trend_of(x[possible])
    else:
        raise SppamlError(
            f"No {signal} value is usable; the range is {limits.lowest:g} to {limits.highest:g}.",
            f"Check the unit and the column, or leave the signal out with --column {signal}=none.",
            recording.name,
        )
    return np.where(accepted, values, cleaned[source]), abnormal[source]


def _find_abnormal(x: Floats, time: Floats, possible: Mask, signal: str, settings: Mapping[str, Any]) -> Mask:
    limits = LIMITS[signal]
    abnormal: Mask = ~possible & ~np.isnan(x)
    rows = np.flatnonzero(possible)
    for part in np.split(rows, np.flatnonzero(np.diff(time[rows]) > _RESTART_AFTER) + 1):
        if settings["method"] == ROBUST:
            abnormal[part] = abnormal_values(x[part], limits.smallest_step, are_intervals=signal == "bbi")
        else:
            c, rho, a = settings["adaptation"], settings["proportion"], settings["deviations"]
            abnormal[part] = AdaptiveFilter(c, rho, a, limits.sigma_b).abnormal(x[part])
    return abnormal
