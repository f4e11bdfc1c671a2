"""Reading one file, as a recording or as a table."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd

from sppaml.errors import SppamlError, naming
from sppaml.io import _limits
from sppaml.io._beat_cache import caching
from sppaml.io._channels import cropped, outside_error
from sppaml.io._edits import (
    Digests,
    EditFile,
    Inspection,
    digest_of_bytes,
    digest_of_digits,
    digests_of_values,
)
from sppaml.io._formats import (
    BEAT_TEXT,
    BINARY,
    SAMPLED_TEXT,
    bids,
    hexoskin,
    nova_folder,
    physiozoo,
    plain,
    polar_logger,
    rea,
)
from sppaml.io._grouping import single_recording
from sppaml.io._names import LABEL_ROLES, column_meaning
from sppaml.io._options import ReadOptions
from sppaml.io._source import Source, source_at
from sppaml.recording import Recording

# The formats whose columns the options can choose, and with them the beats' clock.
_TABLES = (plain, rea, hexoskin, physiozoo)


def read_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    """Read one recording in any known format, and apply its edits.

    Parameters
    ----------
    path : str or path
        A file, or a folder or archive of one recording.
    options : ReadOptions, optional
        For files that can be read in more than one way.

    Returns
    -------
    Recording
        Uncleaned. Its `notes` say how it was read.

    Examples
    --------
    >>> read_recording("cohort/beats/PE001.csv").signals
    ('bbi', 'sbp', 'dbp', 'resp')
    """
    return read_source(source_at(path, options))


def read_table(path: str | Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """Read any table, whatever its encoding and separator.

    Parameters
    ----------
    path : str or path
        A CSV, Excel, ARFF, MATLAB or SPSS file.
    options : ReadOptions, optional
        For files that can be read in more than one way.

    Returns
    -------
    DataFrame
        Files, subjects and groups stay text.

    Examples
    --------
    >>> read_table("cohort/cohort.csv")["group"][0]
    'PE'
    """
    source = source_at(path, options)
    with naming(source.name):
        table = single_recording(source).table
        columns = {}
        for index, name in enumerate(table.names):
            if name in columns:
                raise SppamlError(
                    f"Column {index + 1} has the name of an earlier one.", "Rename one of them."
                )
            if column_meaning(name).role in LABEL_ROLES:
                columns[name] = np.array([cell or np.nan for cell in table.text(index)], dtype=object)
            elif name or not table.is_empty(index):
                columns[name or f"column {index + 1}"] = table.values(index)
        return pd.DataFrame(columns)


def format_of(source: Source) -> ModuleType:
    """The format's module. Too many lines of beats are refused here, before they are parsed."""
    module = next((module for module in BINARY if module.matches(source)), None)
    if module or source.is_data_file:
        return module or plain
    module = next((module for module in (*BEAT_TEXT, *SAMPLED_TEXT) if module.matches(source)), plain)
    # A beat can take two lines.
    lines = source.text.count("\n")
    if lines > 2 * _limits.BEATS and module not in SAMPLED_TEXT:
        rows, options = source.first_rows(), source.options
        # A long table of several subjects, or one of waveforms, may be that long.
        may_be_longer = module is plain and (
            rows.find("subject", options) is not None or plain.holds_samples(rows, options)
        )
        if not may_be_longer:
            _limits.check(lines, _limits.BEATS, "lines of beats")
    # Several subjects' exports may have been joined into a long table, under the device's names.
    if module in (rea, hexoskin, polar_logger) and plain.lists_subjects(source.table, source.options):
        return plain
    return module


def read_source(source: Source) -> Recording:
    return with_edits(inspect_source(source))


def with_edits(inspection: Inspection) -> Recording:
    with naming(inspection.original.name):
        return inspection.edited(inspection.edits.read())


def inspect_source(source: Source) -> Inspection:
    # Nothing of an upload stays on the disk.
    is_on_disk = (source.archive or source).upload is None
    with naming(source.name), caching(is_on_disk):
        source = single_recording(source)
        module = format_of(source)
        recording = read_cropped(lambda: module.read(source), source.name, source.options)
        files = module.beat_files(source) if hasattr(module, "beat_files") else [source]
    reading = _reading(source.options) if module in _TABLES else ""
    edits = EditFile(files[0].copy(), _digests(source, files, module, recording), reading=reading)
    format_name = recording.format or module.__name__.rpartition(".")[2]
    return Inspection(replace(recording, format=format_name), edits)


def _digests(source: Source, files: list[Source], module: ModuleType, recording: Recording) -> Digests:
    is_text = module in (bids, nova_folder) or not (module in BINARY or source.is_data_file)
    # Copies do not keep the parsed text alive.
    source, files = source.copy(), [file.copy() for file in files]

    def of_bytes() -> str:
        # A WFDB record's header comes first and does not count, so that it can be changed.
        counted = files if is_text or len(files) == 1 else files[1:]
        return digest_of_bytes([file.copy() for file in counted])

    def of_values() -> dict[str, str]:
        options = replace(source.options, start=None, end=None)
        if options == source.options:
            return digests_of_values(recording)
        # All parts of a recording share its edits.
        whole = read_cropped(lambda: module.read(replace(source, options=options)), source.name, options)
        return digests_of_values(whole)

    if is_text:
        return Digests(lambda: digest_of_digits(files[0].copy().text), of_bytes, of_values)
    return Digests(of_bytes) if module in BINARY else Digests(of_bytes, of_bytes, of_values)


def _reading(options: ReadOptions) -> str:
    """The options that decide which beats a plain table gives."""
    roles = [role for role in ("time", "bbi", "ecg", "pressure") if role in options.columns]
    given = [f"--column {role}={str(options.columns[role]).casefold()}" for role in roles]
    if options.sheet is not None:
        given.append(f"--sheet {str(options.sheet).casefold()}")
    if options.rate is not None:
        given.append(f"--rate {options.rate:g}")
    return " ".join(given)


def read_cropped(read: Callable[[], Recording], name: str, options: ReadOptions) -> Recording:
    """Call `read`, then name the recording and crop it to the options' start and end."""
    # Extreme values can overflow before they reach the check that refuses them.
    with naming(name), np.errstate(all="ignore"):
        recording = read()
        if options.start is None and options.end is None:
            return replace(recording, name=name)
        time = recording.values("time")
        start = -np.inf if options.start is None else options.start
        end = np.inf if options.end is None else options.end
        kept = (time >= start) & (time < end)
        if not kept.any():
            raise outside_error(time[0], time[-1])
        return replace(
            recording._rows(kept),
            name=name,
            waveforms={role: cropped(whole, options) for role, whole in recording.waveforms.items()},
            notes=(*recording.notes, f"kept: the beats from {time[kept][0]:.1f} s to {time[kept][-1]:.1f} s"),
        )
