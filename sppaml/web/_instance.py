"""One app for each folder, which a second start finds."""

import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from sppaml._atomic import write_text
from sppaml._folders import state_folder
from sppaml.errors import SppamlError

_START_SECONDS, _POLL_SECONDS = 120, 0.2


@dataclass(frozen=True)
class Instance:
    """`url` is that of the app that runs already; None if this one is the first."""

    url: str | None
    note: Path | None = None

    def announce(self, url: str) -> None:
        if self.note:
            write_text(self.note, json.dumps({"version": 1, "url": url}))


@contextmanager
def instance_for(home: Path, is_private: bool) -> Iterator[Instance]:
    """The system frees a lock when its process ends, so a note is never trusted after a crash."""
    try:
        name = hashlib.sha256(ascii((home.resolve(), is_private)).encode()).hexdigest()[:16]
        note = state_folder() / f"app-{name}.json"
        lock = FileLock(note.with_suffix(".lock"))
        url = _wait_for(lock, note)
    except OSError:
        yield Instance(None)
        return
    if url:
        yield Instance(url)
        return
    try:
        note.unlink(missing_ok=True)
        yield Instance(None, note)
    finally:
        note.unlink(missing_ok=True)
        lock.release()


def _wait_for(lock: FileLock, note: Path) -> str | None:
    """Take the lock, or else return the address of its holder, which may still be starting."""
    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline:
        with suppress(Timeout):
            lock.acquire(timeout=_POLL_SECONDS)
            return None
        with suppress(OSError, ValueError, KeyError):
            return str(json.loads(note.read_bytes())["url"])
    raise SppamlError(
        "Another sppaml is starting in this folder, and does not answer.", "End it, or give --port."
    )
