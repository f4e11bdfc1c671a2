"""LabChart's text export: one or more blocks, each with a header of `Key=` lines."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sppaml._arrays import Floats
from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._cells import decimal_mark
from sppaml.io._channels import Channel, recording_from_channels
from sppaml.io._markers import Events, with_markers
from sppaml.io._options import parse_seconds
from sppaml.io._source import Source
from sppaml.io._table import Table, read_rows, split_line
from sppaml.recording import Recording

_HEADER = re.compile(r"Interval=.*(?:\n[A-Za-z]+=.*)*\n?")
_COMMENT = re.compile(r"\t?#.*")
# Each comment opens with its channel's number, or with a star for all channels. A row can have several.
_COMMENT_OPENING = re.compile(r"(?:^\t?#|\s#(?=[*\d]+ ))(?:[*\d]+(?: |$))?")
# Blocks are separate runs: a gap between them keeps their beats from counting as consecutive.
_SECONDS_BETWEEN_BLOCKS = 5


@dataclass(frozen=True)
class _Block:
    rate: float
    names: list[str]
    units: list[str]
    table: Table
    comments: Events


def matches(source: Source) -> bool:
    return bool(re.search(r"^Interval=\t", source.head, re.MULTILINE)) and "\nChannelTitle=" in source.head


def read(source: Source) -> Recording:
    text = source.text
    headers = [
        found for found in _HEADER.finditer(text) if text[found.start() - 1 : found.start()] in ("", "\n")
    ]
    ends = [found.start() for found in headers[1:]] + [len(text)]
    blocks, line = [], text.count("\n", 0, headers[0].start()) + 1
    for header, end in zip(headers, ends, strict=True):
        blocks.append(_block(header[0], text[header.end() : end], line + header[0].count("\n")))
        line += text.count("\n", header.start(), end)
    first = blocks[0]
    if any(
        (block.rate, block.names, block.units) != (first.rate, first.names, first.units) for block in blocks
    ):
        raise SppamlError(
            "Its blocks differ in their rate, channels or units.", "Export one block at a time."
        )
    channels = [
        Channel(name, unit, first.rate, partial(_samples, blocks, index - len(first.names)))
        for index, (name, unit) in enumerate(zip(first.names, first.units, strict=True))
    ]
    kind = kind_with_blocks("LabChart text export", len(blocks))
    starts = block_starts([len(block.table) / block.rate for block in blocks])
    events = [
        (start + second, comment)
        for start, block in zip(starts, blocks, strict=True)
        for second, comment in block.comments
    ]
    return with_markers(recording_from_channels(channels, source.options, kind), events)


def block_starts(seconds: Sequence[float] | Floats) -> Floats:
    """When each block starts, once blocks of these lengths are joined."""
    with_gaps = np.add(seconds, _SECONDS_BETWEEN_BLOCKS)
    return np.cumsum(with_gaps) - with_gaps


def kind_with_blocks(kind: str, blocks: int) -> str:
    return f"{kind}, {blocks} blocks joined with {_SECONDS_BETWEEN_BLOCKS} s gaps" if blocks > 1 else kind


def joined_blocks(blocks: list[Floats], rate: float) -> Floats:
    gap = round(_SECONDS_BETWEEN_BLOCKS * rate) if len(blocks) > 1 else 0
    _limits.check_sparsity(gap * (len(blocks) - 1), sum(map(len, blocks)), "samples")
    pieces = blocks[:1]
    for block in blocks[1:]:
        pieces += [np.full(gap, np.nan), block]
    return np.concatenate(pieces)


def _block(header: str, body: str, first_line: int) -> _Block:
    fields = {row[0]: row[1:] for row in (split_line(line, "\t") for line in header.split("\n"))}
    names = fields.get("ChannelTitle=", [])
    while names and not names[-1]:
        names.pop()
    try:
        rate = 1 / parse_seconds(fields["Interval="][0])
    except (SppamlError, LookupError, ZeroDivisionError):
        rate = 0
    comments = []
    if "#" in body:
        comments = _comments(body, first_line)
        body = _COMMENT.sub("", body)
    rows = [line.rstrip().split("\t") for line in body[:20_000].split("\n")[:20]]
    # The time and the date may precede the channels.
    width = max(map(len, rows))
    if not 0.001 <= rate <= 1e5 or not names or width < len(names):
        raise SppamlError("It is a LabChart export whose header does not fit its rows.", "Export it again.")
    padding = ["*"] * len(names)
    unit_names = (fields.get("UnitName=", []) + padding)[: len(names)]
    ranges = fields.get("Range=", []) + padding
    # A star stands for no unit of its own. Then that of the range applies, as in "10.000 V".
    units = [
        "".join(span.split()[1:2]) if unit == "*" else unit
        for unit, span in zip(unit_names, ranges, strict=False)
    ]
    decimal = decimal_mark([cell for row in rows for cell in row])
    table = read_rows(body, "\t", width + 1, first_line, decimal)
    rate = float(f"{rate:.7g}")
    # The beats' clock counts the rows, whatever a time column says.
    timed = [(int(np.searchsorted(table.lines, line)) / rate, comment) for line, comment in comments]
    return _Block(rate, names, units, table, timed)


def _comments(body: str, first_line: int) -> list[tuple[int, str]]:
    """Each comment with the number of its line."""
    comments, line, place = [], first_line, 0
    for found in _COMMENT.finditer(body):
        line += body.count("\n", place, found.start())
        place = found.start()
        comments += [(line, comment) for comment in _COMMENT_OPENING.split(found[0])[1:]]
    return comments


def _samples(blocks: list[_Block], from_end: int) -> Floats:
    # The last column is the spare one, for a tab at the end of a row.
    parts = [block.table.numbers(len(block.table.columns) - 1 + from_end) for block in blocks]
    return joined_blocks(parts, blocks[0].rate)
