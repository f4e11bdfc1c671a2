"""PhysioNet's WFDB records, through wfdb: the signals, or the beats of an annotation file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._beats import recording_from_beats
from sppaml.io._channels import Channel, recording_from_channels
from sppaml.io._formats.wfdb_annotations import NUMBER, Annotations, parse_annotations
from sppaml.io._markers import with_markers, without_damaged_markers
from sppaml.io._source import Source, library_errors, without_warnings
from sppaml.recording import Recording

_KIND = "WFDB record"
_HEADER_BYTES = 2**20
_RECORD_LINE = re.compile(r"[-\w]+(/\d+)?[ \t]+(\d+)([ \t]+[\d./()\-]+.*)?", re.ASCII)
_SIGNAL_LINE = re.compile(r"\S+\.(dat|mat)[ \t]+\d+\S*[ \t].*")
_FILE_NAME = re.compile(r"[-\w]+(\.\w+)?", re.ASCII)
_ANNOTATORS = (".atr", ".qrs", ".ecg", ".wqrs", ".gqrs", ".sqrs", ".xqrs", ".qrsc", ".ann", ".ari")
_DEFAULT_RATE = "250"


def matches(source: Source) -> bool:
    return _header_of(source) is not None


def companions(source: Source, paths: Sequence[Path]) -> set[Path]:
    """If `source` is a header, the other files of its record."""
    if source.path.suffix.casefold() != ".hea":
        return set()
    try:
        named = {part.path for part in _parts(source).values()}
    except SppamlError:
        named = set()
    stem = source.path.with_suffix("")
    beside = {
        path for path in paths if path.suffix in (".dat", *_ANNOTATORS) and path.with_suffix("") == stem
    }
    return (named | beside) - {source.path}


def read(source: Source) -> Recording:
    header = _header_of(source) or source
    parts, annotations = _parts(header), _annotations(source, header)
    if annotations:
        return _with_markers(_annotated_beats(header, annotations), header)
    missing = [name for name, part in parts.items() if not header.sibling(part.path.name)]
    if missing:
        raise SppamlError(f"Its file {missing[0]} is missing.", "Keep all files of a WFDB record together.")
    stored = sum(part.size for part in parts.values())
    _limits.check(stored, _limits.FILE_BYTES, "bytes")
    with _on_disk(header, parts) as record:
        with library_errors(_KIND):
            channels = _channels(_library().rdheader(record, rd_segments=True), record, stored)
        return _with_markers(recording_from_channels(channels, source.options, _KIND), header)


def beat_files(source: Source) -> list[Source]:
    header = _header_of(source) or source
    annotations = _annotations(source, header)
    return [annotations] if annotations else [header, *_signal_files(header)]


def _signal_files(header: Source) -> list[Source]:
    return [part for name, part in _parts(header).items() if not name.endswith(".hea")]


def _annotations(source: Source, header: Source) -> Source | None:
    """The annotation file that was given, or that of a record without signals."""
    parts = _parts(header)
    if source.path.suffix in _ANNOTATORS and source.path.name not in parts:
        return source
    if parts:
        return None
    for suffix in _ANNOTATORS:
        beside = header.sibling(header.path.stem + suffix)
        if beside:
            return beside
    raise SppamlError("It is a WFDB header without signals or annotations.", "Give those files with it.")


def _library() -> Any:
    # Its import is slow, and uses what pandas has deprecated.
    with without_warnings():
        import wfdb
    return wfdb


def _header_of(source: Source) -> Source | None:
    """The record's header: the file itself, or the one beside a signal file or a bare record name."""
    path = source.path
    if path.suffix.casefold() == ".hea":
        return source
    if not path.name:
        return None
    if not source.sibling(path.name):
        return source.sibling(f"{path.name}.hea")
    if path.suffix in (".dat", ".mat", *_ANNOTATORS):
        header = source.sibling(f"{path.stem}.hea")
        if header:
            return header
    first, second = [*_lines(source.first_bytes), "", ""][:2]
    return source if _RECORD_LINE.fullmatch(first) and _SIGNAL_LINE.fullmatch(second) else None


