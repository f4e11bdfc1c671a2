"""The label, unit, meaning and kind of each standard index."""

import functools
from collections.abc import Mapping

from sppaml._constants import LABELS, UNITS
from sppaml.features._feature import Feature, Kind
from sppaml.measures.series import logarithm

ENTROPY_SCALES = (2, 3, 4, 5, 10)
_REDUNDANT = {"heart_rate", "hf_normalised", "words_1v"}
_SKEWED = {"corrected", "premature", "pnn50", "pnn20", "pnn3", "pas", "brs_sequences"}
_FUNCTION_OF = {"heart_rate": "mean", "lf_normalised": "lf_hf", "hf_normalised": "lf_hf"}
_CORE = {"mean", "sd", "sdnn", "rmssd", "lf", "hf", "brs"}
_BANDS = {"vlf": "0.003 to 0.04 Hz", "lf": "0.04 to 0.15 Hz", "hf": "0.15 to 0.4 Hz"}
_BAROREFLEX = "How much the interval changes with each mmHg of systolic pressure"
_FRAGMENTATION = "Higher where the rhythm changes direction more often."
# The label, unit and meaning of each index; {} stands for the unit of the signal.
_DESCRIPTIONS = {
    "mean": ("mean", "{}", "The average over the recording."),
    "sd": ("standard deviation", "{}", "The overall variability."),
    "sdnn": ("SDNN", "{}", "The standard deviation of the intervals: their overall variability."),
    "corrected": ("corrected beats", "%", "The beats that cleaning replaced or left out."),
    "rmssd": ("RMSSD", "{}", "The root mean square of the changes from beat to beat."),
    **{
        band: (f"{band.upper()} power", "{}²", f"The variability at {span}.") for band, span in _BANDS.items()
    },
    **{
        f"{band}_peak": (f"{band.upper()} peak frequency", "Hz", f"The strongest rhythm at {span}.")
        for band, span in _BANDS.items()
    },
    "total_power": ("total power", "{}²", "The sum of VLF, LF and HF power."),
    "lf_hf": ("LF/HF", "", "Low-frequency power over high-frequency power."),
    "lf_normalised": ("normalised LF power", "%", "LF power as a share of LF and HF."),
    "hf_normalised": ("normalised HF power", "%", "HF power as a share of LF and HF."),
    "heart_rate": ("heart rate", "per minute", "From the mean interval."),
    "sdann": ("SDANN", "{}", "The standard deviation of the 5-minute means."),
    "triangular_index": ("triangular index", "", "The width of the intervals' histogram."),
    "premature": ("premature beats", "%", "The intervals under 80 % of those around them."),
    "pnn20": ("pNN20", "%", "The changes from beat to beat that exceed 20 ms."),
    "pnn50": ("pNN50", "%", "The changes from beat to beat that exceed 50 ms."),
    "pnn3": ("successive differences above 3 mmHg", "%", "The counterpart of pNN50 for a pressure."),
    "dfa_alpha1": ("DFA α1", "", "How fluctuations grow from 4 to 16 beats; 0.5 for noise."),
    "dfa_alpha2": ("DFA α2", "", "How fluctuations grow from 16 to 64 beats; 0.5 for noise."),
    "sample_entropy": ("sample entropy", "", "Higher where the series is less predictable."),
    **{
        f"mse{n}": (f"multiscale entropy at {n} beats", "", f"The sample entropy of the means of {n} beats.")
        for n in ENTROPY_SCALES
    },
    "deceleration_capacity": ("deceleration capacity", "{}", "The average size of the heart's slowings."),
    "acceleration_capacity": (
        "acceleration capacity",
        "{}",
        "The average size of its quickenings; negative.",
    ),
    "porta": ("asymmetry: Porta's index", "%", "The changes of the interval that are falls."),
    "guzik": ("asymmetry: Guzik's index", "%", "The part of the squared changes that comes from rises."),
    "words_0v": ("words without variation (0V)", "%", "Three beats in a row on the same of six levels."),
    "words_1v": ("words with one variation (1V)", "%", "Three beats in a row with one change of level."),
    "words_2v": ("words with two variations (2V)", "%", "Three beats in a row with two changes of level."),
    "pip": ("inflection points (PIP)", "%", _FRAGMENTATION),
    "ials": ("inverse segment length (IALS)", "", _FRAGMENTATION),
    "pss": ("short segments (PSS)", "%", _FRAGMENTATION),
    "pas": ("alternation segments (PAS)", "%", _FRAGMENTATION),
    "brs": ("baroreflex sensitivity", "ms/mmHg", f"{_BAROREFLEX}, where both rise or fall."),
    "brs_up": ("baroreflex sensitivity, rising pressure", "ms/mmHg", f"{_BAROREFLEX}, where both rise."),
    "brs_down": ("baroreflex sensitivity, falling pressure", "ms/mmHg", f"{_BAROREFLEX}, where both fall."),
    "brs_sequences": (
        "baroreflex sequences",
        "per 100 beats",
        "Runs where interval and pressure move alike.",
    ),
    **{
        f"{index}_{band}": (f"{label}, {band.upper()}", unit, f"{meaning}, at {_BANDS[band]}.")
        for index, label, unit, meaning in (
            ("brs_alpha", "spectral baroreflex sensitivity: α index", "ms/mmHg", _BAROREFLEX),
            ("brs_gain", "spectral baroreflex sensitivity: transfer function", "ms/mmHg", _BAROREFLEX),
            ("coherence", "coherence of RR interval and systolic pressure", "", "How closely they agree"),
        )
        for band in ("lf", "hf")
    },
    **{
        f"transfer_entropy_{first}_{second}": (
            f"transfer entropy from {LABELS[first]} to {LABELS[second]}",
            "bits",
            "How much the first signal's past helps to predict the second.",
        )
        for first, second in (("sbp", "bbi"), ("bbi", "sbp"))
    },
    "rsa": ("respiratory sinus arrhythmia", "ms", "The swing of the interval within a breath."),
    "pulse_pressure": ("pulse pressure", "mmHg", "Systolic minus diastolic pressure."),
    "jsd_symmetric": ("joint symbolic dynamics: symmetric words", "%", "Interval and pressure move alike."),
    "jsd_diametric": ("joint symbolic dynamics: diametric words", "%", "They move in opposite directions."),
    "jsd_entropy": ("joint symbolic dynamics: entropy", "bits", "The variety of their joint patterns."),
}


