"""Kubios HRV: the intervals at the end of a text or CSV report."""

import re
from dataclasses import replace

import numpy as np

from sppaml.errors import SppamlError
from sppaml.io._beats import MOVED_TO_STARTS, recording_from_beats
from sppaml.io._cells import is_value
from sppaml.io._source import Source
from sppaml.io._table import Column, read_rows, split_line
from sppaml.io._units import intervals_ms
from sppaml.recording import Recording

_SECTION = "RR INTERVAL DATA and SPECTRUM ESTIMATES"


def matches(source: Source) -> bool:
    is_report = re.search(r"^\W*(Kubios HRV|HRV ANALYSIS RESULTS)", source.head, re.MULTILINE)
    return _SECTION in source.text[:2_000_000] or bool(
        is_report and "Results" in source.text[:50_000].title()
    )


def read(source: Source) -> Recording:
    before, _, section = source.text.partition(_SECTION)
    lines = section.split("\n")
    delimiter = next((mark for mark in ";\t," if mark in "".join(lines[1:12])), " ")
    rows = [split_line(line, delimiter) for line in lines]
    first = next((number for number, row in enumerate(rows[:12]) if sum(map(is_value, row)) >= 2), None)
    if first is None:
        raise SppamlError("It is a Kubios report without the intervals.", "Save the report with its RR data.")
    # Each analysed sample has its own time and interval columns; spectra of another length separate them.
    named = [
        index - 1 for row in rows[:first] for index, cell in enumerate(row) if index and cell == "RR interval"
    ]
    starts = named or [next(index for index, cell in enumerate(rows[first]) if is_value(cell))]
    pairs = []
    for start in starts:
        body = "\n".join("\t".join(row[start : start + 2]) for row in rows[first:])
        table = replace(
            read_rows(body, "\t", 2, before.count("\n") + first + 1), names=["Time", "RR interval"]
        )
        pairs.append(np.column_stack([table.numbers(0), table.numbers(1)]))
    known = np.concatenate(pairs)
    known = known[~np.isnan(known).any(axis=1)]
    ends, unique = np.unique(known[:, 0], return_index=True)
    bbi, unit = intervals_ms(Column(known[unique, 1], "", "its RR data"), source.options)
    notes = ["Kubios report", f"bbi: its RR data, in {unit}", MOVED_TO_STARTS]
    return recording_from_beats({"time": np.round(ends - bbi / 1000, 6), "bbi": bbi}, notes)
