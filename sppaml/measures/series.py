"""Helpers that several measures share. In a series, NaN marks a missing value or a gap."""

import numpy as np

from sppaml._arrays import Floats, Mask


def mark_gaps(values: Floats, gap_before: Mask) -> Floats:
    """The series with a NaN in each gap, so that no difference or word spans it."""
    return np.insert(values, np.flatnonzero(gap_before), np.nan)


def standardise(values: Floats) -> Floats:
    """Z-scores, with n - 1; zeros for a series that varies by rounding errors alone."""
    mean = values.mean()
    centred = values - mean
    spread = np.sqrt(np.square(centred).sum() / (len(values) - 1))
    return centred / spread if spread > 1e-12 * abs(mean) else np.zeros_like(values)


def ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator > 0 else np.nan


def logarithm(value: float) -> float:
    return float(np.log(value)) if value > 0 else np.nan


def mean_of(values: Floats) -> float:
    """Mean of the non-missing values; NaN if there are none."""
    known = values[~np.isnan(values)]
    return ratio(known.sum(), len(known))
