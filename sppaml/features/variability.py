"""The standard indices of heart-rate and blood-pressure variability."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sppaml._arrays import Floats
from sppaml.features._base import RecordingTransformer
from sppaml.features._checks import as_tuple, check_flag, check_signals, check_whole
from sppaml.features._family import Family, Options, Recordings, chosen_signals
from sppaml.features._feature import Feature
from sppaml.measures import variability
from sppaml.measures.baroreflex import joint_words, sequence_slopes
from sppaml.measures.entropy import sample_entropy
from sppaml.measures.information import shannon_entropy
from sppaml.measures.series import logarithm, mark_gaps, mean_of, ratio
from sppaml.recording import LABELS, UNITS, Recording

# A successive difference above this is large: pNN50 and its analogue in mmHg.
_LARGE_STEP = {"bbi": 50, "sbp": 3, "dbp": 3}
_CORE = {"mean", "sd", "sdnn", "rmssd", "lf", "hf", "brs"}
# The label and the unit of each index; {} stands for the unit of the signal.
_DESCRIPTIONS = {
    "mean": ("mean", "{}"),
    "sd": ("standard deviation", "{}"),
    "sdnn": ("SDNN", "{}"),
    "corrected": ("corrected beats", "%"),
    "rmssd": ("RMSSD", "{}"),
    "vlf": ("VLF power", "{}²"),
    "lf": ("LF power", "{}²"),
    "hf": ("HF power", "{}²"),
    "total_power": ("total power", "{}²"),
    "lf_hf": ("LF/HF", ""),
    "lf_normalised": ("normalised LF power", "%"),
    "pnn50": ("pNN50", "%"),
    "pnn3": ("successive differences above 3 mmHg", "%"),
    "dfa_alpha1": ("DFA α1", ""),
    "sample_entropy": ("sample entropy", ""),
    "pip": ("inflection points (PIP)", "%"),
    "ials": ("inverse segment length (IALS)", ""),
    "pss": ("short segments (PSS)", "%"),
    "pas": ("alternation segments (PAS)", "%"),
    "brs": ("baroreflex sensitivity", "ms/mmHg"),
    "brs_up": ("baroreflex sensitivity, rising pressure", "ms/mmHg"),
    "brs_down": ("baroreflex sensitivity, falling pressure", "ms/mmHg"),
    "brs_sequences": ("baroreflex sequences", "per 100 beats"),
    "jsd_symmetric": ("joint symbolic dynamics: symmetric words", "%"),
    "jsd_diametric": ("joint symbolic dynamics: diametric words", "%"),
    "jsd_entropy": ("joint symbolic dynamics: entropy", "bits"),
}


@dataclass(eq=False, repr=False)
class Variability(RecordingTransformer):
    """Time-domain, spectral and non-linear indices of each signal, named as `bbi_rmssd` and `bbi_ln_rmssd`.

    With `bbi` and `sbp`, also baroreflex sensitivity and joint symbolic dynamics.

    Parameters
    ----------
    signals : sequence of str
        The beat signals.
    baroreflex_lag : int
        Beats from a pressure to the interval that responds to it; 0 is the interval in which it falls.
    words : bool
        Include the 64 cells of the table of joint words, beside its diagonals and entropy.
    """

    _missing_because = (
        "a signal is constant, has no baroreflex sequence, or has too few unbroken beats "
        f"({', '.join(f'{band.upper()} needs {edges[2]} s' for band, edges in variability.BANDS.items())})"
    )
    _in_names = ("signals", "words")
    _threaded = True

    signals: Sequence[str] = ("bbi", "sbp", "dbp")
    baroreflex_lag: int = 0
    words: bool = True

    def _check(self) -> None:
        check_signals(self.signals, (1, 2, 3, 4))
        check_whole("baroreflex_lag", self.baroreflex_lag, 0, 10)
        check_flag("words", self.words)

    def _required_signals(self) -> tuple[str, ...]:
        return as_tuple(self.signals)

    def _features(self) -> list[Feature]:
        return list(self._values(_one_beat()))

    def _row(self, recording: Recording) -> list[float]:
        return list(self._values(recording).values())

    def _values(self, recording: Recording) -> dict[Feature, float]:
        series = {
            signal: mark_gaps(recording.values(signal), recording.gap_before)
            for signal in self._required_signals()
        }
        values: dict[Feature, float] = {}
        for signal, x in series.items():
            values |= _of_signal(recording, signal, x)
        if "bbi" in series and "sbp" in series:
            values |= _baroreflex(recording, self.baroreflex_lag)
            values |= _joint_dynamics(series["bbi"], series["sbp"], self.words)
        return values


@functools.cache
def _one_beat() -> Recording:
    """Descriptions come from the code that computes the values, so that the two cannot drift apart."""
    return Recording(pd.DataFrame({"bbi": [800.0], "sbp": [120.0], "dbp": [80.0], "resp": [4.0]}))


@functools.cache
def _feature(signal: str, index: str, logged: bool = False) -> Feature:
    """The description of an index of one signal; without a signal, of an index of several."""
    label, unit = _DESCRIPTIONS[index]
    prefix, label = (f"{signal}_", f"{LABELS[signal]}: {label}") if signal else ("", label)
    feature = Feature(
        prefix + index, label, unit.format(UNITS.get(signal)), "core" if index in _CORE else "standard"
    )
    return feature.logarithm(f"{prefix}ln_{index}") if logged else feature


def _described(signal: str, values: Mapping[str, float]) -> dict[Feature, float]:
    return {_feature(signal, index): value for index, value in values.items()}


def _logarithms(signal: str, values: Mapping[str, float]) -> dict[Feature, float]:
    return {_feature(signal, index, logged=True): logarithm(value) for index, value in values.items()}


def _with_logarithms(signal: str, skewed: Mapping[str, float]) -> dict[Feature, float]:
    return _described(signal, skewed) | _logarithms(signal, skewed)


def _of_signal(recording: Recording, signal: str, x: Floats) -> dict[Feature, float]:
    spread = variability.standard_deviation(x)
    values = _logarithms(signal, {"mean": mean_of(x)})
    values |= _with_logarithms(signal, {"sdnn" if signal == "bbi" else "sd": spread})
    values |= _described(signal, {"corrected": 100 * float(np.mean(recording.corrected.get(signal, 0)))})
    if signal == "resp":
        # It is constant through each breath, so its beat-to-beat course says little about breathing.
        return values
    power = variability.band_powers(recording.values("time"), recording.values(signal))
    skewed = {
        "rmssd": variability.rmssd(x),
        **power,
        "total_power": sum(power.values()),
        "lf_hf": ratio(power["lf"], power["hf"]),
    }
    others = {
        "lf_normalised": 100 * ratio(power["lf"], power["lf"] + power["hf"]),
        f"pnn{_LARGE_STEP[signal]}": variability.large_steps(x, _LARGE_STEP[signal]),
        "dfa_alpha1": variability.dfa_alpha1(x),
        "sample_entropy": sample_entropy(x, 2, 0.2 * spread) if 0 < spread < np.inf else np.nan,
        **(variability.fragmentation(x) if signal == "bbi" else {}),
    }
    return values | _with_logarithms(signal, skewed) | _described(signal, others)


def _baroreflex(recording: Recording, lag: int) -> dict[Feature, float]:
    # A gap as wide as the lag, so that no pressure meets an interval from beyond it.
    gaps = np.repeat(np.flatnonzero(recording.gap_before), lag + 1)
    bbi, sbp = (np.insert(recording.values(signal), gaps, np.nan) for signal in ("bbi", "sbp"))
    bbi = bbi[lag:]
    sbp = sbp[: len(bbi)]
    up, down = (sequence_slopes(bbi, sbp, direction) for direction in (1, -1))
    both = np.concatenate([up, down])
    slopes = {"brs": mean_of(both), "brs_up": mean_of(up), "brs_down": mean_of(down)}
    sequences = 100 * ratio(len(both), np.sum(~np.isnan(bbi + sbp)))
    return _with_logarithms("", slopes) | _described("", {"brs_sequences": sequences})


def _joint_dynamics(bbi: Floats, sbp: Floats, words: bool) -> dict[Feature, float]:
    table = joint_words(bbi, sbp)
    summaries = {
        "jsd_symmetric": float(np.trace(table)),
        "jsd_diametric": float(np.trace(table[::-1])),
        "jsd_entropy": shannon_entropy(table),
    }
    cells = {
        Feature(
            f"jsd_bbi{a:03b}_sbp{b:03b}", f"joint word: RR {a:03b}, systolic {b:03b}", "%", "share"
        ): value
        for (a, b), value in (np.ndenumerate(table) if words else ())
    }
    return _described("", summaries) | cells


def _plan(recordings: Recordings, options: Options) -> list[Variability]:
    return [Variability(**{**options, "signals": chosen_signals(recordings, options)})]


FAMILY = Family(
    "variability",
    "the standard time-domain, spectral and non-linear indices of variability",
    (Variability,),
    _plan,
    ("signals", "baroreflex_lag", "words"),
)
