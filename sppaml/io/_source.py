"""An input file, on disk or in an upload, with access to its sibling files."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from threading import RLock

import numpy as np

from sppaml._text import readable
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._archive import GZIP_SIGNATURE, gunzip
from sppaml.io._arff import arff_table, is_arff
from sppaml.io._decode import decode
from sppaml.io._excel import WORKBOOK_SIGNATURES, sheet_text
from sppaml.io._layout import parse_table
from sppaml.io._mat import Variables, is_mat, mat_variables
from sppaml.io._mat_table import mat_table
from sppaml.io._options import ReadOptions
from sppaml.io._spss import SPSS_SIGNATURES, spss_table
from sppaml.io._table import Table

# The warnings filter is process-wide.
_WARNINGS = RLock()


@dataclass(eq=False, repr=False)
class Source:
    """One input file. With `upload`, `path` is one of its keys and the disk is never accessed.

    A source with `members` is a set of files that form one recording. One from a zip file names it as its
    `archive`. A gzip file reads as its content.
    """

    path: Path
    name: str
    options: ReadOptions
    upload: Mapping[Path, bytes] | None = None
    members: tuple[Path, ...] = ()
    archive: "Source | None" = None
    guessed_encoding: str = field(default="", init=False)

    def __post_init__(self) -> None:
        self.name = readable(self.name)

    def copy(self) -> "Source":
        """A copy with empty caches. Reading from it keeps the text out of this instance."""
        return replace(self)

    def with_path(self, path: Path) -> "Source":
        """Another file of the same recording."""
        return replace(self, path=path, members=())

    def sibling(self, name: str) -> "Source | None":
        """The file of this name in the same folder, if there is one."""
        path = self.path.parent / name
        found = os.path.isfile(path) if self.upload is None else path in self.upload  # noqa: PTH113 (never raises)
        return self.with_path(path) if found and path.name == name else None

    @property
    def is_folder(self) -> bool:
        return self.upload is None and os.path.isdir(self.path)  # noqa: PTH112 (never raises)

    @property
    def size(self) -> int:
        return self._stored_size if self._gunzipped is None else len(self._gunzipped)

    @cached_property
    def _gunzipped(self) -> bytes | None:
        return gunzip(self._stored()) if self._stored(3) == GZIP_SIGNATURE else None

    @cached_property
    def _stored_size(self) -> int:
        if self.upload is not None:
            size = len(self.upload[self.path])
        else:
            with _reading():
                size = self.path.stat().st_size
                if not self.path.is_file():
                    raise SppamlError("It is not an ordinary file.", "Give the path of a file.")
        _limits.check(size, _limits.FILE_BYTES, "bytes")
        return size

    @cached_property
    def first_bytes(self) -> bytes:
        """The first bytes, used to detect binary formats."""
        return b"" if self.members else self.read(4096)

    def read(self, count: int | None = None) -> bytes:
        return self._stored(count) if self._gunzipped is None else self._gunzipped[:count]

    def _stored(self, count: int | None = None) -> bytes:
        count = self._stored_size if count is None else min(count, self._stored_size)
        if self.upload is not None:
            return self.upload[self.path][:count]
        with _reading(), self.path.open("rb") as stream:
            return stream.read(count)

    @property
    def is_workbook(self) -> bool:
        return self.first_bytes.startswith(WORKBOOK_SIGNATURES)

    @property
    def is_data_file(self) -> bool:
        """Whether it is a MATLAB or SPSS file, which has a table but no text."""
        return self.first_bytes.startswith(SPSS_SIGNATURES) or is_mat(self.first_bytes)

    @cached_property
    def variables(self) -> Variables:
        with library_errors("MATLAB file"), np.errstate(invalid="ignore"):
            return mat_variables(self.read())

    @cached_property
    def text(self) -> str:
        _limits.check(self.size, _limits.TEXT_BYTES, "bytes of text")
        if self.is_workbook:
            text = sheet_text(self.read(), self.options.sheet)
        else:
            text, self.guessed_encoding = decode(self.read(), self.options.encoding)
        if not text or text.isspace():
            raise SppamlError("It is empty.", "Export it again.")
        return text

    @cached_property
    def head(self) -> str:
        """The start of the text, used to detect text formats."""
        return self.text[:8192]

    @cached_property
    def table(self) -> Table:
        return self._parsed([str(name) for name in self.options.columns.values()])

    def text_table(self) -> Table:
        """The table with every cell as it was typed."""
        return self._parsed(None)

    def first_rows(self) -> Table:
        """The start of a long text's table."""
        return parse_table(
            self.text[: self.text.rfind("\n", 0, 2**21) + 1], "\t" if self.is_workbook else None
        )

    def _parsed(self, labels: list[str] | None) -> Table:
        if is_mat(self.first_bytes):
            return mat_table(self.variables, self.options)
        if self.is_data_file:
            with library_errors("SPSS file"), without_warnings():
                return spss_table(self.read(), [str(self.options.columns.get("group", ""))])
        if is_arff(self.text):
            return arff_table(self.text)
        return parse_table(self.text, "\t" if self.is_workbook else None, labels)


def source_at(path: str | Path, options: ReadOptions | None) -> Source:
    """The source for a path as the user gave it."""
    return Source(Path(os.path.expanduser(path)), str(path), options or ReadOptions())  # noqa: PTH111 (never raises)


def visible_entries(folder: Path) -> list[Path]:
    """A folder's entries, sorted, without hidden, system and Office lock files."""
    with _reading():
        return sorted(entry for entry in folder.iterdir() if not is_system_file(entry.name))


def entry_named(folder: Path, name: str) -> Path:
    """The path of a folder's entry, also where `name` is the `readable` form of one that is not UTF-8."""
    if not os.path.exists(folder / name) and os.path.isdir(folder):  # noqa: PTH110, PTH112 (never raise)
        for entry in visible_entries(folder):
            if readable(entry.name) == name:
                return entry
    return folder / name


def is_system_file(name: str) -> bool:
    """Whether this is the name of a hidden, system or Office lock file."""
    return name.startswith((".", "~$", "__")) or name.casefold() in ("thumbs.db", "desktop.ini", "icon\r")


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Convert a library's exception to `SppamlError`, dropping its text, which may quote the header."""
    try:
        yield
    except SppamlError:
        raise
    except Exception:
        raise SppamlError(f"It is a damaged or incomplete {kind}.", "Copy or export it again.") from None


@contextmanager
def without_warnings() -> Iterator[None]:
    with _WARNINGS, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except SppamlError:
        raise
    except (FileNotFoundError, ValueError):
        raise SppamlError("There is no such file.", "Check the path.") from None
    except OSError as error:
        raise SppamlError(
            f"It cannot be opened: {error.strerror}.", "Check the path and your permission to read it."
        ) from None
