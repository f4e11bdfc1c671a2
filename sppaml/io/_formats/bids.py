"""BIDS physiological recordings: a table without a header, described by JSON files beside or above it."""

import json
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._channels import Channel, recording_from_channels
from sppaml.io._source import Source, library_errors
from sppaml.recording import Recording
from sppaml.signals._recognition import heart_role

_NAME = re.compile(r"(.+_)?physio\.tsv(\.gz)?", re.IGNORECASE)
# The folders of the modality, the session, the subject and the dataset.
_LEVELS = 4


def matches(source: Source) -> bool:
    named = _NAME.fullmatch(source.path.name)
    return bool(named and ((source.path.name.startswith("sub-") and named[2]) or _descriptions(source)))


def companions(source: Source, paths: Sequence[Path]) -> set[Path]:
    if not _NAME.fullmatch(source.path.name):
        return set()
    described = {file.path.absolute() for file in _descriptions(source)}
    return {path for path in paths if path.suffix == ".json" and path.absolute() in described}


def read(source: Source) -> Recording:
    described: dict[str, Any] = {}
    with library_errors("BIDS description (JSON)"):
        for file in _descriptions(source):
            described |= json.loads(file.text)
        if not {"SamplingFrequency", "Columns"} <= described.keys():
            raise SppamlError(
                "It is a BIDS recording, but no JSON file gives its SamplingFrequency and Columns.",
                "Keep its _physio.json beside it, or in a folder above it.",
            )
        rate, names = float(described["SamplingFrequency"]), [str(name) for name in described["Columns"]]
        units = [str(described.get(name, {}).get("Units", "")) for name in names]
    _limits.check(len(names), _limits.CHANNELS, "channels")
    table = source.table
    if len(table.names) != len(names) or not _limits.is_rate(rate):
        raise SppamlError(
            "Its JSON file does not fit it in Columns or SamplingFrequency.", "Correct that file."
        )
    channels = []
    for index, (name, unit) in enumerate(zip(names, units, strict=True)):
        # BIDS gives an ECG and a pulse the same name.
        role = heart_role(table.numbers(index), rate) if name.casefold() == "cardiac" else ""
        channels.append(Channel(name, unit, rate, partial(table.numbers, index), role=role))
    return recording_from_channels(channels, source.options, "BIDS physiological recording")


def _descriptions(source: Source) -> list[Source]:
    """The JSON files whose names have only parts of the recording's name; the most specific comes last."""
    own = set(source.path.name.partition(".")[0].split("_"))
    found: list[Path] = []
    path = source.path if source.upload is not None else source.path.absolute()
    for folder in list(path.parents)[:_LEVELS]:
        if source.upload is None:
            files = list(folder.glob("*physio.json"))
        else:
            files = [
                file for file in source.upload if file.parent == folder and file.name.endswith("physio.json")
            ]
        fitting = [file for file in files if set(file.stem.split("_")) <= own]
        found = [*sorted(fitting, key=lambda file: len(file.name)), *found]
    return [source.with_path(file) for file in found]
