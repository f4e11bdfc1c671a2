"""Finometer and Portapres text: quoted names, a row of units, and flags for artefacts."""

import re
from dataclasses import replace

import numpy as np

from sppaml.io._beats import beat_columns, recording_from_table
from sppaml.io._source import Source
from sppaml.recording import Recording

_SIGNATURE = re.compile(r'\s*"?\s*(T|Time)\s*"?[;\t,][^\n]*SYS[^\n]*Artifact', re.IGNORECASE)


def matches(source: Source) -> bool:
    return bool(_SIGNATURE.match(source.head))


def read(source: Source) -> Recording:
    table = source.table
    roles = beat_columns(table, source.options)
    flags = [index for index, name in enumerate(table.names) if "artifact" in name.casefold()]
    bad = np.zeros(len(table), dtype=bool)
    for index in flags:
        bad |= [bool(re.search("[1-9]", cell)) for cell in table.text(index)]
    columns = list(table.columns)
    for role, index in roles.items():
        if role != "time":
            empty = "" if columns[index].dtype == object else np.nan
            columns[index] = np.where(bad, empty, columns[index])
    notes = ["Finometer or Portapres text", f"values left out on {bad.sum()} beats flagged as artefacts"]
    return recording_from_table(replace(table, columns=columns), roles, source.options, notes)
