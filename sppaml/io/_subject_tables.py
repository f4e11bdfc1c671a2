"""Single-table cohorts: a long table of beats, or a table of precomputed features."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sppaml._constants import PHASE
from sppaml.errors import SppamlError
from sppaml.io._edits import Digests, EditFile, Inspection
from sppaml.io._entry import Entry, label_key
from sppaml.io._formats.plain import read_table_rows, simulated_rows
from sppaml.io._names import BEAT_ROLES, channel_meaning, column_meaning
from sppaml.io._options import ReadOptions
from sppaml.io._read import read_cropped, with_edits
from sppaml.io._rows import Rows
from sppaml.io._sheet import locate
from sppaml.io._source import Source
from sppaml.io._table import Table, position
from sppaml.recording import Recording, SheetRow, digest

_MIN_BEATS = 10
_PATH = re.compile(r"\.(csv|tsv|txt|xlsx?|hea|dat|[eb]df|acq|hrm|mat|ecg|zip|gz)$", re.IGNORECASE)
_FEATURE_NAME = re.compile(r"(^|[_:])(bbi|sbp|dbp|resp|pulse)\d*_|^clinical:", re.IGNORECASE)
# A clinical sheet may have a column such as sbp_night, but none of these.
_DISTINCTIVE_NAME = re.compile(
    r"(^|[_:])(bbi\d*_|(sbp|dbp|resp)\d+_)|^clinical:|^pulse_aix|_(mean|sd1)$|entropy", re.I
)


def is_feature_name(name: str) -> bool:
    """Whether a column is named like a feature that sppaml computes from signals."""
    return bool(_FEATURE_NAME.search(name)) and not name.casefold().startswith("clinical:")


def _signal_columns(table: Table, options: ReadOptions) -> set[int | None]:
    """The columns that may hold beats or waveforms."""
    chosen = {
        position(table.names, options.columns.get(role, "")) for role in (*BEAT_ROLES, "ecg", "pressure")
    }
    return (chosen - {None}) | {
        index
        for index, name in enumerate(table.names)
        if column_meaning(name).role in BEAT_ROLES or channel_meaning(name).role in ("ecg", "pressure")
    }


def may_be_recording(table: Table, options: ReadOptions) -> bool:
    """Whether a table without subjects is one recording, rather than a feature table."""
    roles = {column_meaning(name).role for name in table.names}
    if "time" in roles or sum(map(bool, table.names)) < 2:
        return True
    if _signal_columns(table, options):
        return len(table) >= _MIN_BEATS or not (roles & {"", "group"})
    return "heart rate" in roles and len(table) >= 100


def is_long_table(table: Table, options: ReadOptions) -> bool:
    subject = table.find("subject", options)
    if subject is None or not _signal_columns(table, options):
        return False
    return len(table) >= _MIN_BEATS * len(set(table.text(subject)))


def is_feature_table(source: Source, file_column: int) -> bool:
    """Whether a table that names files holds their features, rather than clinical values.

    A sheet with wrong paths must never pass, or a model would be trained on its clinical columns.
    """
    table = source.table
    others = [index for index, name in enumerate(table.names) if name and not column_meaning(name).role]
    others = [index for index in others if table.names[index] != PHASE]
    numeric = [index for index in others if table.values(index).dtype != object]
    feature_names = [table.names[index] for index in numeric if _FEATURE_NAME.search(table.names[index])]
    distinctive = sum(bool(_DISTINCTIVE_NAME.search(name)) for name in feature_names)
    if distinctive >= 24 or (distinctive and len(feature_names) == len(others)):
        return True
    if len(numeric) < 50:
        return False
    if source.upload is not None:
        return True
    return not any(locate(source.path.parent, file).exists() for file in table.text(file_column))


def long_entries(source: Source, rows: Rows) -> list[Entry]:
    rows.apply_exclusions()
    table, options = rows.table, source.options
    part = table.find("recording", options)
    part = table.find("file", options) if part is None else part
    subjects, groups = rows.labels(rows.subject, "subject", needed=True), rows.labels(rows.group, "group")
    parts = rows.labels(part, "recording", needed=False)
    keys = {label: label_key(label) for label in {*subjects, *groups, *parts}}
    rows_of: dict[tuple[str, ...], list[int]] = {}
    for row, labels in enumerate(zip(subjects, groups, parts, strict=True)):
        rows_of.setdefault(tuple(keys[label] for label in labels), []).append(row)
    used = {table.find("simulated", options), table.find("time", options)} | _signal_columns(table, options)
    entries = []
    for own, clinical in zip(rows_of.values(), rows.clinical(used, list(rows_of.values())), strict=True):
        name = f"{source.name}: {subjects[own[0]]} {parts[own[0]]}".strip()
        key = label_key(f"{subjects[own[0]]} {parts[own[0]]}")
        inspect = partial(_inspect_part, source.copy(), table, own, name, key)
        read = partial(_read_part, inspect, clinical)
        entries.append(Entry(name, read, groups[own[0]], subjects[own[0]], inspect=inspect))
    return entries


def feature_file_column(source: Source) -> int | None:
    return source.table.find("file", ReadOptions() if source.options.leaves_out("file") else source.options)


def feature_entries(source: Source, rows: Rows) -> list[Entry]:
    file = feature_file_column(source)
    used = {file, source.table.find("simulated", source.options)}
    rows.apply_exclusions()
    rows.find_subjects(used)
    features = rows.clinical(used)
    if not features[0]:
        raise SppamlError(
            "It has no column 'file', no beats and no features.",
            "Give the folder of the files with --recordings, or add a column 'file' with each one's path.",
        )
    _refuse_stray_text(rows.table, features)
    groups, subjects = rows.labels(rows.group, "group"), rows.labels(rows.subject, "subject")
    files, simulated = rows.labels(file, "file", needed=False), simulated_rows(rows.table, source.options)
    entries = []
    for row, values in enumerate(features):
        who = subjects[row] or files[row] or f"row {row + 1}"
        name = files[row] or f"{source.name}: {who}"
        entries.append(
            Entry(name, partial(_feature_row, name, values, bool(simulated[row])), groups[row], who)
        )
    return entries


def _refuse_stray_text(table: Table, features: list[SheetRow]) -> None:
    """Refuse a numeric feature with a mistyped cell, and a misnamed column of paths."""
    for index, name in enumerate(table.names):
        if name in features[0] and table.columns[index].dtype == object and index not in table.nominal:
            cells = [(row, row[name]) for row in features]
            texts = [(row, cell) for row, cell in cells if isinstance(cell, str)]
            if texts and all(_PATH.search(cell) for _, cell in texts):
                raise SppamlError(
                    f"Column {index + 1} lists files, but is not named 'file'.",
                    f"Rename it, or give --column file={index + 1}.",
                )
            faults = [row.notes[name] for row, _ in texts if name in row.notes]
            if faults:
                raise SppamlError(faults[0])


def _read_part(inspect: Callable[[], Inspection], clinical: dict[str, Any]) -> Recording:
    return replace(with_edits(inspect()), clinical=clinical)


def _inspect_part(source: Source, table: Table, rows: list[int], name: str, key: str) -> Inspection:
    own, options = table.rows(np.array(rows)), source.options

    def content() -> str:
        # Only the subject's own rows count, so that the table can grow.
        columns = sorted(index for index in _signal_columns(own, options) if index is not None)
        return digest(map(own.numbers, columns))

    return Inspection(
        read_cropped(lambda: read_table_rows(own, options), name, options),
        EditFile(source, Digests(content), key),
    )


def _feature_row(name: str, values: dict[str, Any], simulated: bool) -> Recording:
    return Recording(
        pd.DataFrame(), name, clinical=values, notes=("a row of a table of subjects",), simulated=simulated
    )
