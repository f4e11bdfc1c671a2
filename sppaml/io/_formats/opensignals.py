"""OpenSignals text from BITalino and biosignalsplux: a JSON header, then raw converter counts."""

import json
from functools import partial

from sppaml.errors import SppamlError
from sppaml.io._channels import Channel, recording_from_channels
from sppaml.io._source import Source, library_errors
from sppaml.io._table import read_rows
from sppaml.recording import Recording


def matches(source: Source) -> bool:
    return "# OpenSignals Text File Format" in source.head


def read(source: Source) -> Recording:
    header, _, body = source.text.partition("# EndOfHeader")
    described, width = [], 0
    with library_errors("OpenSignals file"):
        devices = json.loads(header[header.index("{") : header.rindex("}") + 1]).values()
        # The columns of several devices are side by side.
        for device in sorted(devices, key=lambda device: device.get("position", 0)):
            for sensor, label in zip(device["sensor"], device["label"], strict=True):
                name = str(label if sensor == "RAW" else sensor)
                described.append(
                    (name, float(device["sampling rate"]), width + device["column"].index(label))
                )
            width += len(device["column"])
    # A spreadsheet may have saved it again with another delimiter.
    body = body.removesuffix("\n").removesuffix("```").replace(";", " ").replace(",", " ")
    table = read_rows(body, " ", width + 1, header.count("\n") + 1)
    if not len(table):
        raise SppamlError("It is an OpenSignals file without samples.", "Export it again.")
    channels = [
        Channel(name, "counts", rate, partial(table.numbers, index)) for name, rate, index in described
    ]
    return recording_from_channels(channels, source.options, "OpenSignals text, in converter counts")
