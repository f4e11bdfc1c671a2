"""Hexoskin: intervals in 1/256 s, each stamped with the time of its end."""

import re

from sppaml.errors import SppamlError
from sppaml.io._beats import beat_columns, recording_from_table, with_times_at_starts
from sppaml.io._source import Source
from sppaml.recording import Recording

_SIGNATURE = re.compile(r"\b(RR|NN)[\W_]{0,3}interval\s*\[s/256\]", re.IGNORECASE)


def matches(source: Source) -> bool:
    return bool(_SIGNATURE.search(source.head))


def read(source: Source) -> Recording:
    table, options = source.table, source.options
    roles = beat_columns(table, options)
    if "bbi" not in roles:
        raise SppamlError("It is a Hexoskin file without intervals.", "Export it again.")
    # A beat without one before it, at the start or after a loss of signal, has the interval 0.
    intervals = table.rows(table.numbers(roles["bbi"]) != 0)
    return with_times_at_starts(recording_from_table(intervals, roles, options, ["Hexoskin intervals"]))