def _lines(header: bytes) -> list[str]:
    # As wfdb reads them, so that both see the same file names.
    lines = map(str.strip, header.decode("ascii", errors="ignore").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def _parts(header: Source, is_segment: bool = False) -> dict[str, Source]:
    """The files that a header names. They must be in its folder."""
    _limits.check(header.size, _HEADER_BYTES, "bytes of header")
    first, *lines = _lines(header.read()) or [""]
    opening = _RECORD_LINE.fullmatch(first)
    # The header of a record in segments names their headers, and not files of signals.
    has_segments = bool(opening and opening[1])
    if opening is None or (has_segments and is_segment):
        raise SppamlError("It is not a valid WFDB header.", "Copy or export the record again.")
    _limits.check(float(opening[2]), _limits.CHANNELS, "channels")
    parts: dict[str, Source] = {}
    for name in dict.fromkeys(line.split()[0] for line in lines):
        if name == "~":
            continue
        if not _FILE_NAME.fullmatch(name):
            raise SppamlError(
                "Its header names a file in another folder, or with an unusual name.",
                "Keep all files of a WFDB record together, under plain names.",
            )
        name += ".hea" if has_segments else ""
        parts[name] = header.with_path(header.path.parent / name)
        if has_segments and header.sibling(name):
            parts |= _parts(parts[name], is_segment=True)
    return parts


@contextmanager
def _on_disk(header: Source, parts: dict[str, Source]) -> Iterator[str]:
    """A record path for wfdb, which reads only from disk and treats a path with `::` as a URL."""
    record = str(header.path.absolute().with_suffix(""))
    files = {**parts, "sppaml-record.hea": header}
    headers = {name: _lines(part.read()) for name, part in files.items() if name.endswith(".hea")}
    plain = {name: _plain_header(lines) for name, lines in headers.items()}
    if plain == headers and header.upload is None and header.path.suffix == ".hea" and "::" not in record:
        yield record
        return
    with TemporaryDirectory(prefix="sppaml-") as folder:
        with library_errors(_KIND):
            for name, part in files.items():
                (Path(folder) / name).write_bytes(
                    "\n".join(plain[name]).encode() if name in plain else part.read()
                )
        yield str(Path(folder) / "sppaml-record")


def _plain_header(lines: list[str]) -> list[str]:
    """The header in the forms that wfdb reads rightly: it takes 2.5e2 for 2.5, and a gain of 0 for 200."""
    rows = [line.split(None, 3) for line in lines]
    for number, row in enumerate(rows):
        # The third field is the rate on the first line, and a signal's gain on the others.
        found = NUMBER.match(row[2]) if len(row) > 2 else None
        if found:
            rest = row[2][found.end() :]
            is_uncalibrated = number > 0 and float(found[0]) == 0
            if is_uncalibrated:
                row[2] = f"200{rest.partition('/')[0]}/counts"
            elif found[2]:  # It has an exponent.
                row[2] = np.format_float_positional(float(found[0])).rstrip(".") + rest
    if rows and rows[0][3:] and rows[0][3].split()[0] == "0":
        del rows[0][3]  # A length of 0 means unknown.
    return [
        line if row == line.split(None, 3) else " ".join(row) for line, row in zip(lines, rows, strict=True)
    ]


def _channels(header: Any, record: str, stored: int) -> list[Channel]:
    segments = [segment for segment in getattr(header, "segments", None) or [header] if segment]
    layout = segments[0]
    finest = max(max(segment.samps_per_frame) for segment in segments)
    skew = max(skew or 0 for segment in segments for skew in segment.skew)
    frames = max(
        header.sig_len or 0,
        sum(getattr(header, "seg_len", None) or [0]),
        *(part.sig_len or 0 for part in segments),
    )
    _limits.check((frames + skew) * finest, _limits.SAMPLES, "samples in a channel")
    _limits.check_sparsity((frames + skew + 1) * finest * header.n_sig, stored, "samples")
    channels = []
    signals = zip(layout.sig_name, layout.units, layout.samps_per_frame, strict=True)
    for index, (label, unit, per_frame) in enumerate(signals):
        # A comment that damage has joined to the line may name the patient.
        name = (label or "").partition("#")[0].strip() or f"signal {index + 1}"
        channels.append(Channel(name, unit or "", header.fs * per_frame, partial(_samples, record, index)))
    return channels


def _samples(record: str, index: int) -> Floats:
    with library_errors(_KIND):
        return np.asarray(
            _library().rdrecord(record, channels=[index], smooth_frames=False).e_p_signal[0], dtype=float
        )


def _annotated_beats(header: Source, file: Source) -> Recording:
    time = _read_annotations(header, file).beats
    notes = [_KIND, f"bbi: between the beats that its {file.path.suffix} file marks"]
    return recording_from_beats({"time": time[:-1], "bbi": np.diff(time) * 1000}, notes)


def _with_markers(recording: Recording, header: Source) -> Recording:
    """Add the notes, and the annotations that are not beats, of all the record's annotation files."""
    events, signals = [], _parts(header)
    for suffix in _ANNOTATORS:
        file = header.sibling(header.path.stem + suffix)
        if file and file.path.name not in signals:
            try:
                events += _read_annotations(header, file).events
            except SppamlError:
                return without_damaged_markers(recording)
    return with_markers(recording, events)


def _read_annotations(header: Source, file: Source) -> Annotations:
    _limits.check(file.size, 16 * _limits.BEATS, "bytes of annotations")
    record_rate = [*_lines(header.read())[0].split(), _DEFAULT_RATE][2]
    return parse_annotations(file.read(), record_rate)
