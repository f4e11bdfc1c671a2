"""The file of manual edits beside a recording, which itself is never changed."""

import hashlib
import json
from collections.abc import Callable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np

from sppaml._atomic import write_text
from sppaml._constants import SIGNALS
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._source import Source
from sppaml.recording import Recording, digest
from sppaml.signals._editing import ARTEFACT_SIGNALS, Action, Edit, apply_edits

SUFFIX = ".edits.json"
# Version 2 adds the artefact of one signal, which a reader of version 1 would apply to all.
VERSION = 2
_FORMAT = "sppaml edits"
_NOT_DIGITS = bytes(set(range(256)) - set(b"0123456789"))
_REMEDY = "Restore it from a backup, or remove it to go on without its edits."


@dataclass(frozen=True)
class Digests:
    """Ways to tell whether edits were made for this recording. Each is computed only when it is needed.

    Attributes
    ----------
    content : callable
        Of a binary file's bytes, or of a text's digits. It decides where edits have nothing else.
    of_bytes, of_values : callable, optional
        Of a table's bytes, and of each signal as it was read. Either is enough: the first outlasts other
        reading options, and the second a file that was saved again.
    """

    content: Callable[[], str]
    of_bytes: Callable[[], str] | None = None
    of_values: Callable[[], dict[str, str]] | None = None

    def stored(self) -> dict[str, Any]:
        if self.of_bytes is None or self.of_values is None:
            return {"content": self.content()}
        return {"content": self.content(), "bytes": self.of_bytes(), "values": self.of_values()}

    def match(self, entry: Mapping[str, Any]) -> bool:
        if "values" not in entry or self.of_bytes is None or self.of_values is None:
            return bool(entry["content"] == self.content())
        if entry["bytes"] == self.of_bytes():
            return True
        values = self.of_values()
        shared = values.keys() & entry["values"].keys()
        return bool(shared - {"time"}) and all(values[name] == entry["values"][name] for name in shared)


@dataclass(frozen=True)
class EditFile:
    """The edits of one recording. One file can hold several, told apart by `subject` and `reading`.

    `reading` has the options that decide which part of a plain table is read, and on which clock.
    """

    beside: Source
    digests: Digests
    subject: str = ""
    reading: str = ""

    @cached_property
    def file(self) -> Source:
        """It lies beside the recording, or beside its archive."""
        outer = self.beside.archive or self.beside
        name = self._name_without_folders
        if self.beside.archive:
            with_folders = "+".join([outer.path.name, *self.beside.path.parts]) + SUFFIX
            if self._has_namesake or outer.sibling(with_folders):
                name = with_folders
        return outer.with_path(outer.path.with_name(name))

    def read(self) -> list[Edit]:
        entries = [entry for entry in self._entries() if entry["subject"] == self.subject]
        name = self.file.path.name
        for entry in entries:
            if entry["reading"] == self.reading:
                if not self.digests.match(entry):
                    raise SppamlError(
                        f"The edits in {name} were made for a file with other content.",
                        "Restore that recording, or remove the edits and correct this one in the app.",
                    )
                return entry["edits"]
        # With other options on both sides, these may be other columns of a wide table.
        other = next((entry for entry in entries if not (entry["reading"] and self.reading)), None)
        if other:
            raise SppamlError(
                f"The edits in {name} were made with {other['reading'] or 'no reading options'}.",
                "Read the file in that way, or remove the edits.",
            )
        return []

    def write(self, edits: Sequence[Edit]) -> None:
        """Replace this recording's edits. Those of an upload stay in memory."""
        _limits.check(len(edits), _limits.EDITS, "edits")
        text, file = self.text(edits), self.file
        if isinstance(file.upload, MutableMapping):
            file.upload[file.path] = text.encode()
        else:
            write_text(file.path, text)

    def text(self, edits: Sequence[Edit]) -> str:
        """The whole file, with these edits for this recording."""
        own = {"subject": self.subject, "reading": self.reading}
        entries = [entry for entry in self._entries() if not own.items() <= entry.items()]
        if edits:
            entries.append(own | self.stored_digests | {"edits": edits})
        # The lowest version that will do, so that a colleague's earlier sppaml opens what it can.
        is_new = any(_is_of_one_signal(edit) for entry in entries for edit in entry["edits"])
        version = 2 if is_new else 1
        for entry in entries:
            entry["edits"] = [
                {key: value for key, value in edit._asdict().items() if value is not None}
                for edit in entry["edits"]
            ]
        return json.dumps({"format": _FORMAT, "version": version, "recordings": entries}, indent=1) + "\n"

    @cached_property
    def stored_digests(self) -> dict[str, Any]:
        return self.digests.stored()

    @property
    def _name_without_folders(self) -> str:
        archive = f"{self.beside.archive.path.name}." if self.beside.archive else ""
        return f"{archive}{self.beside.path.name}{SUFFIX}"

    @property
    def _has_namesake(self) -> bool:
        """Whether its archive holds another file of this name, in another folder."""
        members = self.beside.upload if self.beside.archive and self.beside.upload else ()
        return sum(path.name.casefold() == self.beside.path.name.casefold() for path in members) > 1

    def _entries(self) -> list[dict[str, Any]]:
        own = self.file.sibling(self.file.path.name)
        if own:
            return _entries_in(own)
        # Namesakes may have a file in common, of which each takes the edits that were made for it.
        common = self.file.sibling(self._name_without_folders)
        entries = list(filter(self.digests.match, _entries_in(common))) if common else []
        # The edits may have been packed with their recording.
        packed = self.beside.sibling(self.beside.path.name + SUFFIX)
        return entries or (_entries_in(packed) if packed else [])


