"""Cohorts without a sheet: a folder with one subfolder per group, or the files of an upload."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sppaml.errors import SppamlError
from sppaml.io._entry import Entry
from sppaml.io._formats import nova_folder, wfdb
from sppaml.io._read import read_source
from sppaml.io._sheet import default_subjects
from sppaml.io._source import Source, visible_entries

# Files that accompany recordings and are never recordings themselves.
_DOCUMENT_TYPES = {
    "text": ".md .rst .pdf .doc .docx .rtf .odt .ppt .pptx .html .htm",
    "image": ".png .jpg .jpeg .gif .svg .tif .tiff .bmp",
    "settings": ".ini .json .toml .yaml .yml .xws",
    "script": ".py .r .m .ipynb",
    "other": ".log .bak .tmp .lnk .url .md5 .sha256",
}
_DOCUMENT_SUFFIXES = frozenset(" ".join(_DOCUMENT_TYPES.values()).split())
_DOCUMENT_NAMES = frozenset(
    ["readme", "notes", "license", "licence", "records", "annotators", "md5sums", "sha256sums"]
)
_MAX_DEPTH = 4


def folder_entries(source: Source, need_groups: bool) -> tuple[list[Entry], list[str]]:
    """The recordings under each group's folder, and the names of the files that are ignored."""
    groups, files = _folders_and_files(source)
    stray = [file.name for file in files]
    found: list[tuple[str, Source, Path]] = []
    for group in groups:
        recordings, ignored = recordings_under(group)
        stray += ignored if recordings else [group.name]
        for recording in recordings:
            # All recordings under one subfolder of a group belong to one subject.
            first, *deeper = recording.path.relative_to(group.path).parts or [group.path.name]
            found.append(
                (group.path.name.strip(), recording, group.path / (f"{first}.x" if deeper else first))
            )
    if not (found or need_groups):
        recordings, stray = recordings_under(source)
        found = [("", recording, recording.path) for recording in recordings]
    if not found:
        raise SppamlError(
            "It has no subfolders with recordings.",
            "Put each group's recordings in a subfolder named after the group, or give a cohort sheet.",
        )
    subjects = default_subjects([path for _, _, path in found])
    entries = [
        file_entry(file, group, subject) for (group, file, _), subject in zip(found, subjects, strict=True)
    ]
    return entries, stray


def recordings_under(folder: Source, depth: int = 0) -> tuple[list[Source], list[str]]:
    """One source per recording under a folder, and the names of the documents that are ignored."""
    subfolders, files = _folders_and_files(folder)
    ignored = [file.name for file in files if _is_document(file.path)]
    recordings = group_files([file for file in files if file.name not in ignored])
    for subfolder in subfolders if depth < _MAX_DEPTH else []:
        deeper, also_ignored = recordings_under(subfolder, depth + 1)
        recordings, ignored = recordings + deeper, ignored + also_ignored
    return recordings, ignored


def group_files(files: Sequence[Source]) -> list[Source]:
    """One source per recording: a WFDB header stands for its record, and NOVA channel files are joined."""
    paths = [file.path for file in files]
    parts = {part for file in files for part in wfdb.companions(file, paths)}
    recordings: dict[object, Source] = {}
    for number, file in enumerate(files):
        if file.path in parts:
            continue
        session = nova_folder.session_of(file)
        if session is None:
            recordings[number] = file
        else:
            first = recordings.get(session, file)
            recordings[session] = replace(first, members=(*first.members, file.path))
    return list(recordings.values())


def file_entry(file: Source, group: str = "", subject: str = "") -> Entry:
    origin = os.path.realpath(file.path) if file.upload is None else file.path
    return Entry(file.name, lambda: read_source(file.copy()), group, subject, origin)


def _folders_and_files(folder: Source) -> tuple[list[Source], list[Source]]:
    paths = visible_entries(folder.path)
    children = [Source(path, str(Path(folder.name) / path.name), folder.options) for path in paths]
    subfolders = [child for child in children if child.is_folder]
    return subfolders, [child for child in children if not child.is_folder]


def _is_document(path: Path) -> bool:
    return path.suffix.casefold() in _DOCUMENT_SUFFIXES or path.stem.casefold() in _DOCUMENT_NAMES
