"""Loose files: a folder with one subfolder a group, or the files of an upload."""

import os
from collections.abc import Sequence
from pathlib import Path

from sppaml.errors import SppamlError
from sppaml.io._entry import Entry
from sppaml.io._formats import nova_folder, wfdb
from sppaml.io._read import read_source
from sppaml.io._sheet import default_subjects
from sppaml.io._source import Source, visible_entries

# What lies beside recordings and never is one.
_DOCUMENTS = frozenset(
    [
        ".md",
        ".rst",
        ".pdf",
        ".doc",
        ".docx",
        ".rtf",
        ".odt",
        ".ppt",
        ".pptx",
        ".html",
        ".htm",
        ".png",
        ".jpg",
        ".jpeg",
        ".gif",
        ".svg",
        ".tif",
        ".tiff",
        ".bmp",
        ".log",
        ".ini",
        ".json",
        ".toml",
        ".yaml",
        ".yml",
        ".py",
        ".r",
        ".m",
        ".ipynb",
        ".bak",
        ".tmp",
        ".lnk",
        ".url",
        ".md5",
        ".sha256",
        ".xws",
    ]
)
_DOCUMENT_NAMES = frozenset(
    ["readme", "notes", "license", "licence", "records", "annotators", "md5sums", "sha256sums"]
)
_DEEPEST = 4


def folder_entries(source: Source, need_groups: bool) -> tuple[list[Entry], list[str]]:
    """The recordings under each group's folder, and the names of the files that are taken for none."""
    inside = [_child(source, path) for path in visible_entries(source.path)]
    groups = [child for child in inside if child.is_folder]
    stray = [child.name for child in inside if not child.is_folder]
    found: list[tuple[str, Source, Path]] = []
    for group in groups:
        recordings, ignored = recordings_under(group)
        stray += ignored if recordings else [group.name]
        for recording in recordings:
            # All that lies in a folder within the group's is one subject's.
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
    """One source a recording, and the names of the documents beside them."""
    inside = [_child(folder, path) for path in visible_entries(folder.path)]
    ignored = [child.name for child in inside if not child.is_folder and _is_document(child.path)]
    recordings = gathered([child for child in inside if not child.is_folder and child.name not in ignored])
    for child in inside:
        if child.is_folder and depth < _DEEPEST:
            deeper, also_ignored = recordings_under(child, depth + 1)
            recordings, ignored = recordings + deeper, ignored + also_ignored
    return recordings, ignored


def gathered(files: Sequence[Source]) -> list[Source]:
    """The files as recordings: a WFDB header stands for its record, and NOVA channel files are joined."""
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
            recordings[session] = Source(
                first.path, first.name, file.options, file.upload, (*first.members, file.path)
            )
    return list(recordings.values())


def file_entry(file: Source, group: str = "", subject: str = "") -> Entry:
    origin = os.path.realpath(file.path) if file.upload is None else file.path
    return Entry(file.name, lambda: read_source(file.unread()), group, subject, origin)


def _child(folder: Source, path: Path) -> Source:
    return Source(path, str(Path(folder.name) / path.name), folder.options)


def _is_document(path: Path) -> bool:
    return path.suffix.casefold() in _DOCUMENTS or path.stem.casefold() in _DOCUMENT_NAMES
