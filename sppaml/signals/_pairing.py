"""The resolution of a recording's pressures, and with which beat a device pairs each of them.

A long interval lets the pressure fall further, and fills the heart more, so the next pulse starts lower and
is taller. That leaves a pattern in the cross-correlations, which moves when pressures are paired differently.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sppaml._arrays import Floats, Ints
from sppaml.recording import Recording

PRESSURES = ("sbp", "dbp")
# In mmHg. A finer step is reported as this one.
FINEST_STEP = 0.1
_MIN_BEATS, _MAX_BEATS = 60, 2000
# The lags, in beats, at which the pattern is sought, and how far it reaches to either side.
_LAGS = np.arange(-2, 5)
_REACH = 2
_WHITENING_ORDER = 6
# The best lag is clear if its fit leads the next one's by this much, in units of a correlation.
_CLEAR_LEAD = 0.1
# Fewer recordings with another lag than this are within the errors of the estimate.
_MIN_ODD, _MIN_ODD_SHARE = 3, 0.1


def pressure_step(recording: Recording) -> float:
    """The step in mmHg on which the uncleaned pressures fall; NaN if they are too few."""
    own = [recording.values(signal) for signal in PRESSURES if signal in recording.signals]
    values = np.concatenate([np.zeros(0), *own])
    values = values[np.isfinite(values)]
    levels = np.unique(values.round(3))
    if len(values) < _MIN_BEATS or len(levels) < 2:
        return np.nan
    step = float(np.quantile(np.diff(levels), 0.25, method="lower").round(3))
    # On a grid, all values have the same phase.
    is_grid = abs(np.mean(np.exp(2j * np.pi * values / step))) > 0.8
    return step if is_grid and step > 1.5 * FINEST_STEP else FINEST_STEP


def pressure_step_text(step: float) -> str:
    return f"{FINEST_STEP} mmHg or finer" if step <= FINEST_STEP else f"{step:.2g} mmHg"


def cross_correlations(recording: Recording) -> Floats | None:
    """Of the interval with the systolic, diastolic and pulse pressure; shape (3, lags).

    None without both pressures: the systolic one's pattern alone moves with the delay of the baroreflex too.
    """
    if not {"bbi", *PRESSURES} <= set(recording.signals) or len(recording.beats) < _MIN_BEATS:
        return None
    systolic, diastolic = map(recording.values, PRESSURES)
    intervals, *pressures = map(
        _whitened, (recording.values("bbi"), systolic, diastolic, systolic - diastolic)
    )
    lags = range(_LAGS[0] - _REACH, _LAGS[-1] + _REACH + 1)
    return np.array([[np.mean(intervals * np.roll(own, -lag)) for lag in lags] for own in pressures])


def _whitened(values: Floats) -> Floats:
    """What the last few changes do not predict, with SD 1. Breathing would else correlate at every lag."""
    changes = np.nan_to_num(np.diff(values[:_MAX_BEATS]))
    limit = 4 * np.mean(np.abs(changes))
    windows = np.lib.stride_tricks.sliding_window_view(changes.clip(-limit, limit), _WHITENING_ORDER + 1)
    past, present = windows[:, :-1], windows[:, -1]
    residuals = present - past @ np.linalg.lstsq(past, present)[0]
    return (residuals - residuals.mean()) / max(residuals.std(), 1e-9)


def _windows(correlations: Floats) -> Floats:
    """The correlations around each of `_LAGS`; shape (..., lags, pattern)."""
    windows = np.lib.stride_tricks.sliding_window_view(correlations, 2 * _REACH + 1, axis=-1)
    return windows.swapaxes(-3, -2).reshape(*correlations.shape[:-2], len(_LAGS), -1)


def common_pattern(correlations: Floats) -> Floats:
    """The mean pattern of recordings, each at its own lag; of length 1. No label enters."""
    start = np.zeros((3, 2 * _REACH + 1))
    start[1:, _REACH] = -1, 1
    windows, pattern = _windows(correlations), start.ravel()
    for _ in range(3):
        best = (windows @ pattern).argmax(axis=1)
        pattern = windows[np.arange(len(windows)), best].mean(axis=0)
    return pattern / max(float(np.linalg.norm(pattern)), 1e-9)


def best_lags(correlations: Floats, pattern: Floats) -> tuple[Ints, Floats]:
    """Each recording's lag, and by how much its fit leads that of any other."""
    fits = _windows(correlations) @ pattern
    ranked = np.sort(fits, axis=1)
    return _LAGS[fits.argmax(axis=1)], ranked[:, -1] - ranked[:, -2]


def clear_lags(recordings: Sequence[Recording]) -> tuple[Floats, Floats]:
    """Each recording's lag, NaN where it is not clear; and the pattern by which they were found."""
    found = {row: cross_correlations(recording) for row, recording in enumerate(recordings)}
    known = {row: own for row, own in found.items() if own is not None}
    lags = np.full(len(recordings), np.nan)
    if not known:
        return lags, np.zeros(0)
    correlations = np.array(list(known.values()))
    pattern = common_pattern(correlations)
    best, leads = best_lags(correlations, pattern)
    lags[list(known)] = np.where(leads > _CLEAR_LEAD, best, np.nan)
    return lags, pattern


def usual_lag(lags: Floats) -> int:
    """The most common of the clear lags; of two that are about as common, that of the next beat."""
    values, counts = np.unique(lags[np.isfinite(lags)], return_counts=True)
    weights = counts * np.where(values == 1, 4, 1)
    return int(values[weights.argmax()]) if len(values) else 1


def are_paired_alike(lags: Floats) -> bool:
    clear = lags[np.isfinite(lags)]
    odd = int(np.count_nonzero(clear != usual_lag(lags)))
    return odd < max(_MIN_ODD, _MIN_ODD_SHARE * len(clear))


def shift_text(beats: float) -> str:
    if not beats:
        return "as usual"
    return f"{abs(beats):g} {'beat' if abs(beats) == 1 else 'beats'} {'later' if beats > 0 else 'earlier'}"


def paired_at(recording: Recording, lag: int, pattern: Floats) -> Recording:
    """With its pressures moved so that the pattern lies at this lag. Beats left without one are dropped."""
    correlations = cross_correlations(recording)
    shift = 0 if correlations is None else int(best_lags(correlations[None], pattern)[0][0]) - lag
    if not shift:
        return recording
    sources = np.arange(len(recording.beats)) + shift
    has_source = (sources >= 0) & (sources < len(sources))
    sources = sources.clip(0, len(sources) - 1)
    stretches = np.cumsum(recording.gap_before)
    moved = {
        signal: np.where(stretches[sources] == stretches, recording.values(signal)[sources], np.nan)
        for signal in PRESSURES
    }
    corrected, accepted = (
        {signal: mask[sources] if signal in moved else mask for signal, mask in masks.items()}
        for masks in (recording.corrected, recording.accepted)
    )
    shifted = replace(
        recording, beats=recording.beats.assign(**moved), corrected=corrected, accepted=accepted
    )
    return shifted._rows(has_source)
