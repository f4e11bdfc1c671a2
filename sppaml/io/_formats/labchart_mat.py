"""LabChart's MATLAB export: all channels and blocks end to end in `data`."""

from functools import partial

import numpy as np

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._channels import Channel, recording_from_channels
from sppaml.io._formats.labchart import block_starts, joined_blocks, kind_with_blocks
from sppaml.io._markers import Events, with_markers, without_damaged_markers
from sppaml.io._mat import Variables, is_mat
from sppaml.io._source import Source, library_errors
from sppaml.recording import Recording

_KIND = "LabChart MATLAB export"


def matches(source: Source) -> bool:
    return (
        is_mat(source.first_bytes) and {"data", "datastart", "dataend", "titles"} <= source.variables.keys()
    )


def read(source: Source) -> Recording:
    variables, channels = source.variables, []
    with library_errors(_KIND):
        _limits.check(len(variables["titles"]), _limits.CHANNELS, "channels")
        # A channel that was off during a block starts at -1 there.
        filled = variables["datastart"] > 0
        for index in np.flatnonzero(filled.any(axis=1)):
            rates, units = (
                set(variables[name][index, filled[index]]) for name in ("samplerate", "unittextmap")
            )
            if len(rates) > 1 or len(units) > 1:
                raise SppamlError("Its blocks differ in their rates or units.", "Export one block at a time.")
            unit = variables["unittext"][int(min(units)) - 1] if min(units) > 0 else ""
            rate = float(min(rates))
            load = partial(_samples, variables, int(index), rate)
            channels.append(Channel(variables["titles"][index], unit, rate, load))
    recording = recording_from_channels(channels, source.options, kind_with_blocks(_KIND, filled.shape[1]))
    try:
        return with_markers(recording, _comments(variables))
    except (LookupError, ValueError, TypeError, OverflowError):
        return without_damaged_markers(recording)


def _block_seconds(variables: Variables) -> Floats:
    """The length of each block, which is that of its longest channel."""
    starts, ends = variables["datastart"], variables["dataend"]
    return np.where(starts > 0, (ends - starts + 1) / variables["samplerate"], 0).max(axis=0)


def _comments(variables: Variables) -> Events:
    """Each row of `com` has a channel, a block, the ticks into that block, a type and a row of `comtext`."""
    if "com" not in variables:
        return []
    starts = block_starts(_block_seconds(variables))
    # Without a rate of their own, ticks are samples of the fastest channel.
    tick_rates = variables.get("tickrate", variables["samplerate"].max(axis=0)).ravel()
    events = []
    for _, block, ticks, _, text in variables["com"]:
        time = starts[int(block) - 1] + ticks / tick_rates[int(block) - 1]
        events.append((time, str(variables["comtext"][int(text) - 1])))
    return events


def _samples(variables: Variables, channel: int, rate: float) -> Floats:
    with library_errors(_KIND):
        data, starts, ends = variables["data"].ravel(), variables["datastart"], variables["dataend"]
        seconds = _block_seconds(variables)
        _limits.check_sparsity(seconds.sum() * rate, len(data), "samples")
        _limits.check(seconds.sum() * rate, _limits.SAMPLES, "samples in a channel")
        blocks = []
        for block, (start, end) in enumerate(zip(starts[channel], ends[channel], strict=True)):
            values = np.full(round(seconds[block] * rate), np.nan)
            if start > 0:
                values[: int(end - start) + 1] = data[int(start) - 1 : int(end)]
            if "scaleunits" in variables:  # The export as 16-bit integers.
                values += variables["scaleoffset"][channel, block]
                values *= variables["scaleunits"][channel, block]
            blocks.append(values)
        return joined_blocks(blocks, rate)
