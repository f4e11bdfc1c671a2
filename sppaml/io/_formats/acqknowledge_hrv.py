"""AcqKnowledge's HRV results: one column with a title, the intervals, and the spectral results."""

import re
from dataclasses import replace

from sppaml.errors import SppamlError
from sppaml.io._beats import recording_from_table
from sppaml.io._layout import parse_table
from sppaml.io._source import Source
from sppaml.recording import Recording

_HEADER = re.compile(r"^\W{0,9}RR\s+Intervals\b.*\n[\s,;\"']*-{4,}.*\n", re.IGNORECASE | re.MULTILINE)
# The results open, after an empty line, with words or a tiny power. A word among the intervals is a mistake.
_RESULTS = re.compile(
    r'\n[ \t,;"]*\n[ \t,;"]*((?!(?:nan?|n/a|null)\b)[^\W\d_]|0[.,]0|[\d.,]+e-0?[2-9])', re.IGNORECASE
)
_INDENT = re.compile(r"^[\t;,]+(?=\W?\d+[.,]\d)", re.MULTILINE)


def matches(source: Source) -> bool:
    return bool(_HEADER.search(source.head))


def read(source: Source) -> Recording:
    text = source.text
    header, *later = _HEADER.finditer(text)
    if later:
        raise SppamlError("It holds several HRV analyses.", "Keep the intervals of one in each file.")
    results = _RESULTS.search(text, header.end())
    # The column need not be the sheet's first.
    intervals = _INDENT.sub("", text[header.end() : results.start() if results else None])
    lines_above = text.count("\n", 0, header.end())
    table = parse_table("\n" * (lines_above - 1) + "RR\n" + intervals)
    table = replace(table, names=["RR Intervals", *table.names[1:]])
    notes = ["AcqKnowledge HRV results"]
    if results:
        notes.append(f"what follows line {table.lines[-1]} is not read")
    return recording_from_table(table, {"bbi": 0}, source.options, notes)
