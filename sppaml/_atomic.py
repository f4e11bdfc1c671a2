"""Outputs appear whole or not at all."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sppaml._text import readable
from sppaml.errors import SppamlError


@contextmanager
def atomic_file(path: str | Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` once the block succeeds."""
    path = Path(path)
    draft = path.parent / f".{uuid.uuid4().hex}{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: str | Path, text: str) -> None:
    with atomic_file(path) as draft:
        draft.write_text(readable(text), encoding="utf-8", newline="\n")


def check_writable(folder: Path) -> None:
    """Find out before long work, and without creating it, whether the folder can be filled."""
    try:
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        probe_folder(nearest)
    except OSError as error:
        raise cannot_write(folder, error) from None


def probe_folder(folder: Path) -> None:
    """Raise `OSError` unless a file can be made there. On Windows, `tempfile` would retry for ever."""
    probe = folder / f".{uuid.uuid4().hex}"
    probe.touch(exist_ok=False)
    probe.unlink()


def cannot_write(path: Path, error: OSError) -> SppamlError:
    return SppamlError(
        f"It cannot be written: {error.strerror or error}.",
        "Choose a place that you can write to, with free space, and close programs that have it open.",
        path,
    )
