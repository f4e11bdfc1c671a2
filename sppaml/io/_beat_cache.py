"""Detected beats, kept on disk. Whatever goes wrong with the cache, they are simply detected again."""

import functools
import hashlib
import json
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from sppaml import __version__, signals
from sppaml._atomic import atomic_file
from sppaml._folders import cache_folder
from sppaml.errors import SppamlError
from sppaml.recording import Recording, Traces, Waveform
from sppaml.signals._waveforms import detect_beats

LIMIT_BYTES = 200_000_000
_OFF = "off"
_is_allowed: ContextVar[bool] = ContextVar("may_cache", default=False)
# The size is checked with a process's first entry, and then whenever it has written this share of the limit.
_UNCHECKED_SHARE = 0.02
_unchecked_bytes = float("inf")
_pruning = threading.Lock()


@contextmanager
def caching(is_allowed: bool) -> Iterator[None]:
    """Whether the beats of the file that is being read may reach the disk."""
    token = _is_allowed.set(is_allowed)
    try:
        yield
    finally:
        _is_allowed.reset(token)


def is_on() -> bool:
    folder = cache_folder()
    return folder is not None and not os.path.exists(folder / _OFF)  # noqa: PTH110 (never raises)


def switch(on: bool) -> None:
    """For this user, until it is switched again. Turning it off also empties it."""
    folder = cache_folder()
    if folder and on:
        (folder / _OFF).unlink(missing_ok=True)
    elif folder:
        _make_private(folder)
        (folder / _OFF).touch()
        prune(0)


def entries() -> list[tuple[float, int, Path]]:
    """The time of last use, the size and the path of each, the oldest first."""
    folder, found = cache_folder(), []
    for path in folder.glob("*.npz") if folder else ():
        # Another process may remove it meanwhile.
        with suppress(OSError):
            facts = path.stat()
            found.append((facts.st_mtime, facts.st_size, path))
    return sorted(found)


def prune(limit: int) -> None:
    held = entries()
    excess = sum(size for _, size, _ in held) - limit
    for _, size, path in held:
        if excess > 0 or not limit:
            with suppress(OSError):
                path.unlink()
                excess -= size


def cached_beats(
    ecg: Mapping[str, Waveform], pressure: Waveform | None, respiration: Waveform | None, delay: float | None
) -> Recording:
    """`detect_beats`. The key is of the very samples that it gets, so it covers the file and all options."""
    folder = cache_folder() if _is_allowed.get() and is_on() else None
    if folder is None:
        return detect_beats("", ecg, pressure, respiration, delay)
    waves = {"pulse": pressure, "respiration": respiration}
    key = _key([*ecg.items(), *waves.items()], delay)
    path = folder / f"{key}.npz"
    # A damaged file can raise nearly anything.
    with suppress(Exception):
        recording = _load(path, key, ecg, waves)
        with suppress(OSError):
            os.utime(path)
        return recording
    recording = detect_beats("", ecg, pressure, respiration, delay)
    with suppress(OSError, SppamlError):
        _store(path, key, recording, ecg)
    return recording


def _key(waves: list[tuple[str, Waveform | None]], delay: float | None) -> str:
    hashed = hashlib.sha256(ascii((_detector_version(), delay)).encode())
    for name, wave in waves:
        hashed.update(ascii((name, wave and (wave.rate, wave.start, wave.unit, len(wave.values)))).encode())
        if wave:
            hashed.update(np.ascontiguousarray(wave.values).data)
    return hashed.hexdigest()[:40]


@functools.cache
def _detector_version() -> str:
    """Of the code itself, so that nobody can forget to raise a number."""
    sources = [Path(__file__), *sorted(Path(signals.__file__).parent.glob("*.py"))]
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{__version__} {np.__version__} {scipy.__version__} {code}"


def _store(path: Path, key: str, recording: Recording, ecg: Mapping[str, Waveform]) -> None:
    global _unchecked_bytes
    traces = recording._traces
    assert traces is not None
    facts = {
        "key": key,
        "columns": list(recording.beats),
        "pulse_columns": list(traces.pulses),
        "lead": next((name for name, lead in ecg.items() if lead is traces.ecg), None),
        "inverted": traces.inverted,
        "waveforms": list(recording.waveforms),
        "notes": recording.notes,
        "rate": recording.rate,
    }
    tables = {"beats": recording.beats.to_numpy(), "pulses": traces.pulses.to_numpy(float)}
    _make_private(path.parent)
    with atomic_file(path) as draft:
        np.savez(draft, facts=json.dumps(facts, default=float), gaps=recording.gap_before, **tables)
        draft.chmod(0o600)
    with _pruning:
        _unchecked_bytes += path.stat().st_size
        if _unchecked_bytes > _UNCHECKED_SHARE * LIMIT_BYTES:
            _unchecked_bytes = 0
            prune(int((1 - _UNCHECKED_SHARE) * LIMIT_BYTES))


def _load(path: Path, key: str, ecg: Mapping[str, Waveform], waves: Mapping[str, Any]) -> Recording:
    # The archive's checksums are tested as its arrays are read.
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
        facts = json.loads(str(stored["facts"]))
        beats = pd.DataFrame(stored["beats"], columns=facts["columns"])
        pulses = pd.DataFrame(stored["pulses"], columns=facts["pulse_columns"])
        gaps = stored["gaps"]
    if facts["key"] != key:
        raise ValueError("The entry is another recording's.")
    traces = Traces(ecg.get(facts["lead"]), facts["inverted"], waves["pulse"], pulses)
    waveforms = {role: waves[role] for role in facts["waveforms"]}
    notes = tuple(facts["notes"])
    return Recording(beats, "", waveforms, gap_before=gaps, notes=notes, rate=facts["rate"], _traces=traces)


def _make_private(folder: Path) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.chmod(0o700)
