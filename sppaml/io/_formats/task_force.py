"""Task Force Monitor: the beat-to-beat CSV."""

import re
from dataclasses import replace

import numpy as np

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io._beats import beat_columns, recording_from_table
from sppaml.io._cells import is_missing, is_value
from sppaml.io._markers import Events, with_markers
from sppaml.io._names import unit_named
from sppaml.io._source import Source
from sppaml.io._table import Table, read_rows, split_line
from sppaml.recording import Recording

_NAMES = re.compile(r'^\W*Time[\s;"]+Beat[\s;"]+RRI[\s;"]+HR\b.*$', re.MULTILINE)
_UNIT_ROW = re.compile(r"\[s\]|```")
_SECONDS = re.compile(r"[0-9]+([.,][0-9]+)?")


def matches(source: Source) -> bool:
    return bool(_NAMES.search(source.head))


def read(source: Source) -> Recording:
    header = next(_NAMES.finditer(source.text))
    names = re.findall(r'[^\s;"]+', header[0])
    lines = source.text[header.end() :].split("\n")
    units = [unit_named(unit) for unit in re.findall(r"\[([^\]]*)\]", "".join(lines[:2]))]
    delimiter = ";" if ";" in "".join(lines[:20]) else "\t"
    # Events and units are lines of text between the beats; they stay as empty lines, to keep the numbering.
    rows = [split_line(line, delimiter)[: len(names)] for line in lines]
    beats = [row if len(row) > 2 and is_value(row[0]) and is_value(row[1]) else [] for row in rows]
    first_line = source.text.count("\n", 0, header.end()) + 1
    table = read_rows("\n".join(map("\t".join, beats)), "\t", len(names), first_line)
    if not len(table):
        raise SppamlError("It is a Task Force Monitor export without beats.", "Export the beat-to-beat data.")
    table = replace(table, names=names, units=units if len(units) == len(names) else table.units)
    roles = beat_columns(table, source.options)
    recording = recording_from_table(table, roles, source.options, ["Task Force Monitor export"])
    others = {first_line + number: row for number, row in enumerate(rows) if not beats[number]}
    return with_markers(recording, _events(others, table, recording.values("time")))


def _events(rows: dict[int, list[str]], table: Table, time: Floats) -> Events:
    """The events among the lines that are no beats. One without a time stands at the beat after it."""
    events, stated_times = [], table.numbers(0)
    for line, row in rows.items():
        cells = [cell for cell in row if not is_missing(cell)]
        if not cells or _UNIT_ROW.match(cells[0]):
            continue
        beat = min(int(np.searchsorted(table.lines, line)), len(time) - 1)
        second = time[beat]
        if _SECONDS.fullmatch(cells[0]):
            second += float(cells.pop(0).replace(",", ".")) - stated_times[beat]
        events.append((second, " ".join(cells)))
    return events
