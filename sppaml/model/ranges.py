"""Summaries of the training data, and warnings for a recording that lies outside them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml.recording import SIGNALS, UNITS, Recording

_FAR_IN_SDS = 4
# The share of corrected beats from which to warn: the worst in training, but within these bounds.
_CORRECTED_BOUNDS = (0.2, 0.5)


@dataclass(frozen=True)
class TrainingRanges:
    """Summaries only: no value in here is one patient's row.

    Attributes
    ----------
    minutes : pair of float
        The range of unremarkable durations; empty for a model without signals.
    unusable : float
        The share of corrected or missing beats above which to warn.
    means : mapping of str to pair of float
        Per signal, the range of unremarkable means.
    indices : mapping of str to sequence
        Per leading feature and class, the mean and SD; None where no subject had a value.
    """

    minutes: Sequence[float]
    unusable: float
    means: Mapping[str, Sequence[float]]
    indices: Mapping[str, Sequence[Sequence[float | None]]]

    def warnings(self, cleaned: Recording, features: pd.Series) -> list[str]:
        """`features` holds the recording's values of the leading features."""
        found = []
        minutes = cleaned.duration / 60
        if self.minutes and not self.minutes[0] <= minutes <= self.minutes[1]:
            way = "shorter" if minutes < self.minutes[0] else "longer"
            found.append(f"At {minutes:.1f} minutes, the recording is far {way} than those in training.")
        for signal, (low, high) in self.means.items():
            if (share := _unusable_share(cleaned, signal)) > self.unusable:
                found.append(f"{share:.0%} of the {signal} values were corrected or are missing.")
            if signal in cleaned.signals and not low <= (mean := np.nanmean(cleaned.values(signal))) <= high:
                found.append(f"The mean {signal}, {mean:.4g} {UNITS[signal]}, is outside the training range.")
        return found + self._feature_warnings(features)

    def _feature_warnings(self, features: pd.Series) -> list[str]:
        means, spreads = np.array([self.indices[name] for name in features.index], dtype=float).T
        values = features.to_numpy()
        far = (np.abs(values - means) > _FAR_IN_SDS * np.fmax.reduce(spreads)).all(axis=0)
        faults = {
            "could not be computed, so training means stand in": int(np.isnan(values).sum()),
            "lie far outside the range of every training group": int(far.sum()),
        }
        return [
            f"{count} of the model's {len(values)} leading features {fault}."
            for fault, count in faults.items()
            if count > len(values) / 3
        ]


def summarise_training(
    cleaned: Sequence[Recording], signals: Sequence[str], features: pd.DataFrame, labels: Ints
) -> TrainingRanges:
    """`signals` are those that the model uses; `features` has a row for each of `labels`."""
    minutes = [recording.duration / 60 for recording in cleaned]
    means, worst = {}, 0.0
    for signal in (signal for signal in SIGNALS if signal in signals):
        own = pd.Series([np.nanmean(one.values(signal)) for one in cleaned if signal in one.signals])
        means[signal] = [round(own.min() - own.std(), 1), round(own.max() + own.std(), 1)]
        worst = max(worst, *(_unusable_share(recording, signal) for recording in cleaned))
    by_class = features.groupby(labels).agg(["mean", "std"])
    by_class = by_class.astype(object).where(by_class.notna(), None)
    return TrainingRanges(
        [min(float(np.median(minutes)) / 2, 0.9 * float(np.quantile(minutes, 0.1))), 4 * max(minutes)]
        if signals
        else [],
        float(np.clip(worst, *_CORRECTED_BOUNDS)),
        means,
        {name: by_class[name].to_numpy().tolist() for name in features},
    )


def _unusable_share(cleaned: Recording, signal: str) -> float:
    if signal not in cleaned.signals:
        return 1.0
    return float(np.mean(np.isnan(cleaned.values(signal)) | cleaned.corrected.get(signal, False)))
