"""Polar's .hrm files."""

import re

from sppaml.errors import SppamlError
from sppaml.io._beats import recording_from_beats
from sppaml.io._source import Source
from sppaml.io._table import read_rows
from sppaml.recording import Recording

_BEAT_TO_BEAT = re.compile(r"^\s*Interval\s*=\s*238\s*$", re.MULTILINE | re.IGNORECASE)


def matches(source: Source) -> bool:
    return bool(re.search(r"^[ \t]*\[Params\]", source.head, re.MULTILINE | re.IGNORECASE))


def read(source: Source) -> Recording:
    if not _BEAT_TO_BEAT.search(source.head):
        raise SppamlError(
            "It is a Polar file of sampled heart rates, not of single beats (its Interval is not 238).",
            "Record in the watch's R-R mode.",
        )
    section = re.search(r"\[HRData\]([^\[]*)", source.text, re.IGNORECASE)
    if section is None:
        raise SppamlError("It is a Polar file without an [HRData] section.", "Export it again.")
    first_fields = "\n".join("".join(line.split()[:1]) for line in section[1].split("\n"))
    table = read_rows(first_fields, "\t", 1, source.text.count("\n", 0, section.start()) + 1)
    return recording_from_beats({"bbi": table.numbers(0)}, ["Polar .hrm file", "bbi: [HRData], in ms"])
