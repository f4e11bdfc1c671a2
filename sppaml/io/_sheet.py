"""Cohort sheets: one row per recording, with its file, labels and read options."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from sppaml._text import spellings
from sppaml.errors import SppamlError, naming
from sppaml.io._cells import is_missing
from sppaml.io._channels import waveform
from sppaml.io._edits import Inspection
from sppaml.io._entry import Entry, label_key
from sppaml.io._formats.plain import simulated_rows, table_channels
from sppaml.io._names import LABEL_ROLES, channel_meaning, folded, split_unit
from sppaml.io._options import ReadOptions, parse_columns, parse_seconds, parse_units
from sppaml.io._read import inspect_source, read_source
from sppaml.io._rows import Rows
from sppaml.io._source import Source, visible_entries
from sppaml.io._table import Table
from sppaml.recording import Recording, Waveform

_SETTING_NAMES = {
    "start": "start",
    "end": "end",
    "column": "column columns",
    "channel": "channel channels",
    "unit": "unit units",
    "rate": "rate samplingrate samplerate fs ratehz samplingratehz",
    "encoding": "encoding",
    "sheet": "sheet",
    "pressure_delay": "pressuredelay",
    "respiration": "respiration respirationfile",
}
_SETTING_OF = {name: setting for setting, names in _SETTING_NAMES.items() for name in names.split()}


def sheet_entries(source: Source, rows: Rows, file_column: int) -> list[Entry]:
    table, options = rows.table, source.options
    flag = table.find("simulated", options)
    labels = (file_column, rows.group, rows.subject, flag)
    settings = {}
    for index, name in enumerate(table.names):
        setting = _SETTING_OF.get(folded(split_unit(name)[0]))
        if setting and index not in labels:
            settings[setting] = index
    if "respiration" in settings and table.values(settings["respiration"]).dtype != object:
        del settings["respiration"]  # Numbers are a clinical value, not files.
    used = {file_column, flag, *settings.values()}
    rows.fill_from_enrolment(settings.values())
    rows.apply_exclusions()
    rows.drop_unmatched()
    rows.find_subjects(used)
    table, clinical = rows.table, rows.clinical(used)
    files, groups = rows.labels(file_column, "file", needed=True), rows.labels(rows.group, "group")
    cells = {setting: table.text(index) for setting, index in settings.items()}
    paths = [locate(source.path.parent, file) for file in files]
    subjects = default_subjects(paths) if rows.subject is None else rows.labels(rows.subject, "subject")
    shared = replace(
        options,
        columns={role: name for role, name in options.columns.items() if role not in LABEL_ROLES},
        sheet=None if source.is_workbook else options.sheet,
    )
    entries = []
    for row, (file, path, simulated) in enumerate(
        zip(files, paths, simulated_rows(table, options), strict=True)
    ):
        given = {setting: column[row] for setting, column in cells.items() if not is_missing(column[row])}
        try:
            reading = _row_options(given, shared, table, settings)
        except SppamlError as error:
            remedy = f"{error.remedy} If that column means something else, rename it."
            raise SppamlError(f"Line {table.lines[row]}: {error.cause}", remedy) from None
        read = partial(
            _read_row, source.path.parent, path, file, reading, given, clinical[row], bool(simulated)
        )
        origin = (os.path.realpath(path), reading.sheet, tuple(sorted(reading.columns.items())))
        inspect = partial(_inspect_file, path, file, reading)
        entries.append(
            Entry(file, read, groups[row], subjects[row], origin, (reading.start, reading.end), inspect)
        )
    return entries


def default_subjects(paths: list[Path]) -> list[str]:
    """Default subject IDs: the file stems, prefixed with as many folders as make them unique."""
    parts = [(*path.parent.parts, Path(path.name.removesuffix(".gz")).stem) for path in paths]
    folded_parts = {tuple(map(label_key, names)) for names in parts}
    depth = 1
    while len({names[-depth:] for names in folded_parts}) < len(folded_parts):
        depth += 1
    return ["/".join(names[-depth:]) for names in parts]


def locate(folder: Path, written: str) -> Path:
    """Resolve a path in a sheet, even if the sheet was made on Windows or on another computer."""
    literal = folder / os.path.expanduser(written)  # noqa: PTH111 (never raises)
    if os.path.exists(literal):  # noqa: PTH110 (never raises)
        return literal
    slashed = written.strip('"').replace("\\", "/")
    parts = PurePosixPath(slashed).parts
    # For another computer's absolute path, take the longest suffix that exists relative to the sheet.
    foreign = re.match(r"[A-Za-z]:/|/", slashed)
    for first in range(1, len(parts)) if foreign else [0]:
        found = _find_ignoring_case(folder, parts[first:])
        if found:
            return found
    return folder / slashed


def _find_ignoring_case(folder: Path, parts: tuple[str, ...]) -> Path | None:
    for part in parts:
        if os.path.exists(folder / part):  # noqa: PTH110
            folder /= part
            continue
        if not os.path.isdir(folder):  # noqa: PTH112
            return None
        wanted = (label_key(part), f"{label_key(part)}.hea")
        matches = [
            entry
            for entry in visible_entries(folder)
            if any(label_key(name) in wanted for name in spellings(entry.name))
        ]
        if len(matches) != 1:
            return None
        folder = matches[0]
    return folder


def _row_options(
    given: Mapping[str, str], shared: ReadOptions, table: Table, settings: Mapping[str, int]
) -> ReadOptions:
    def seconds(setting: str, default: float | None) -> float | None:
        if setting not in given:
            return default
        return parse_seconds(given[setting], table.header_unit(settings[setting]) or "s")

    rate = shared.rate
    if "rate" in given:
        try:
            rate = float(given["rate"].casefold().removesuffix("hz").replace(",", "."))
        except ValueError:
            raise SppamlError("The rate is not a number.", "Give the sampling rate in Hz.") from None
    return replace(
        shared,
        columns=shared.columns | parse_columns([given.get("column", "")], [given.get("channel", "")]),
        units=shared.units | parse_units([given.get("unit", "")]),
        rate=rate,
        encoding=given.get("encoding", shared.encoding),
        sheet=given.get("sheet", shared.sheet),
        start=seconds("start", shared.start),
        end=seconds("end", shared.end),
        pressure_delay=seconds("pressure_delay", shared.pressure_delay),
    )


def _inspect_file(path: Path, name: str, options: ReadOptions) -> Inspection:
    return inspect_source(Source(path, name, options))


def _read_row(
    folder: Path,
    path: Path,
    name: str,
    options: ReadOptions,
    given: Mapping[str, str],
    clinical: Mapping[str, Any],
    simulated: bool,
) -> Recording:
    recording = read_source(Source(path, name, options))
    waveforms, notes = dict(recording.waveforms), recording.notes
    if "respiration" in given and not options.leaves_out("respiration"):
        file = given["respiration"]
        belt = Source(locate(folder, file), file, replace(options, columns={}, units={}))
        waveforms["respiration"] = _respiration(belt)
        notes += (f"respiration: a file of its own, at {waveforms['respiration'].rate:g} Hz",)
    simulated = simulated or recording.simulated
    return replace(recording, waveforms=waveforms, notes=notes, clinical=clinical, simulated=simulated)


def _respiration(source: Source) -> Waveform:
    with naming(source.name):
        table, options = source.table, source.options
        channels = table_channels(table, options, min_rate=2)
        others = (table.find("time", options), table.find("simulated", options))
        found = [channel for channel in channels if channel_meaning(channel.name).role == "respiration"]
        found = found or [channel for index, channel in enumerate(channels) if index not in others]
        if len(found) != 1:
            raise SppamlError(
                "It is not one respiration waveform.", "Give it the columns time and respiration."
            )
        return waveform(found[0], options)
