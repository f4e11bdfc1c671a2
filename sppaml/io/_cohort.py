"""Reading many recordings: a labelled cohort, files to score, or an upload."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, zip_longest
from pathlib import Path
from typing import NoReturn, cast

import numpy as np

from sppaml._parallel import run_threads
from sppaml._progress import announce, remark, warn
from sppaml._text import counted, listed
from sppaml.errors import SppamlError, naming
from sppaml.io import _leaks
from sppaml.io._archive import check_total
from sppaml.io._entry import Entry, label_key, unify_spelling
from sppaml.io._folder import file_entry, folder_entries
from sppaml.io._formats import plain
from sppaml.io._grouping import group_files, recordings_in_archive, recordings_under, single_recording
from sppaml.io._joining import join_recordings
from sppaml.io._options import ReadOptions, for_any_file
from sppaml.io._phases import cut_phases
from sppaml.io._read import format_of, read_source
from sppaml.io._review import reasons_to_exclude, recording_keys, review_of
from sppaml.io._rows import Rows
from sppaml.io._sheet import sheet_entries
from sppaml.io._source import Source, is_system_file, source_at
from sppaml.io._subject_tables import (
    feature_entries,
    feature_file_column,
    is_feature_table,
    is_long_table,
    long_entries,
    may_be_recording,
)
from sppaml.io._table import Table
from sppaml.io._where import rows_where, sheet_conditions, wanted_phases, where_text
from sppaml.recording import Cohort, Exclusion, Recording
from sppaml.signals._editing import edits_note


@dataclass(frozen=True)
class Listing:
    """The entries of a cohort, before any recording is opened. `reasons` say which the options exclude."""

    entries: Sequence[Entry]
    source: str
    options: ReadOptions
    rows: Rows | None = None
    reasons: Sequence[str] = ()

    @property
    def included(self) -> list[Entry]:
        return [entry for entry, reason in zip_longest(self.entries, self.reasons) if not reason]

    @property
    def excluded(self) -> tuple[Exclusion, ...]:
        pairs = zip(self.entries, self.reasons, strict=False)
        return tuple(Exclusion(one.subject, one.group, one.name, reason) for one, reason in pairs if reason)

    @property
    def keys(self) -> list[str]:
        return recording_keys(self.entries)

    @property
    def group_names(self) -> list[str]:
        return list(dict.fromkeys(entry.group for entry in self.included))

    def read(self, refuse_copies: bool = True) -> Cohort:
        """Copies of one recording under two subjects are an error, or else among the cohort's warnings."""
        return self.read_with_entries(refuse_copies)[0]

    def read_with_entries(self, refuse_copies: bool = True) -> tuple[Cohort, list[Entry]]:
        with naming(self.source):
            entries, recordings, skipped = _read_all(self.included, self.options)
            read = dict(zip(map(id, entries), recordings, strict=True))
            by_key = {key: read.get(id(one)) for key, one in zip(self.keys, self.entries, strict=True)}
            copies = _leaks.copies(entries, recordings)
            if refuse_copies:
                _leaks.refuse(copies, _leaks.COPY_REMEDY)
            phases = wanted_phases(self.options)
            entries, recordings, uncut = _cut_all(entries, recordings, self.options)
        labels = np.array([[entry.group, entry.subject] for entry in entries])
        cohort = Cohort(
            recordings, labels[:, 0], labels[:, 1], self.source, skipped + uncut, self.excluded, phases=phases
        )
        warnings = [f"{copy} {_leaks.COPY_REMEDY}" for copy in copies]
        if self.rows:
            spelling = {label_key(group): group for group in self.group_names}
            excluded = (
                one._replace(group=spelling.get(label_key(one.group), one.group))
                for one in self.rows.excluded
            )
            cohort = replace(cohort, excluded=(*excluded, *self.excluded), notes=tuple(self.rows.notes))
            warnings += self.rows.warnings
        if self.options.where:
            note = f"Only rows with {where_text(self.options.where)}."
            cohort = replace(cohort, notes=(*cohort.notes, note))
        review = review_of(by_key, self.options.review)
        return replace(cohort, warnings=tuple(warnings), review=review), entries


def load_cohort(
    path: str | Path,
    options: ReadOptions | None = None,
    need_groups: bool = True,
    within_subject: bool = False,
) -> Cohort:
    """Read labelled recordings.

    Parameters
    ----------
    path : str or path
        A cohort sheet, a folder of group folders, a long table of beats or a table of subjects.
    options : ReadOptions, optional
        Every unreadable recording is named in one error, or left out with its `skip_bad`.
    need_groups : bool
        If false, unlabelled recordings get the group "all", and a subject may be in several groups.
    within_subject : bool
        A subject may be in several groups, as before and after.

    Returns
    -------
    Cohort
        Its recordings are uncleaned.

    Examples
    --------
    >>> load_cohort("cohort/cohort.csv")
    Cohort(12 recordings, groups=['PE', 'PREG'])
    """
    return list_cohort(path, options, need_groups, within_subject).read()