@functools.cache
def _feature(signal: str, index: str, logged: bool = False) -> Feature:
    """The description of an index of one signal; without a signal, of an index of several."""
    label, unit, meaning = _DESCRIPTIONS[index]
    prefix, label = (f"{signal}_", f"{LABELS[signal]}: {label}") if signal else ("", label)
    kind: Kind = "standard"
    if index in _CORE:
        kind = "core"
    elif index in _REDUNDANT:
        kind = "redundant"
    feature = Feature(
        prefix + index, label, unit.format(UNITS.get(signal)), kind, skewed=index in _SKEWED, meaning=meaning
    )
    if index in _FUNCTION_OF:
        feature = feature._replace(function_of=prefix + _FUNCTION_OF[index])
    return feature.logarithm(f"{prefix}ln_{index}") if logged else feature


def described(signal: str, values: Mapping[str, float]) -> dict[Feature, float]:
    return {_feature(signal, index): value for index, value in values.items()}


def logarithms(signal: str, values: Mapping[str, float]) -> dict[Feature, float]:
    return {_feature(signal, index, logged=True): logarithm(value) for index, value in values.items()}


def with_logarithms(signal: str, skewed: Mapping[str, float]) -> dict[Feature, float]:
    return described(signal, skewed) | logarithms(signal, skewed)
