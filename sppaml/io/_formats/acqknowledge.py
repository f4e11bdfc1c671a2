"""AcqKnowledge's text export: the sample interval, a name and a unit for each channel, then the samples."""

import re
from functools import partial

from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._cells import decimal_mark, is_value
from sppaml.io._channels import Channel, rate_of_step, recording_from_channels
from sppaml.io._source import Source
from sppaml.io._table import read_rows, split_line
from sppaml.recording import Recording

_SIGNATURE = re.compile(
    r"^ *(\d+(?:[.,]\d+)?(?:[eE]-?\d+)?) (m?)sec/sample.*\n *(\d{1,9}) channels?.*\n", re.MULTILINE
)


def matches(source: Source) -> bool:
    return "sec/sample" in source.head and bool(_SIGNATURE.search(source.head))


def read(source: Source) -> Recording:
    opening = next(_SIGNATURE.finditer(source.text))
    interval = float(opening[1].replace(",", ".")) / (1000 if opening[2] else 1)
    count = int(opening[3])
    _limits.check(count, _limits.CHANNELS, "channels")
    *described, body = source.text[opening.end() :].split("\n", 2 * count)
    lines = body[:20_000].split("\n")[:30]
    delimiter = next((mark for mark in "\t;," if mark in "".join(lines)), "\t")
    rows = [split_line(line.rstrip(f"{delimiter} "), delimiter) for line in lines]
    first = next((number for number, row in enumerate(rows) if is_value(row[0]) and is_value(row[-1])), None)
    if first is None or len(described) < 2 * count or not interval or not 0 < count <= len(rows[first]):
        raise SppamlError(
            "It is an AcqKnowledge export whose header does not fit its rows.", "Export it again."
        )
    width = len(rows[first])
    # Without a time column, the row of sample counts is all numbers. It follows the row CH1, CH2.
    if first and rows[first - 1][0].startswith("CH") and all(cell.isdigit() for cell in rows[first]):
        first += 1
    line = source.text.count("\n", 0, opening.end()) + 2 * count + first + 1
    decimal = decimal_mark([cell for row in rows[first:] for cell in row])
    table = read_rows("".join(body.split("\n", first)[first:]), delimiter, width + 1, line, decimal)
    described = [text.strip(f"{delimiter} ") for text in described]
    # The channels are the last columns. A time column before them is not needed.
    channels = [
        Channel(name, unit, rate_of_step(interval), partial(table.numbers, width - count + index))
        for index, (name, unit) in enumerate(zip(described[::2], described[1::2], strict=True))
    ]
    return recording_from_channels(channels, source.options, "AcqKnowledge text export")
