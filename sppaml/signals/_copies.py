"""Copies of one series of RR intervals that were shifted, cut or rounded."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sppaml._arrays import Floats, Ints
from sppaml.recording import Recording
from sppaml.signals._clock import FINEST_CLOCK, clock_step

_MIN_OVERLAP = 50
# A landmark is the extreme of this many intervals around it, which are also its signature.
_WINDOW = 17
_QUERIES = 64
_NEIGHBOURS = 8
# In ms, for the files' own rounding.
_SLACK = 2.0
_MIN_MATCHING = 0.9
# A copy fits far better than the same two series a few beats apart; two smooth series fit either way.
_MAX_RELATIVE_ERROR = 0.6
_MAX_OFFSETS = 3


def find_copies(recordings: Sequence[Recording]) -> list[tuple[int, int]]:
    """The pairs of recordings that share at least 50 intervals, to within the step of their clocks."""
    series = {
        number: recording.values("bbi")
        for number, recording in enumerate(recordings)
        if "bbi" in recording.signals and len(recording.beats) >= _MIN_OVERLAP
    }
    errors = {number: float(np.fmax(clock_step(recordings[number]), FINEST_CLOCK)) for number in series}
    copies = []
    for (first, second), offsets in _candidates(series, errors).items():
        tolerance = max(errors[first], errors[second]) + _SLACK
        if any(
            _is_copy(series[first], series[second], offset, tolerance)
            for offset, _ in offsets.most_common(_MAX_OFFSETS)
        ):
            copies.append((first, second))
    return sorted(copies)


def _candidates(series: dict[int, Floats], errors: dict[int, float]) -> dict[tuple[int, int], Counter[int]]:
    """Per pair of series, the offsets at which landmarks of the two look alike."""
    from scipy.spatial import KDTree

    landmarks = {number: _landmarks(values) for number, values in series.items()}
    places = {number: found for number, found in landmarks.items() if len(found)}
    if len(places) < 2:
        return {}
    owners = np.repeat(list(places), list(map(len, places.values())))
    starts = np.concatenate(list(places.values()))
    signatures = np.concatenate(
        [sliding_window_view(series[one], _WINDOW)[own] for one, own in places.items()]
    )
    # The shorter of two copies has all its landmarks in the longer, so a few of each series will do.
    own_rows = np.split(np.arange(len(owners)), np.flatnonzero(np.diff(owners)) + 1)
    asked = np.concatenate([rows[:: math.ceil(len(rows) / _QUERIES)] for rows in own_rows])
    distances, nearest = KDTree(signatures).query(
        signatures[asked], _NEIGHBOURS, p=np.inf, distance_upper_bound=max(errors.values()) + _SLACK
    )
    pairs: dict[tuple[int, int], Counter[int]] = {}
    for row, rank in zip(*np.nonzero(np.isfinite(distances)), strict=True):
        one, other = sorted((asked[row], nearest[row, rank]))
        first, second = int(owners[one]), int(owners[other])
        if first != second and distances[row, rank] <= max(errors[first], errors[second]) + _SLACK:
            pairs.setdefault((first, second), Counter())[int(starts[one] - starts[other])] += 1
    return pairs


def _landmarks(intervals: Floats) -> Ints:
    """The starts of the windows whose middle interval is their longest or shortest, wherever they begin."""
    windows, middle = sliding_window_view(intervals, _WINDOW), _WINDOW // 2
    is_extreme = (windows.argmax(axis=1) == middle) | (windows.argmin(axis=1) == middle)
    return np.flatnonzero(is_extreme & ~np.isnan(windows.sum(axis=1)))


def _is_copy(first: Floats, second: Floats, offset: int, tolerance: float) -> bool:
    def errors(shift: int) -> Floats:
        one, other = first[max(shift, 0) :], second[max(-shift, 0) :]
        differences = np.abs(one[: len(other)] - other[: len(one)])
        # Bounded, so that one ectopic beat in the same place proves nothing.
        return np.minimum(differences[~np.isnan(differences)], 2 * tolerance)

    aligned = errors(offset)
    if len(aligned) < _MIN_OVERLAP or np.mean(aligned <= tolerance) < _MIN_MATCHING:
        return False
    apart = min(errors(offset + shift).mean() for shift in (-5, -3, -2, 2, 3, 5))
    return bool(aligned.mean() < _MAX_RELATIVE_ERROR * apart)
