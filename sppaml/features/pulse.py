"""Pulse-wave analysis of a recording, and its summary as features."""

from typing import ClassVar

import numpy as np
import pandas as pd

from sppaml.errors import SppamlError
from sppaml.features._base import RecordingTransformer
from sppaml.features._checks import refuse
from sppaml.features._family import Family, Options, Recordings
from sppaml.recording import Recording
from sppaml.signals.pulses import PULSE_ATTRIBUTES, PULSE_TYPES, PulseAnalysis, analyse_pulses

__all__ = ["FAMILY", "PULSE_ATTRIBUTES", "PulseSummary", "pulse_analysis", "pulse_table"]

# The systolic peak's height is 1 by the scaling, so it says nothing about a subject.
_SUMMARISED = [name for name in PULSE_ATTRIBUTES if not name.endswith("sp_a")]


def pulse_analysis(recording: Recording, integrate: bool = False) -> PulseAnalysis:
    """The accepted pulses with their shapes, or an error if there are none."""
    analysis = _analyse(recording, integrate)
    if analysis is None:
        raise SppamlError(
            "Its pulse waveform has fewer than three usable pulses.",
            "Check the channel and the sampling rate; a piezo sensor's signal needs --integrate.",
            recording.name,
        )
    return analysis


def pulse_table(recording: Recording, integrate: bool = False) -> pd.DataFrame:
    """One row an accepted pulse: `time`, the `PULSE_ATTRIBUTES` and `type`."""
    return pulse_analysis(recording, integrate).table


def _analyse(recording: Recording, integrate: bool) -> PulseAnalysis | None:
    if "pulse" not in recording.waveforms:
        raise SppamlError(
            "It has no pulse waveform.",
            "Use a file with the sampled pressure or pulse, and if need be name it: --channel pressure=NAME.",
            recording.name,
        )
    return analyse_pulses(recording.waveforms["pulse"], integrate)


class PulseSummary(RecordingTransformer):
    """Each pulse attribute's median, as `pulse_aix`, and each type's share, as `pulse_type_a`.

    `integrate` is for a piezo sensor, whose signal is the pulse's derivative.
    """

    _missing_because: ClassVar[str] = "too few pulses are usable or have that landmark"

    def __init__(self, integrate: bool = False) -> None:
        self.integrate = integrate

    def _check(self) -> None:
        if not isinstance(self.integrate, bool | np.bool_):
            raise refuse("integrate", "true or false", self.integrate)

    def _needs(self) -> tuple[str, ...]:
        return ("pulse",)

    def _names(self) -> list[str]:
        return [f"pulse_{name}" for name in (*_SUMMARISED, *(f"type_{kind.lower()}" for kind in PULSE_TYPES))]

    def _row(self, recording: Recording) -> list[float]:
        analysis = _analyse(recording, self.integrate)
        if analysis is None:
            return [np.nan] * len(self._names())
        table = analysis.table
        medians = [table[name].dropna().median() for name in _SUMMARISED]
        return [*medians, *((table["type"] == kind).mean() for kind in PULSE_TYPES)]


def _plan(recordings: Recordings, options: Options) -> list[PulseSummary]:
    return [PulseSummary(options.get("integrate", False))]


FAMILY = Family(
    "pulse",
    "the pulse wave's landmarks, augmentation index and types",
    (PulseSummary,),
    _plan,
    ("integrate",),
)