def list_cohort(
    path: str | Path,
    options: ReadOptions | None = None,
    need_groups: bool = True,
    within_subject: bool = False,
    clusters: Collection[str] = (),
) -> Listing:
    """`load_cohort` up to the reading. The columns named in `clusters` do not name the subjects."""
    source, rows = source_at(path, options), None
    with naming(source.name):
        if source.path.suffix.casefold() == ".toml":
            raise SppamlError("It is an experiment file.", "Give the cohort that it names, or run it.")
        if source.is_folder:
            if source.options.recordings:
                raise SppamlError("It is a folder.", "With --recordings, give the list of the subjects here.")
            entries, stray = folder_entries(source, need_groups)
            entries = _entries_where(entries, source.options)
            if stray:
                announce(f"Ignored, as they are not recordings: {listed(stray, 10)}")
        else:
            source = single_recording(source)
            if format_of(source) is not plain:
                raise SppamlError(
                    "The file is one recording, not a cohort.", "Give a sheet with 'file' and 'group'."
                )
            entries, rows = _table_entries(source, labelled=need_groups, clusters=clusters)
        groups = unify_spelling([entry.group or "all" for entry in entries])
        subjects = unify_spelling([entry.subject or entry.name for entry in entries])
        entries = [
            replace(entry, group=group, subject=subject)
            for entry, group, subject in zip(entries, groups, subjects, strict=True)
        ]
        listing = Listing(
            entries, source.name, source.options, rows, reasons_to_exclude(entries, source.options)
        )
        _leaks.check_listing(listing.included, one_group_each=need_groups and not within_subject)
    if rows and rows.excluded:
        announce(f"Left out by the sheet: {counted(len(rows.excluded), 'row')}.")
    return listing


def _entries_where(entries: list[Entry], options: ReadOptions) -> list[Entry]:
    """A folder has no sheet, but its entries have a group and a subject."""
    conditions = sheet_conditions(options)
    if not conditions:
        return entries
    labels = [
        (name, np.array([getattr(one, name) for one in entries], object)) for name in ("group", "subject")
    ]
    return list(compress(entries, rows_where(Table.of(labels), conditions)))


def read_recordings(paths: Iterable[str | Path], options: ReadOptions | None = None) -> list[Recording]:
    """Read recordings that need no labels.

    Parameters
    ----------
    paths : iterable of str or path
        Files, folders, archives, sheets, long tables and tables of subjects.
    options : ReadOptions, optional
        For files that can be read in more than one way.

    Returns
    -------
    list of Recording

    Examples
    --------
    >>> len(read_recordings(["cohort/beats"]))
    12
    """
    paths = [paths] if isinstance(paths, str | Path) else paths
    return read_unlabelled([source_at(path, options) for path in paths], options or ReadOptions())[1]


def read_uploads(files: Mapping[str, bytes], options: ReadOptions | None = None) -> list[Recording]:
    """`read_recordings` for in-memory files, keyed by name. No other file is opened or left on disk."""
    options = options or ReadOptions()
    return read_unlabelled(uploaded(files, options), options)[1]


def uploaded(files: Mapping[str, bytes], options: ReadOptions) -> list[Source]:
    # A name is only a key; its folders tell which files belong together.
    paths = {name: Path(name.replace("\\", "/")) for name in files}
    upload = {paths[name]: data for name, data in files.items()}
    if len(upload) < len(files):
        raise SppamlError("Two of the files have the same name.", "Rename one of them.")
    if len(files) > 1:
        check_total(files.values())
    wanted = [name for name, path in paths.items() if not is_system_file(path.name)] or list(paths)
    # An upload never reaches into a folder of this computer.
    return [Source(paths[name], name, for_any_file(options), upload) for name in wanted]


def read_unlabelled(sources: Sequence[Source], options: ReadOptions) -> tuple[list[Entry], list[Recording]]:
    entries: list[Entry] = []
    for source in group_files(sources):
        try:
            with naming(source.name):
                entries += _unlabelled_entries(source.copy())
        except SppamlError as error:
            entries.append(Entry(source.name, partial(_fail, error)))
    if not entries:
        raise SppamlError("There is no recording to read.", "Give at least one file.")
    entries, recordings, _ = _read_all(entries, options)
    return _cut_all(entries, recordings, options)[:2]


def _unlabelled_entries(source: Source) -> list[Entry]:
    if source.is_folder:
        files = recordings_under(source)[0]
        return [file_entry(source)] if len(files) == 1 and files[0].members else list(map(file_entry, files))
    unpacked = recordings_in_archive(source)
    if unpacked is not None:
        if len(unpacked) > 1:
            return [file_entry(file) for file in unpacked]
        return _unlabelled_entries(single_recording(source))
    if format_of(source) is not plain:
        return [file_entry(source)]
    table, options = source.table, source.options
    subject = table.find("subject", options)
    rows_are_subjects = subject is not None and len(set(table.text(subject))) > 1
    if (
        options.recordings
        or rows_are_subjects
        or (table.find("file", options) is not None and not is_long_table(table, options))
    ):
        return _table_entries(source, labelled=False, scored=True)[0]
    if options.leaves_out("file") or not may_be_recording(table, options):
        rows = Rows(source, labelled=False, scored=True, file=feature_file_column(source))
        return feature_entries(source, rows)
    # Read now, while its table is still parsed.
    recording = read_source(source)
    return [replace(file_entry(source.copy()), read=lambda: recording)]


