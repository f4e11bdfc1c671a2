"""gzip and zip files, unpacked in memory and within a limit."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from sppaml.errors import SppamlError
from sppaml.io import _limits

GZIP_SIGNATURE, ZIP_SIGNATURE = b"\x1f\x8b\x08", b"PK\x03\x04"
_DOCUMENT_PARTS = {"[Content_Types].xml", "mimetype"}
_ERRORS = (OSError, EOFError, ValueError, NotImplementedError, RuntimeError, zipfile.BadZipFile, zlib.error)


def gunzip(data: bytes) -> bytes:
    # It is measured first, since the size at its end may be false, or of its last part only.
    check_total([data])
    return b"".join(_gzip_chunks(data))


def unzip(data: bytes) -> dict[Path, bytes] | None:
    """The files in a zip archive; None if it is a workbook or another document."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = [part for part in archive.infolist() if not part.is_dir()]
            if _DOCUMENT_PARTS & {part.filename for part in files}:
                return None
            _limits.check(len(files), _limits.ARCHIVE_FILES, "files")
            _limits.check(
                sum(part.file_size for part in files), _limits.UNPACKED_BYTES, "bytes once unpacked"
            )
            # The other methods unpack without a bound.
            if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in files):
                raise SppamlError(
                    "It is packed by an unusual method.", "Unpack it, or make an ordinary zip file."
                )
            return {
                Path(part.filename.replace("\\", "/")): archive.open(part).read(part.file_size)
                for part in files
            }
    except SppamlError:
        raise
    except _ERRORS:
        raise SppamlError(
            "It is a damaged or password-protected archive or workbook.", "Copy it again, or unpack it."
        ) from None


def stated_size(data: bytes) -> int:
    """The size once unpacked, as far as the file says so itself; at least its own."""
    stated = int.from_bytes(data[-4:], "little") if data.startswith(GZIP_SIGNATURE) else 0
    if data.startswith(ZIP_SIGNATURE):
        with suppress(*_ERRORS), zipfile.ZipFile(io.BytesIO(data)) as archive:
            stated = sum(part.file_size for part in archive.infolist())
    return max(stated, len(data))


def check_total(contents: Iterable[bytes]) -> None:
    """Refuse packed files that exceed the limit together. Other faults show when each is read."""
    total = 0
    for size in _unpacked_sizes(contents):
        total += size
        _limits.check_unpacked(total)


def _unpacked_sizes(contents: Iterable[bytes], nested: bool = False) -> Iterator[int]:
    for data in contents:
        try:
            if data.startswith(GZIP_SIGNATURE):
                yield from map(len, _gzip_chunks(data))
            elif data.startswith(ZIP_SIGNATURE) and not nested:
                files = (unzip(data) or {}).values()
                yield from chain(map(len, files), _unpacked_sizes(files, nested=True))
        except SppamlError:
            continue


def _gzip_chunks(data: bytes) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            yield from iter(lambda: stream.read(2**24), b"")
    except _ERRORS:
        raise SppamlError("It is a damaged or incomplete gzip file.", "Copy or pack it again.") from None
