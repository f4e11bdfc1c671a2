"""Pulse-wave analysis of a recording, and its summary as features."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml._checks import check_flag
from sppaml._parallel import run_threads
from sppaml.errors import SppamlError
from sppaml.features._base import Extractor
from sppaml.features._family import Family, Options, Recordings
from sppaml.features._feature import Feature
from sppaml.recording import Recording, as_recording
from sppaml.signals.pulses import PULSE_ATTRIBUTES, PULSE_EXTRAS, PULSE_TYPES, PulseAnalysis, analyse_pulses

_LANDMARKS = {"sp": "systolic peak", "rp": "reflection point", "dw": "dicrotic wave"}
_POSITIONS = {
    **{f"{mark}_t": (f"time of the {title}", "ms") for mark, title in _LANDMARKS.items()},
    **{f"{mark}_a": (f"height of the {title}", "") for mark, title in _LANDMARKS.items()},
}
_DESCRIPTIONS = {
    **_POSITIONS,
    **{f"rmssd_{name}": (f"RMSSD of the {label}", unit) for name, (label, unit) in _POSITIONS.items()},
    "aix": ("augmentation index", "%"),
    "r1": ("time from the peak to the dicrotic wave", "ms"),
    "r2": ("dicrotic wave over peak", ""),
    "r3": ("peak minus reflection point, signed", ""),
    "r4": ("reflection point over peak, signed", ""),
    "fwhm": ("width at half height", "ms"),
    "rmse": ("distance from the mean pulse", ""),
    "notch_t": ("time of the dicrotic notch", "ms"),
    "notch_a": ("height of the dicrotic notch", ""),
    "correlation": ("correlation with the pulse before", ""),
    **{f"type_{kind.lower()}": (f"share of type {kind}", "") for kind in PULSE_TYPES},
}
_MEANING = (
    "Of the pulse wave, scaled to a height of 1 and timed from its onset. The reflection point is the "
    "shoulder beside the peak. In types A and B it comes before the peak, in C after it, and D has none."
)


def _feature(name: str, prefix: str = "") -> Feature:
    label, unit = _DESCRIPTIONS[name]
    return Feature(prefix + name, f"pulse: {label}", unit, meaning=_MEANING)


PULSE_FEATURES = tuple(map(_feature, PULSE_ATTRIBUTES))
# The systolic peak's height is 1 by the scaling, so it says nothing about a subject.
_SUMMARISED = [name for name in PULSE_ATTRIBUTES if not name.endswith("sp_a")]


def pulse_analysis(recording: Recording, integrate: bool = False, strict: bool = False) -> PulseAnalysis:
    """The accepted pulses with their shapes, or an error if there are none."""
    analysis = _analyse(recording, integrate, strict)
    if analysis is None:
        raise SppamlError(
            f"The pulse waveform has {'fewer than three usable pulses' if strict else 'no usable pulse'}.",
            "Check the channel and the sampling rate; a piezo sensor's signal needs --integrate.",
            recording.name,
        )
    return analysis


def pulse_table(recording: Recording, integrate: bool = False) -> pd.DataFrame:
    """The landmarks and attributes of each accepted pulse.

    Parameters
    ----------
    recording : Recording
        With a pressure or pulse waveform.
    integrate : bool
        For a piezo sensor, whose signal is the pulse's derivative.

    Returns
    -------
    DataFrame
        One row per pulse: `time`, the attributes, `type`, the notch, and the `correlation` with the pulse
        before.

    Examples
    --------
    >>> phase = np.arange(5000) % 200 / 200
    >>> pulse = Waveform(np.exp(-(((phase - 0.2) / 0.08) ** 2)) + 0.4 * np.sin(np.pi * phase) ** 2, 250)
    >>> "aix" in pulse_table(recording_from_waveforms("a", {}, pulse))
    True
    """
    return pulse_analysis(as_recording(recording), integrate).table


def pulse_rows(
    recordings: Recordings, integrate: bool = False, strict: bool = False
) -> tuple[pd.DataFrame, Ints]:
    """The attributes of all accepted pulses, and the number of the recording that each comes from."""
    tables = run_threads(
        lambda one: pulse_analysis(one, integrate, strict).table[list(PULSE_ATTRIBUTES)], recordings, "Pulses"
    )
    sources = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    return pd.concat(tables, ignore_index=True).astype(float), sources


def _analyse(recording: Recording, integrate: bool, strict: bool) -> PulseAnalysis | None:
    if "pulse" not in recording.waveforms:
        raise SppamlError(
            "The recording has no pulse waveform.",
            "Use a file with the sampled pressure or pulse, and if need be name it: --channel pressure=NAME.",
            recording.name,
        )
    return analyse_pulses(recording.waveforms["pulse"], integrate, strict)


@dataclass(eq=False, repr=False)
class PulseSummaryExtractor(Extractor):
    """The parameters and the computation of the transformer `PulseSummary`, which documents them."""

    _missing_because: ClassVar[str] = "too few pulses are usable or have that landmark"
    _before_added = {"strict": True}  # noqa: RUF012

    integrate: bool = False
    strict: bool = False

    def _check(self) -> None:
        check_flag("integrate", self.integrate)
        check_flag("strict", self.strict)

    def _required_signals(self) -> tuple[str, ...]:
        return ("pulse",)

    def _features(self) -> list[Feature]:
        types = [f"type_{kind.lower()}" for kind in PULSE_TYPES]
        return [_feature(name, "pulse_") for name in (*_SUMMARISED, *types, *self._extras())]

    def _extras(self) -> tuple[str, ...]:
        return () if self.strict else PULSE_EXTRAS

    def _row(self, recording: Recording) -> list[float]:
        analysis = _analyse(recording, self.integrate, self.strict)
        if analysis is None:
            return [np.nan] * len(self._names())
        table = analysis.table
        medians = [table[name].dropna().median() for name in _SUMMARISED]
        type_shares = [(table["type"] == kind).mean() for kind in PULSE_TYPES]
        extras = [table[name].dropna().median() for name in self._extras()]
        return [*medians, *type_shares, *extras]


def _plan(recordings: Recordings, options: Options) -> list[PulseSummaryExtractor]:
    return [PulseSummaryExtractor(options.get("integrate", False), options.get("strict", False))]


FAMILY = Family(
    "pulse",
    "Pulse wave",
    "the pulse wave's landmarks, augmentation index and types",
    (PulseSummaryExtractor,),
    _plan,
    ("integrate", "strict"),
)