def _entries_in(file: Source) -> list[dict[str, Any]]:
    name = file.path.name
    try:
        stored = json.loads(replace(file, options=replace(file.options, encoding=None)).text)
        if stored["format"] == _FORMAT and stored["version"] > VERSION:
            raise SppamlError(f"The edits in {name} are from a later sppaml.", "Upgrade sppaml.")
        entries = [_entry(one, stored["version"]) for one in stored["recordings"]]
        if all(is_valid(edit) for entry in entries for edit in entry["edits"]):
            return entries
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError) as error:
        if isinstance(error, SppamlError) and name in error.cause:
            raise
    raise SppamlError(f"The edits in {name} are damaged.", _REMEDY)


def _entry(stored: Mapping[str, Any], version: int) -> dict[str, Any]:
    entry: dict[str, Any] = {key: str(stored[key]) for key in ("subject", "reading", "content")}
    if "values" in stored:
        entry |= {"bytes": str(stored["bytes"]), "values": dict(stored["values"])}
    _limits.check(len(stored["edits"]), _limits.EDITS, "edits")
    edits = [Edit(**edit) for edit in stored["edits"]]
    return entry | {"edits": list(map(_as_in_version_1, edits)) if version == 1 else edits}


@dataclass(frozen=True)
class Inspection:
    """A recording as its file has it, with its traces, and where its edits are kept."""

    original: Recording
    edits: EditFile

    def edited(self, edits: Sequence[Edit]) -> Recording:
        recording = apply_edits(self.original, edits) if edits else self.original
        return replace(recording, _traces=None) if recording._traces else recording


def _is_of_one_signal(edit: Edit) -> bool:
    return edit.action == "artefact" and edit.signal is not None


def _as_in_version_1(edit: Edit) -> Edit:
    """There an artefact could name a signal, which had no effect."""
    return edit._replace(signal=None) if edit.action == "artefact" else edit


def is_valid(edit: Edit) -> bool:
    signals = ARTEFACT_SIGNALS if edit.action == "artefact" else SIGNALS
    needs_end = edit.action in ("move", "artefact")
    return (
        edit.action in get_args(Action)
        and edit.signal in (None, *signals)
        and (edit.to is not None) == needs_end
        and all(abs(time) < 1e9 for time in (edit.time, edit.to or 0))
        and (edit.action != "artefact" or edit.time < (edit.to or 0))
    )


def digest_of_digits(text: str) -> str:
    """A text's digest that survives another encoding, separator, decimal mark or letter case."""
    return hashlib.sha256(text.encode("ascii", errors="ignore").translate(None, _NOT_DIGITS)).hexdigest()


def digest_of_bytes(files: Sequence[Source]) -> str:
    hashed = hashlib.sha256()
    for file in files:
        hashed.update(file.read())
    return hashed.hexdigest()


def digests_of_values(recording: Recording) -> dict[str, str]:
    """By signal. Of waveforms they are of the samples, which no change to the detector alters."""
    traces = recording._traces
    if traces is None:
        return {name: digest([recording.values(name)]) for name in ("time", *recording.signals)}
    waves = {name: wave for name, wave in (("ecg", traces.ecg), ("pressure", traces.pressure)) if wave}
    first = next(iter(waves.values()))
    digests = {"time": digest([[first.start, first.rate]])}
    for name, wave in waves.items():
        # An ECG in volts would be lost to the digest's rounding.
        spread = float(np.nanstd(wave.values)) or 1.0
        digests[name] = digest([wave.values / spread], f"{spread:.3g}")
    return digests
