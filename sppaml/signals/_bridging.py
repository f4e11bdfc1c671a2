"""Which holes in a beat series are bridged, and with which values.

A hole is a run of abnormal or missing values. It is bridged once, here, so that all feature families see
the same series.
"""

import numpy as np

from sppaml._arrays import Floats, Ints, Mask, true_runs

# Where most of the values around are holes, as in trigeminy, bridges would be most of the series.
_NEIGHBOURHOOD = 61


def bridge(x: Floats, abnormal: Mask, time: Floats, gap_before: Mask, longest_seconds: float) -> Floats:
    """The default rule: the series with its short, sparse holes interpolated, and NaN in the others."""
    holes = abnormal | np.isnan(x)
    if not holes.any():
        return x
    rows, start, stop = _runs_by_row(holes)
    seconds = time[np.minimum(stop, len(x) - 1)] - time[start]
    holes_before = np.append(0, np.cumsum(holes))
    half = _NEIGHBOURHOOD // 2
    nearby = holes_before[np.minimum(rows + half + 1, len(x))] - holes_before[np.maximum(rows - half, 0)]
    bridged = _interpolated(x, holes, gap_before)
    bridged[rows[(seconds > longest_seconds) | (nearby > half)]] = np.nan
    return bridged


def repair(x: Floats, abnormal: Mask, gap_before: Mask, longest_run: int) -> Floats:
    """The published filter's rule: short runs of abnormal values are interpolated; missing values stay."""
    rows, start, stop = _runs_by_row(abnormal)
    repaired = _interpolated(x, abnormal, gap_before)
    repaired[rows[stop - start > longest_run]] = np.nan
    return repaired


def _interpolated(x: Floats, holes: Mask, gap_before: Mask) -> Floats:
    """A line through each run of `holes`, never across a gap.

    Beside an end, a gap or a NaN, an abnormal value takes its one valid neighbour, and a missing one stays.
    """
    rows, start, stop = _runs_by_row(holes)
    # The NaN at the end stands for both the row before the first and the row after the last.
    padded, stretch = np.append(x, np.nan), np.append(np.cumsum(gap_before), -1)
    left = np.where(stretch[start - 1] == stretch[rows], padded[start - 1], np.nan)
    right = np.where(stretch[stop] == stretch[rows], padded[stop], np.nan)
    line = left + (right - left) * (rows - start + 1) / (stop - start + 1)
    takes_neighbour = np.isnan(line) & ~np.isnan(x[rows])
    filled = x.copy()
    filled[rows] = np.where(takes_neighbour, np.fmax(left, right), line)
    return filled


def _runs_by_row(mask: Mask) -> tuple[Ints, Ints, Ints]:
    """The true rows, and for each the start and the stop (exclusive) of its run."""
    starts, stops = true_runs(mask)
    lengths = stops - starts
    return np.flatnonzero(mask), starts.repeat(lengths), stops.repeat(lengths)
