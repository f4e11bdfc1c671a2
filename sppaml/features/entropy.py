"""Entropies of the coupling between two signals (Pichardo 2022)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sppaml._arrays import Floats
from sppaml._checks import (
    as_tuple,
    check_choice,
    check_number,
    check_signals,
    check_whole,
    invalid_parameter,
)
from sppaml._constants import LABELS
from sppaml.errors import SppamlError
from sppaml.features._base import Extractor
from sppaml.features._family import (
    Family,
    Options,
    Recordings,
    default_pairs,
    shared_signals,
    signal_groups,
    variants,
)
from sppaml.features._feature import Feature
from sppaml.measures.entropy import unchecked_entropy
from sppaml.measures.information import equally_filled, shared_information
from sppaml.measures.resampling import RATE, Stretch, resample_together, stretches, whole_windows
from sppaml.measures.series import mean_of, standardise
from sppaml.recording import SIGNALS, Recording
from sppaml.signals._breathing import band_passed, breaths

_WAVEFORM = "respiration"
_VARIED = ("start", "m", "r", "scaling", "symbols", "bins", "preparation")
_THESIS_BAND = (0.2, 0.5)  # Hz
# Options whose list is one setting; a list for one of `_VARIED` makes variants.
_LISTED = ("minutes", "alphas")


@dataclass(eq=False, repr=False)
class CouplingEntropyExtractor(Extractor):
    """The parameters and the computation of the transformer `CouplingEntropy`, which documents them."""

    _missing_because = "no whole window is free of gaps and missing values, or no templates match in it"
    _in_names = ("signals", *_LISTED, "shortfall")
    _before_added = {"shortfall": 0}  # noqa: RUF012
    _threaded = True

    signals: Sequence[str] = ("bbi", "resp")
    minutes: float | Sequence[float] = (1, 5, 10)
    start: float | None = None
    m: int = 2
    r: float = 0.2
    scaling: str = "zscore"
    symbols: str = "quantile"
    bins: int = 8
    alphas: Sequence[float] = (2.5, 3, 4, 5)
    shortfall: float = 0.05
    preparation: str = "none"

    def _check(self) -> None:
        check_signals(self.signals, (2,), (*SIGNALS, _WAVEFORM))
        for name, low, high in (("minutes", 0.25, 120), ("alphas", 0.1, 20)):
            values = as_tuple(getattr(self, name))
            for value in values:
                check_number(name, value, low, high)
            if len({f"{value:g}" for value in values}) < len(values) or (name == "minutes" and not values):
                raise invalid_parameter(name, "a list of different numbers", getattr(self, name))
        if self.start is not None:
            check_number("start", self.start, 0, 1e7)
        check_whole("m", self.m, 0, 10)
        check_choice("preparation", self.preparation, ("none", "thesis"))
        check_number("r", self.r, 0.001, 10)
        check_choice("scaling", self.scaling, ("zscore", "max"))
        check_choice("symbols", self.symbols, ("quantile", "floor"))
        check_number("shortfall", self.shortfall, 0, 0.5)
        check_whole("bins", self.bins, 2, 256)

    def _required_signals(self) -> tuple[str, ...]:
        return tuple(self.signals)

    def _measures(self) -> list[tuple[str, str, str, str]]:
        """The name, label, unit and meaning of each value of a window."""
        shared = "Higher where one signal tells more about the other."
        return [
            (
                "cross_sample_entropy",
                "cross-sample entropy",
                "",
                "Lower where the signals share more patterns.",
            ),
            (
                "conditional_entropy",
                "conditional entropy",
                "bits",
                "What the second leaves unknown of the first.",
            ),
            ("mutual_information", "mutual information", "bits", shared),
            *(
                (f"renyi{a:g}", f"Rényi mutual information, α = {a:g}", "bits", shared)
                for a in as_tuple(self.alphas)
            ),
        ]

    def _features(self) -> list[Feature]:
        pair, signals = "_".join(self.signals), " and ".join(LABELS[signal] for signal in self.signals)
        return [
            Feature(
                f"{pair}_{minutes:g}min_{name}", f"{signals}: {label}, {minutes:g} min", unit, meaning=meaning
            )
            for minutes in as_tuple(self.minutes)
            for name, label, unit, meaning in self._measures()
        ]

    def _row(self, recording: Recording) -> list[float]:
        row: list[float] = []
        for windows in self._windows(recording):
            values = [self._of_window(window) for window in windows]
            # The shape is spelt out for a length that has no window.
            by_window = np.reshape(values, (len(values), len(self._measures())))
            row += [mean_of(measure) for measure in by_window.T]
        return row

    def _windows(self, recording: Recording) -> Iterator[list[Floats]]:
        """For each length, the windows of both signals, each of shape (2, samples)."""
        lengths = [60 * minutes for minutes in as_tuple(self.minutes)]
        first, second = (_stretches(recording, one, self.preparation == "thesis") for one in self.signals)
        start = None if self.start is None else recording.values("time")[0] + self.start
        parts = list(resample_together(first, second, min(lengths) * (1 - self.shortfall), start))
        for seconds in lengths:
            windows = [window for part in parts for window in whole_windows(part, seconds)]
            if not windows:
                # A stretch that is nearly long enough stands in.
                fewest_samples = RATE * seconds * (1 - self.shortfall) + 0.5
                windows = [part for part in parts if part.shape[1] > fewest_samples]
            yield windows if start is None else windows[:1]

    def _of_window(self, window: Floats) -> list[float]:
        u, v = map(standardise, window)
        if self.preparation == "thesis":
            scaled = [one / (np.abs(one).max() or 1) for one in (u, v)]
            is_waveform = [[signal == _WAVEFORM] for signal in self.signals]
            window = np.where(is_waveform, scaled, window)
        entropy = np.nan
        if u.any() and v.any():
            if self.scaling == "max":
                u, v = u / np.abs(u).max(), v / np.abs(v).max()
            entropy = unchecked_entropy(u, v, self.m, self.r)
        # Where a value is held, the spline's last digits would sort equal values into different bins.
        if self.symbols == "floor":
            x, y = np.round(window, 9)
        else:
            spreads = np.ptp(window, axis=1, keepdims=True)
            rounded = np.round(window / np.where(spreads, spreads, 1), 9)
            x, y = (equally_filled(one, self.bins) for one in rounded)
        shared = shared_information(x, y, as_tuple(self.alphas))
        return [entropy, shared.conditional, shared.mutual, *shared.renyi]


def _stretches(recording: Recording, signal: str, as_thesis: bool) -> list[Stretch]:
    if as_thesis and signal == "resp":
        ends, lengths = _breath_intervals(recording)
        return stretches(ends, 1000 * lengths)
    if signal != _WAVEFORM:
        return stretches(recording.values("time"), recording.values(signal), recording.gap_before)
    wave = recording.waveforms.get(_WAVEFORM)
    if wave is None:
        raise SppamlError(
            "The recording has no respiration waveform.",
            "Use a recording with one, or features and a model that do without it.",
            recording.name,
        )
    if as_thesis:
        return stretches(*band_passed(wave, _THESIS_BAND))
    return stretches(wave.start + np.arange(len(wave.values)) / wave.rate, wave.values)


def _breath_intervals(recording: Recording) -> tuple[Floats, Floats]:
    """The end and the length (s) of each breath: from the waveform, or else from the last beat within it."""
    wave = recording.waveforms.get(_WAVEFORM)
    if wave:
        maxima, lengths = breaths(wave, _THESIS_BAND)
        return maxima[1:], lengths
    time, held = recording.values("time"), recording.values("resp")
    begins = np.append(True, held[1:] != held[:-1])
    # Equal breaths in a row, as in paced breathing, are told apart by the time that has passed.
    began_at = time[begins][np.cumsum(begins) - 1]
    breaths_passed = (time - began_at) // np.where(held > 0, held, np.inf)
    last = np.append(begins[1:] | (np.diff(breaths_passed) > 0), True)
    return time[last], held[last]


def _plan(recordings: Recordings, options: Options) -> list[CouplingEntropyExtractor]:
    if "pairs" in options:
        pairs = signal_groups("pairs", options["pairs"], 2)
    else:
        pairs = default_pairs(shared_signals(recordings, 2))
    common: dict[str, Any] = {name: as_tuple(options[name]) for name in _LISTED if name in options}
    if "shortfall" in options:
        common["shortfall"] = options["shortfall"]
    planned = [
        CouplingEntropyExtractor(pair, **common, **own)
        for pair in pairs
        for own in variants(options, _VARIED)
    ]
    longest = max(recording.duration for recording in recordings)
    for one in planned:
        one._check()
        needed = 60 * min(as_tuple(one.minutes)) * (1 - one.shortfall) + (one.start or 0)
        if longest < needed:
            raise SppamlError(
                f"Its shortest window needs {needed:g} s, and the longest recording has {longest:.0f} s.",
                "Choose shorter `minutes`, or other features.",
            )
    return planned


BEATS = Family(
    "entropy",
    "Coupling entropies",
    "cross-sample entropy, conditional entropy and mutual information between signals",
    (CouplingEntropyExtractor,),
    _plan,
    ("pairs", *_LISTED, *_VARIED, "shortfall"),
)
WAVEFORM = Family(
    "entropy-waveform",
    "Entropies with the breathing waveform",
    "cross-sample entropy, conditional entropy and mutual information with the respiration waveform",
    (CouplingEntropyExtractor,),
    _plan,
    BEATS.options,
    default=False,
    presets={"pairs": [("bbi", _WAVEFORM)]},
    tag="waveform",
)
