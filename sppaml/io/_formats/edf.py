"""EDF, EDF+ and BDF, through edfio."""

import re
from functools import partial
from typing import Any

import numpy as np

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._channels import Channel, recording_from_channels
from sppaml.io._markers import Events, marker_text, with_markers
from sppaml.io._source import Source, library_errors, without_warnings
from sppaml.recording import Recording

_KIND = "EDF or BDF file"
_SIGNATURE = re.compile(rb"(0 {7}|\xffBIOSEMI)[^\n]{176}\d+ ")
# An onset, perhaps a duration, and the texts, each of which ends in byte 20.
_ANNOTATION = re.compile(rb"([+-]\d{1,20}(?:\.\d{0,20})?)(?:\x15[\d.]{0,40})?\x14([^\x00]*)")


def matches(source: Source) -> bool:
    return bool(_SIGNATURE.match(source.first_bytes))


def read(source: Source) -> Recording:
    import edfio

    data = source.read()
    is_bdf = source.first_bytes[0] == 0xFF
    # A recorder that was switched off leaves a short last record, about which edfio only warns.
    with library_errors(_KIND), without_warnings():
        _limits.check(int(source.first_bytes[252:256]), _limits.CHANNELS, "channels")
        file = (edfio.read_bdf if is_bdf else edfio.read_edf)(data, header_encoding="latin-1")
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
        events = _annotations(data, bytes_per_sample=3 if is_bdf else 2)
    recording = recording_from_channels(channels, source.options, "BDF file" if is_bdf else "EDF file")
    return with_markers(recording, events)


def _annotations(data: bytes, bytes_per_sample: int) -> Events:
    """The annotations of EDF+ and BDF+. edfio gives none if one is damaged, or is not in UTF-8."""
    count = int(data[252:256])
    labels = np.frombuffer(data, "S16", count, offset=256)
    samples = np.frombuffer(data, "S8", count, offset=256 + 216 * count).astype(np.int64)
    edges = np.append(0, np.cumsum(samples)) * bytes_per_sample
    body = np.frombuffer(data, np.uint8, offset=256 * (count + 1))
    records = body[: len(body) - len(body) % edges[-1]].reshape(-1, edges[-1])
    found = []
    for index, label in enumerate(labels):
        if label.strip().endswith(b"DF Annotations"):
            # A zero after each record keeps a text that fills it from running into the next.
            own = np.pad(records[:, edges[index] : edges[index + 1]], [(0, 0), (0, 1)])
            found += _ANNOTATION.findall(own.tobytes())
    # The first annotation has no text, and gives the time of the first sample.
    zero = float(found[0][0]) if found and found[0][1].startswith(b"\x14") else 0.0
    return [
        (float(onset) - zero, marker_text(text))
        for onset, texts in found
        for text in texts.split(b"\x14")
        if text
    ]


def _samples(signal: Any) -> Floats:
    with library_errors(_KIND):
        digital = signal.digital
        _limits.check(len(digital), _limits.SAMPLES, "samples in a channel")
        gain = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
        return (digital.astype(np.float64) - signal.digital_min) * gain + signal.physical_min
