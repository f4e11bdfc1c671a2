"""PhysioZoo's text files: a YAML header that describes each column, then the columns."""

import re
from dataclasses import replace

from sppaml.errors import SppamlError
from sppaml.io import _limits
from sppaml.io._formats.plain import read_table_rows
from sppaml.io._layout import table_after
from sppaml.io._names import unit_named
from sppaml.io._source import Source
from sppaml.recording import Recording

_RULE = re.compile(r"^[ \t\"']*---[ \t\",;]*$", re.MULTILINE)
# It takes a header that a spreadsheet has quoted or split, which a YAML parser would refuse.
_FIELD = re.compile(r'^[ \t",;\']*(- *)?(\w+) *:[ \t",;]*(.*?)[ \t",;]*$', re.MULTILINE)
# For each type of channel, a name that plain tables understand.
_NAMES = {
    "peak": "R peak",
    "time": "time",
    "interval": "RR",
    "beating rate": "HR",
    "electrography": "ECG",
    "photoplethysmography": "PPG",
    "ppg": "PPG",
}
_UNITS = {"index": "samples", "datapoint": "samples", "millivolt": "mV", "microvolt": "uV"}


def matches(source: Source) -> bool:
    rules = list(_RULE.finditer(source.head))
    if len(rules) < 2:
        return False
    keys = {key.casefold() for _, key, _ in _FIELD.findall(source.head, rules[0].end(), rules[1].start())}
    return {"channels", "type"} <= keys


def read(source: Source) -> Recording:
    opening, closing, *_ = _RULE.finditer(source.head)
    rate, channels = _described(source.head[opening.end() : closing.start()])
    table = table_after(source.text, closing.end())
    if len(table.names) != len(channels):
        raise SppamlError("It is a PhysioZoo file whose header does not fit its rows.", "Export it again.")
    names, units = [], []
    for channel in channels:
        enabled = channel.get("enable") not in ("no", "false")
        names.append(_NAMES.get(channel.get("type", ""), "") if enabled else "")
        unit = channel.get("unit", "")
        units.append(_UNITS.get(unit) or unit_named(unit))
    options = replace(source.options, rate=source.options.rate or rate)
    recording = read_table_rows(replace(table, names=names, units=units), options)
    return replace(recording, notes=("PhysioZoo file", *recording.notes), format="")


def _described(header: str) -> tuple[float | None, list[dict[str, str]]]:
    """The sampling rate, and the fields of each channel."""
    rate = None
    channels: list[dict[str, str]] = []
    for dash, key, value in _FIELD.findall(header.casefold()):
        if key == "fs" and re.fullmatch(r"[0-9]+([.,][0-9]*)?", value):
            rate = float(value.replace(",", "."))
        elif dash:
            channels.append({})
        if channels:
            channels[-1][key] = " ".join(value.replace("_", " ").split())
    return rate if rate and _limits.is_rate(rate) else None, channels
