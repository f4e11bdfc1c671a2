"""EDF, EDF+ and BDF, through edfio."""

import re
from functools import partial
from typing import Any

import numpy as np

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._channels import Channel, recording_from_channels
from sppaml.io._source import Source, library_errors, without_warnings
from sppaml.recording import Recording

_KIND = "EDF or BDF file"
_SIGNATURE = re.compile(rb"(0 {7}|\xffBIOSEMI)[^\n]{176}\d+ ")


def matches(source: Source) -> bool:
    return bool(_SIGNATURE.match(source.first_bytes))


def read(source: Source) -> Recording:
    import edfio

    is_bdf = source.first_bytes[0] == 0xFF
    # A recorder that was switched off leaves a short last record, about which edfio only warns.
    with library_errors(_KIND), without_warnings():
        _limits.check(int(source.first_bytes[252:256]), _limits.CHANNELS, "channels")
        file = (edfio.read_bdf if is_bdf else edfio.read_edf)(source.read(), header_encoding="latin-1")
        if file.reserved[3:5] == "+D" and not file.is_continuous:
            raise SppamlError(
                "It is a discontinuous EDF+ recording.", "Export each continuous part as a file of its own."
            )
        channels = [
            Channel(
                signal.label, signal.physical_dimension, signal.sampling_frequency, partial(_samples, signal)
            )
            for signal in file.signals
        ]
    return recording_from_channels(channels, source.options, "BDF file" if is_bdf else "EDF file")


def _samples(signal: Any) -> Floats:
    with library_errors(_KIND):
        digital = signal.digital
        _limits.check(len(digital), _limits.SAMPLES, "samples in a channel")
        gain = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
        return (digital.astype(np.float64) - signal.digital_min) * gain + signal.physical_min
