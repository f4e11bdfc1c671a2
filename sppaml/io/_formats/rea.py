"""`.rea` files: a table of beats with flags, whose times mark the ends of the intervals."""

import re

from sppaml.io._beats import beat_columns, recording_from_table, with_times_at_starts
from sppaml.io._source import Source
from sppaml.recording import Recording

_SIGNATURE = re.compile(r"\brr[\W_]?flags\s?\[", re.IGNORECASE)


def matches(source: Source) -> bool:
    return bool(_SIGNATURE.search(source.head))


def read(source: Source) -> Recording:
    table, options = source.table, source.options
    recording = recording_from_table(table, beat_columns(table, options), options, [".rea file"])
    return with_times_at_starts(recording)