def _table_entries(
    source: Source, labelled: bool, scored: bool = False, clusters: Collection[str] = ()
) -> tuple[list[Entry], Rows]:
    table, options = source.table, source.options
    if source.guessed_encoding:
        announce(f"{source.name} was read as {source.guessed_encoding}; if that is wrong, give --encoding.")
    is_long = is_long_table(table, options)
    file = None if is_long else table.find("file", options)
    if options.recordings:
        join = join_recordings(source)
        rows = Rows(source, labelled, scored, join.file, join, clusters)
        entries = sheet_entries(source, rows, join.file)
    elif is_long:
        rows = Rows(source, labelled, scored)
        entries = long_entries(source, rows)
    elif file is None or is_feature_table(source, file):
        rows = Rows(source, labelled, scored, feature_file_column(source), clusters=clusters)
        entries = feature_entries(source, rows)
        announce(
            f"{source.name} is read as a table of subjects, without recordings. If they have recordings, "
            "give that folder with --recordings."
        )
    elif source.upload is not None:
        raise SppamlError(
            "The file is a sheet that names other files.",
            "Unpack it." if source.archive else "Upload the recordings themselves.",
        )
    else:
        rows = Rows(source, labelled, scored, file, clusters=clusters)
        entries = sheet_entries(source, rows, file)
    # A score shows the notes on its own cells. Only these messages can say who had no file to score.
    if options.recordings or not scored:
        for message in [*rows.warnings, *rows.notes]:
            warn(f"{source.name}: {message}")
    return entries, rows


def _read_all(
    entries: Sequence[Entry], options: ReadOptions
) -> tuple[list[Entry], list[Recording], tuple[str, ...]]:
    """The readable entries, their recordings, and the error messages of the others."""
    results = run_threads(_attempt, entries, "Reading" if len(entries) > 1 else "")
    kept, recordings, errors = _without_errors(entries, results, options)
    edited = edits_note(recordings)
    if edited:
        remark(edited)
    return kept, recordings, errors


def _cut_all(
    entries: list[Entry], recordings: list[Recording], options: ReadOptions
) -> tuple[list[Entry], list[Recording], tuple[str, ...]]:
    """As `_read_all`, with an entry for each phase. Edits belong to the whole file, so a phase takes none."""
    phases = wanted_phases(options)
    if not phases:
        return entries, recordings, ()
    owners = [replace(entry, inspect=None) for entry in entries for _ in phases]
    named = [replace(one, subject=one.subject or one.name) for one in recordings]
    return _without_errors(owners, [part for one in named for part in cut_phases(one, phases)], options)


def cut_cohort(cohort: Cohort, phases: Mapping[str, str], skip_bad: bool = False) -> tuple[Cohort, list[int]]:
    """As if it had been read with these `phases`; and for each part, the row that it was cut from."""
    entries = [
        Entry(one.name, partial(replace, one), origin=row) for row, one in enumerate(cohort.recordings)
    ]
    options = ReadOptions(phases=dict(phases), skip_bad=skip_bad)
    owners, recordings, _ = _cut_all(entries, cohort.recordings, options)
    rows = [cast(int, entry.origin) for entry in owners]
    return replace(cohort._rows(np.array(rows)), recordings=recordings, phases=phases), rows


def _without_errors(
    entries: Sequence[Entry], results: Sequence[Recording | SppamlError], options: ReadOptions
) -> tuple[list[Entry], list[Recording], tuple[str, ...]]:
    """One error names all that failed, unless the options skip them."""
    errors = [result for result in results if isinstance(result, SppamlError)]
    if errors and not (options.skip_bad and len(errors) < len(entries)):
        if len(entries) == 1:
            raise errors[0]
        # Each remedy is given once, after the last file that it applies to.
        last = {error.remedy: error for error in errors}
        lines = [
            str(error) if last[error.remedy] is error else f"{error.file}: {error.cause}" for error in errors
        ]
        details = "".join(f"\n  {line}" for line in lines)
        hint = "\nCorrect them, or leave them out with --skip-bad." if len(errors) < len(entries) else ""
        raise SppamlError(f"{len(errors)} of {len(entries)} recordings cannot be read:{details}{hint}")
    for error in errors:
        announce(f"Skipped {error}")
    kept = [entry for entry, result in zip(entries, results, strict=True) if isinstance(result, Recording)]
    recordings = [result for result in results if isinstance(result, Recording)]
    return kept, recordings, tuple(map(str, errors))


def _attempt(entry: Entry) -> Recording | SppamlError:
    try:
        recording = entry.read()
        return replace(recording, subject=entry.subject) if entry.subject else recording
    except SppamlError as error:
        # A new error, so that the traceback does not keep the file's contents alive.
        return SppamlError(error.cause, error.remedy, error.file or entry.name)


def _fail(error: SppamlError) -> NoReturn:
    raise error
