"""Digests of stretches of RR intervals, by which a model knows a training recording that was trimmed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sppaml.recording import Recording

_LENGTH = 24
_MOST_PER_RECORDING = 200
# A very regular stretch could also occur in another person.
_MIN_DISTINCT = 5
# Far fewer bits than the intervals hold, so that they cannot be recovered.
_BITS = 40
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def excerpts_of(recordings: Sequence[Recording]) -> NDArray[Any]:
    """The sorted digests of stretches that are spread over each recording."""
    digests = [np.zeros(0, np.uint64)]
    for recording in recordings:
        stretches = _stretches(recording)
        stretches = stretches[:: max(_LENGTH // 2, len(stretches) // _MOST_PER_RECORDING)]
        distinct = 1 + np.count_nonzero(np.diff(np.sort(stretches)), axis=1)
        digests.append(_digests(stretches[distinct >= _MIN_DISTINCT]))
    return np.unique(np.concatenate(digests))


def holds_excerpts(recording: Recording, excerpts: NDArray[Any]) -> bool:
    """Whether two of its stretches are among them, which takes some 50 shared intervals."""
    return len(np.intersect1d(_digests(_stretches(recording)), excerpts)) >= 2


def _stretches(recording: Recording) -> NDArray[Any]:
    """Every run of intervals in whole ms; shape (stretches, length)."""
    if "bbi" not in recording.signals or len(recording.beats) < _LENGTH:
        return np.zeros((0, _LENGTH), np.uint64)
    intervals = np.rint(np.nan_to_num(recording.values("bbi")).clip(0, 1e6).round(3))
    return sliding_window_view(intervals.astype(np.uint64), _LENGTH)


def _digests(stretches: NDArray[Any]) -> NDArray[Any]:
    digests = np.zeros(len(stretches), np.uint64)
    for intervals in stretches.T:
        digests = (digests ^ intervals) * _MULTIPLIER
        digests ^= digests >> np.uint64(29)
    return digests >> np.uint64(64 - _BITS)
