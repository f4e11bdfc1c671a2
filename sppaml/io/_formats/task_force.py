"""Task Force Monitor: the beat-to-beat CSV."""

import re
from dataclasses import replace

from sppaml.errors import SppamlError
from sppaml.io._beats import beat_columns, recording_from_table
from sppaml.io._cells import is_value
from sppaml.io._names import unit_named
from sppaml.io._source import Source
from sppaml.io._table import read_rows, split_line
from sppaml.recording import Recording

_NAMES = re.compile(r'^\W*Time[\s;"]+Beat[\s;"]+RRI[\s;"]+HR\b.*$', re.MULTILINE)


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
    return recording_from_table(
        table, beat_columns(table, source.options), source.options, ["Task Force Monitor export"]
    )
