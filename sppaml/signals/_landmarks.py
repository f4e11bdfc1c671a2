"""The systolic peak, the reflection point and the dicrotic wave of one pulse."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from sppaml._arrays import Floats

# A turn in the slope counts from this share of the steepest rise.
LEAST_TURN = 0.02


class Landmarks(NamedTuple):
    """Samples from the start of the pulse; NaN where there is none."""

    peak: float
    reflection: float
    dicrotic: float


def find_landmarks(shape: Floats, slope: Floats, rate: float) -> Landmarks:
    """The landmarks of a pulse from onset to onset, scaled to 0-1.

    The reflection point is the inflection at which a shoulder is flattest: a minimum of the slope before
    the peak, or else a maximum of the slope after it and within systole.
    """
    peak = int(shape.argmax())
    steepest = int(slope[: peak + 1].argmax())
    least = LEAST_TURN * slope[steepest]
    # Systole lengthens with the root of the interval, as in Bazett's formula.
    scale = rate * np.sqrt(len(shape) / rate)
    dips, found = find_peaks(-slope[: peak + 1], prominence=least)
    raised = shape[dips] > 0.3
    end = min(len(shape) - round(0.04 * rate), steepest + round(0.55 * scale))
    waves, turns = find_peaks(slope[peak : max(end, peak)], prominence=least)
    waves, sizes = waves + peak, turns["prominences"]
    reflection = dicrotic = np.nan
    if raised.any():
        reflection = _between_samples(slope, dips[raised][found["prominences"][raised].argmax()])
    elif len(waves):
        # With a dicrotic wave still to come, a late first wave cannot be that one.
        followed = len(waves) > 1 and sizes[1:].max() > 0.3 * sizes[0]
        if waves[0] - steepest < (0.29 if followed else 0.24) * scale and shape[waves[0]] > 0.3:
            reflection = _between_samples(slope, waves[0])
            waves, sizes = waves[1:], sizes[1:]
    if len(waves):
        wave = waves[sizes.argmax()]
        falling = np.flatnonzero(slope[wave:] <= 0)
        crest = wave + falling[0] if len(falling) else wave
        dicrotic = _between_samples(shape if crest > wave else slope, crest)
    return Landmarks(_between_samples(shape, peak), reflection, dicrotic)


def _between_samples(curve: Floats, n: int) -> float:
    if not 0 < n < len(curve) - 1:
        return float(n)
    bend = curve[n - 1] - 2 * curve[n] + curve[n + 1]
    return float(n + min(1, max(-1, (curve[n - 1] - curve[n + 1]) / (2 * bend))) if bend else n)
