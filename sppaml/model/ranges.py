"""Summaries of the training data, and warnings for a recording that lies outside them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml._constants import LABELS, UNITS
from sppaml._text import counted, listed
from sppaml.errors import SppamlError
from sppaml.features.clinical import clinical_number
from sppaml.model.recipe import Recipe
from sppaml.recording import SIGNALS, Recording
from sppaml.signals._clock import clock_step, clock_text, distinct_clocks, is_coarser
from sppaml.signals._quality import flat_signals, is_irregular, missing_values

_FAR_IN_SDS = 4
_MIN_BEATS = 30
_MIN_CLOCK_SHARE = 0.05
# Of a wider table, some column is always far out; its leading features are watched instead.
_MAX_CLINICAL = 30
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
        Per leading feature and class, the mean and SD; None where fewer than two subjects had a value.
    clocks : sequence of float
        The steps, in ms, on which the recordings' intervals fell. Format 1 has none.
    clinical : mapping of str to pair of float
        Per clinical number, the range of unremarkable values. Format 1 has none.
    profile : mapping
        The cohort's characteristics, for `evaluate` to compare another with. Formats 1 and 2 have none.
    """

    minutes: Sequence[float]
    unusable: float
    means: Mapping[str, Sequence[float]]
    indices: Mapping[str, Sequence[Sequence[float | None]]]
    clocks: Sequence[float] = ()
    clinical: Mapping[str, Sequence[float]] = field(default_factory=dict)
    profile: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def require_beats(self, recordings: Sequence[Recording]) -> None:
        """Refuse a handful of beats, unless training had no more, as for the shape of a pulse."""
        fewest = min(_MIN_BEATS, int(_MIN_BEATS * self.minutes[0])) if self.minutes else 0
        counts = [int(one.beats[list(one.signals)].count().max()) if one.signals else 0 for one in recordings]
        short = [(one.name, count) for one, count in zip(recordings, counts, strict=True) if count < fewest]
        if short:
            also = f" These are as short: {listed(name for name, _ in short[1:])}." if short[1:] else ""
            raise SppamlError(
                f"It has {counted(short[0][1], 'beat')}, too few for a score.{also}",
                f"Give a recording of at least {self.minutes[0]:.3g} minutes, like those in training.",
                short[0][0],
            )

    def warnings(self, uncleaned: Recording, cleaned: Recording) -> list[str]:
        found = self._rhythm_warnings(uncleaned) if "bbi" in self.means else []
        minutes = cleaned.duration / 60
        if self.minutes and not self.minutes[0] <= minutes <= self.minutes[1]:
            way = "shorter" if minutes < self.minutes[0] else "longer"
            found.append(f"At {minutes:.1f} minutes, the recording is far {way} than those in training.")
        for signal, (low, high) in self.means.items():
            share = _unusable_share(cleaned, signal)
            if share > self.unusable:
                found.append(f"{share:.0%} of the {signal} values were corrected or are missing.")
            if signal not in cleaned.signals:
                continue
            mean = np.nanmean(cleaned.values(signal))
            if not low <= mean <= high:
                found.append(f"The mean {signal}, {mean:.4g} {UNITS[signal]}, is outside the training range.")
        for name, (low, high) in self.clinical.items():
            value = clinical_number(cleaned, name)
            if value < low or value > high:
                found.append(f"The value of {name}, {value:g}, is far outside the training range.")
        return found

    def _rhythm_warnings(self, uncleaned: Recording) -> list[str]:
        found = [
            f"The {LABELS[signal]} is flat." for signal in flat_signals(uncleaned) if signal in self.means
        ]
        if is_irregular(uncleaned):
            found.append("The rhythm is irregular, and probably not sinus rhythm.")
        step = clock_step(uncleaned) if self.clocks else np.nan
        if not np.isnan(step) and all(is_coarser(step, own) or is_coarser(own, step) for own in self.clocks):
            trained = " or ".join(map(clock_text, self.clocks))
            found.append(
                f"Its clock has a resolution of {clock_text(step)}; training's had {trained}. That alone "
                "can change the score."
            )
        return found

    def feature_warnings(self, features: pd.Series) -> list[str]:
        """`features` holds a subject's values of the leading features."""
        if features.empty:
            return []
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
    uncleaned: Sequence[Recording],
    cleaned: Sequence[Recording],
    recipe: Recipe,
    features: pd.DataFrame,
    labels: Ints,
) -> TrainingRanges:
    """`features` has a row for each of `labels`."""
    signals = recipe.signals
    minutes = [recording.duration / 60 for recording in cleaned]
    means, worst = {}, 0.0
    for signal in (signal for signal in SIGNALS if signal in signals):
        own = pd.Series([np.nanmean(one.values(signal)) for one in cleaned if signal in one.signals])
        means[signal] = [round(own.min() - own.std(), 1), round(own.max() + own.std(), 1)]
        worst = max(worst, *(_unusable_share(recording, signal) for recording in cleaned))
    # The mean of one subject would be her own value.
    features = features.where(features.groupby(labels).transform("count") > 1)
    by_class = features.groupby(labels).agg(["mean", "std"]) if features.shape[1] else features
    by_class = by_class.astype(object).where(by_class.notna(), None)
    durations = []
    if signals:
        shortest = min(float(np.median(minutes)) / 2, 0.9 * float(np.quantile(minutes, 0.1)))
        durations = [shortest, 4 * max(minutes)]
    numeric = [name for name, categories in recipe.clinical_inputs.items() if categories is None]
    return TrainingRanges(
        minutes=durations,
        unusable=float(np.clip(worst, *_CORRECTED_BOUNDS)),
        means=means,
        indices={name: by_class[name].to_numpy().tolist() for name in features},
        clocks=_usual_clocks(uncleaned) if "bbi" in signals else (),
        clinical=_clinical_ranges(cleaned, numeric),
    )


def _usual_clocks(recordings: Sequence[Recording]) -> list[float]:
    steps = pd.Series(distinct_clocks([clock_step(recording) for recording in recordings]))
    shares = steps.value_counts(normalize=True)
    return sorted(shares.index[shares >= _MIN_CLOCK_SHARE])


def _clinical_ranges(recordings: Sequence[Recording], names: Sequence[str]) -> dict[str, list[float]]:
    """From quantiles, so that neither a patient's own value nor a stray 999 in training sets a bound."""
    if len(names) > _MAX_CLINICAL:
        return {}
    ranges = {}
    for name in names:
        values = pd.Series([clinical_number(recording, name) for recording in recordings]).dropna()
        low, high = values.quantile([0.05, 0.95])
        reach = high - low if high > low else values.max() - values.min()
        if reach > 0:
            ranges[name] = [float(f"{bound:.6g}") for bound in (low - reach, high + reach)]
    return ranges


def _unusable_share(cleaned: Recording, signal: str) -> float:
    if signal not in cleaned.signals:
        return 1.0
    return float(np.mean(missing_values(cleaned, signal) | cleaned.corrected.get(signal, False)))
