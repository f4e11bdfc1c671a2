"""WFDB's annotation files. The wfdb library is not used: it hangs on an unknown note."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io._markers import marker_text

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")
# The symbol of each annotation code, from 0.
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_BEAT_CODES = {_SYMBOLS.index(symbol) for symbol in "NLRaVFJASEj/QB?enfr"}
_SKIP, _AUX = 59, 63
_RESOLUTION = "## time resolution: "


class Annotations(NamedTuple):
    """The times of the beats, and the time and text of everything else, in seconds."""

    beats: Floats
    events: list[tuple[float, str]]


@dataclass(slots=True)
class _Entry:
    sample: int
    code: int
    note: str = ""


def parse_annotations(data: bytes, record_rate: str) -> Annotations:
    """The annotations of a file, which counts in samples of its record unless it states a rate."""
    entries = _entries(data)
    own_rates = [entry.note.partition(_RESOLUTION)[2] for entry in entries if _RESOLUTION in entry.note]
    stated = NUMBER.match(next(filter(None, own_rates), record_rate))
    if not (stated and float(stated[0]) > 0):
        raise SppamlError("Its sampling rate is not a positive number.", "Copy or export the record again.")
    rate = float(stated[0])
    beats = np.unique([entry.sample for entry in entries if entry.code in _BEAT_CODES]) / rate
    events, in_definitions = [], False
    for entry in entries:
        # Notes that open with ##, and the lines between two of them that define symbols, describe the file.
        if entry.note.startswith("## "):
            in_definitions = entry.note.startswith("## annotation type definitions")
        elif entry.note and not in_definitions:
            events.append((entry.sample / rate, entry.note))
        elif entry.code and entry.code not in _BEAT_CODES and not in_definitions:
            symbol = _SYMBOLS[entry.code : entry.code + 1].strip()
            events.append((entry.sample / rate, symbol or f"[{entry.code}]"))
    return Annotations(beats, events)


def _entries(data: bytes) -> list[_Entry]:
    words = np.frombuffer(data, "<u2", len(data) // 2).tolist()
    entries, sample, place = [_Entry(0, 0)], 0, 0
    while place < len(words) and words[place]:
        code, value = divmod(words[place], 1024)
        place += 1
        start = 2 * place
        if code == _SKIP:
            # A step of 32 bits, with its high word first.
            step = data[start + 2 : start + 4] + data[start : start + 2]
            sample += int.from_bytes(step, "little", signed=True)
            place += 2
        elif code == _AUX:
            entries[-1].note = marker_text(data[start : start + value].partition(b"\0")[0])
            place += (value + 1) // 2
        elif code < _SKIP:
            sample += value
            entries.append(_Entry(sample, code))
    if place > len(words):
        raise SppamlError("It is a damaged or incomplete WFDB record.", "Copy or export it again.")
    return entries
