"""The recordings among the files of a folder, an archive or an upload."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sppaml._constants import STUDY_SUFFIX
from sppaml.errors import SppamlError
from sppaml.io._archive import ZIP_SIGNATURE, check_total, unzip
from sppaml.io._edits import SUFFIX
from sppaml.io._formats import SEVERAL_FILES, nova_folder
from sppaml.io._source import Source, is_system_file, visible_entries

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


def single_recording(source: Source) -> Source:
    """The file itself, or the one recording in a folder or a zip archive."""
    if source.is_folder:
        files = group_files([file for file in folders_and_files(source)[1] if not _is_document(file.path)])
        found = [file for file in files if file.members] or files
    else:
        unpacked = recordings_in_archive(source)
        if unpacked is None:
            return source
        found = unpacked
    if len(found) != 1:
        kind, step = ("a folder", "use it") if source.is_folder else ("an archive", "unpack it to use it")
        raise SppamlError(
            f"It is {kind} of {len(found)} recordings, not of one.", f"Give one file, or {step} as a cohort."
        )
    return replace(found[0], name=source.name)


def recordings_in_archive(source: Source) -> list[Source] | None:
    """One source per recording in a zip archive; None for any other file."""
    # WFDB's bare record names are no files.
    is_zip = (
        not source.members
        and source.sibling(source.path.name)
        and source.first_bytes.startswith(ZIP_SIGNATURE)
    )
    files = unzip(source.read()) if is_zip and not source.archive else None
    if files is None:
        return None
    check_total(files.values())
    wanted = [path for path in files if not (_is_document(path) or any(map(is_system_file, path.parts)))]
    return group_files(
        [
            Source(path, f"{source.name}/{path.as_posix()}", source.options, files, archive=source.copy())
            for path in wanted
        ]
    )


def recordings_under(folder: Source, depth: int = 0) -> tuple[list[Source], list[str]]:
    """One source per recording under a folder, and the names of the documents that are ignored."""
    subfolders, files = folders_and_files(folder)
    recordings = group_files([file for file in files if not _is_document(file.path)])
    # Edits whose recording is gone or renamed are named too.
    edits = {f"{file.path.name}{SUFFIX}" for file in files}
    ignored = [file.name for file in files if _is_document(file.path) and file.path.name not in edits]
    for subfolder in subfolders if depth < _MAX_DEPTH else []:
        deeper, also_ignored = recordings_under(subfolder, depth + 1)
        recordings, ignored = recordings + deeper, ignored + also_ignored
    return recordings, ignored


def group_files(files: Sequence[Source]) -> list[Source]:
    """One source per recording: one file stands for its companions, and NOVA channel files are joined."""
    paths = [file.path for file in files]
    parts = {part for file in files for module in SEVERAL_FILES for part in module.companions(file, paths)}
    parts |= {path for path in paths if path.name.endswith(SUFFIX) and len(paths) > 1}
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


def folders_and_files(folder: Source) -> tuple[list[Source], list[Source]]:
    paths = visible_entries(folder.path)
    children = [Source(path, str(Path(folder.name) / path.name), folder.options) for path in paths]
    subfolders = [child for child in children if child.is_folder and child.path.suffix != STUDY_SUFFIX]
    return subfolders, [child for child in children if not child.is_folder]


def _is_document(path: Path) -> bool:
    return path.suffix.casefold() in _DOCUMENT_SUFFIXES or path.stem.casefold() in _DOCUMENT_NAMES
