"""Read options, and parsers for their command-line forms."""

import codecs
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sppaml.errors import SppamlError, check_known, unknown_name
from sppaml.io import _limits
from sppaml.io._names import BEAT_ROLES, LABEL_ROLES, WAVEFORM_ROLES, channel_meaning, unit_named

SECONDS_IN = {"s": 1.0, "ms": 0.001, "min": 60.0, "h": 3600.0}
MMHG_IN = {"mmHg": 1.0, "kPa": 7.50061683}
ALLOWED_UNITS = {
    "time": (*SECONDS_IN, "samples"),
    "bbi": ("ms", "s", "samples", "bpm"),
    "sbp": tuple(MMHG_IN),
    "dbp": tuple(MMHG_IN),
    "resp": ("s", "ms", "bpm"),
    "pressure": tuple(MMHG_IN),
}
BLIND, NOT_BLIND = "blind", "not blind"
_ROLES = ("time", *BEAT_ROLES, *WAVEFORM_ROLES, *LABEL_ROLES)


@dataclass(frozen=True)
class ReadOptions:
    """Options for files that can be read in more than one way. Most files need none.

    Parameters
    ----------
    columns : dict of str to str or int
        The column or channel of each role, by name or by number from 1, such as
        `{"bbi": "RR", "ecg": 2}`. `"none"` leaves that signal out.
    units : dict of str to str
        The unit of each signal, such as `{"bbi": "s", "sbp": "kPa"}`.
    rate : float, optional
        Sampling rate in Hz, for waveforms without times and for beats given as sample numbers.
    encoding : str, optional
        The code page of text that has no byte-order mark, such as `"cp1251"`.
    sheet : str or int, optional
        The sheet of a workbook, by name or by number from 1.
    start, end : float, optional
        Keep the part with `start` <= time < `end`, in seconds.
    skip_bad : bool
        Leave unreadable recordings out of a cohort, and list them in `Cohort.skipped`.
    pressure_delay : float, optional
        Seconds by which a pressure waveform lags the ECG, at least. By default the delay is found.
    recordings : str or path, optional
        A folder whose recordings are joined to a list of subjects, by the IDs in the files' names.
    exclude : dict of str to str
        The subjects to leave out of a cohort, each with the reason. `"G7: G7_rest.txt"` names one recording.
    where : dict of str to str or list of str
        Keep a cohort's rows in which each of these columns holds one of these values.
    phases : dict of str to str
        Cut each recording of a cohort into phases, such as `{"rest": "0..5min", "tilt": "tilt up..+5min"}`.
    matches : dict of str to str
        For a file in `recordings`, whose it is, where its name does not tell. An empty text leaves it out.
    review : dict of str to str
        The recordings that someone has looked at, each as `"blind"` to the group or `"not blind"`.

    Examples
    --------
    >>> options = ReadOptions(columns={"resp": "none"}, end=60)
    >>> read_recording("cohort/beats/PE001.csv", options).signals
    ('bbi', 'sbp', 'dbp')
    """

    columns: dict[str, str | int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    rate: float | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    start: float | None = None
    end: float | None = None
    skip_bad: bool = False
    pressure_delay: float | None = None
    recordings: str | Path | None = None
    exclude: dict[str, str] = field(default_factory=dict)
    where: dict[str, Any] = field(default_factory=dict)
    phases: dict[str, str] = field(default_factory=dict)
    matches: dict[str, str] = field(default_factory=dict)
    review: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_known("kind of column", self.columns, _ROLES)
        check_known("kind of review", self.review.values(), (BLIND, NOT_BLIND))
        object.__setattr__(self, "units", {role: _unit(role, unit) for role, unit in self.units.items()})
        where = {name: own if isinstance(own, list | tuple) else [own] for name, own in self.where.items()}
        object.__setattr__(self, "where", {name: list(map(str, own)) for name, own in where.items()})
        for name, span in self.phases.items():
            if ".." not in span:
                raise SppamlError(
                    f"The phase {name} is {span!r}.", "Give START..END, as in rest=0..5min or tilt=up..down."
                )
        if self.rate is not None and not _limits.is_rate(self.rate):
            raise SppamlError(
                f"The rate is {self.rate:g}.",
                f"Give it in Hz, from {_limits.SLOWEST_RATE} to {_limits.FASTEST_RATE}.",
            )
        for name, value in (("start", self.start), ("end", self.end)):
            if value is not None and not 0 <= value < math.inf:
                raise SppamlError(f"The {name} is {value:g}.", "Give seconds, from 0 up.")
        if self.pressure_delay is not None and not 0 <= self.pressure_delay <= 10:
            raise SppamlError(
                f"The pressure delay is {self.pressure_delay:g}.", "Give seconds, from 0 to 10."
            )
        if self.end is not None and self.end <= (self.start or 0):
            raise SppamlError("The end is not after the start.", "Give both from the recording's beginning.")
        try:
            if self.encoding:
                b"a".decode(codecs.lookup(self.encoding).name, errors="ignore")
        except (LookupError, ValueError):
            raise SppamlError(
                f"Unknown encoding {self.encoding!r}.", "Name one such as utf-8, cp1252 or cp1251."
            ) from None

    def leaves_out(self, role: str) -> bool:
        """Whether `columns` gives "none" for this `role`."""
        return str(self.columns.get(role, "")).casefold() == "none"


def for_any_file(options: ReadOptions) -> ReadOptions:
    """Without the options that belong to one cohort."""
    return replace(options, recordings=None, exclude={}, where={}, phases={}, matches={}, review={})


def parse_columns(columns: Iterable[str], channels: Iterable[str]) -> dict[str, str | int]:
    """Parse pairs such as `bbi=RR`. A bare column is `bbi`; a bare channel has its name's role, or `ecg`."""
    chosen: dict[str, str | int] = {role or "bbi": name for role, name in _pairs(columns)}
    return chosen | {role or channel_meaning(name).role or "ecg": name for role, name in _pairs(channels)}


def parse_units(texts: Iterable[str]) -> dict[str, str]:
    """Parse pairs such as `bbi=s`. A bare unit applies to the pressures if it fits them, else to `bbi`."""
    units = {}
    for role, unit in _pairs(texts):
        fitting = ("sbp", "dbp", "pressure") if unit_named(unit) in MMHG_IN else ("bbi",)
        units.update(dict.fromkeys([role] if role else fitting, unit))
    return units


def parse_where(texts: Iterable[str]) -> dict[str, list[str]]:
    """Parse pairs such as `visit=1`. A column that stands twice may hold either value."""
    where: dict[str, list[str]] = {}
    for column, value in _named(texts, "COLUMN=VALUE", "--where visit=1"):
        where.setdefault(column, []).append(value)
    return where


def parse_phases(texts: Iterable[str]) -> dict[str, str]:
    """Parse pairs such as `rest=0..5min`."""
    pairs = _named(texts, "NAME=START..END", "--phase rest=0..5min")
    if len({name.casefold() for name, _ in pairs}) < len(pairs):
        raise SppamlError("Two phases have the same name.", "Give each --phase its own.")
    return dict(pairs)


def _named(texts: Iterable[str], form: str, example: str) -> list[tuple[str, str]]:
    pairs = []
    for text in texts:
        name, equals, value = text.partition("=")
        if not (equals and name.strip()):
            raise SppamlError(f"{text!r} is not {form}.", f"For example: {example}.")
        pairs.append((name.strip(), value.strip()))
    return pairs


def parse_seconds(text: str, unit: str = "s") -> float:
    """Seconds from `90`, `1.5 min` or `0:01:30`."""
    text = text.strip().replace(",", ".")
    clock = re.fullmatch(r"(\d+):(\d\d):(\d\d(?:\.\d+)?)", text)
    if clock:
        return float(clock[1]) * 3600 + float(clock[2]) * 60 + float(clock[3])
    plain = re.fullmatch(r"(\d+\.?\d*(?:[eE][+-]?\d+)?)\s*([a-zA-Z]*)", text)
    if plain:
        unit = unit_named(plain[2]) if plain[2] else unit
        if unit in SECONDS_IN:
            return float(plain[1]) * SECONDS_IN[unit]
    raise SppamlError(
        f"{text!r} is not a clear start or end.",
        "Count from the recording's beginning: 90 (seconds), 1.5min or 0:01:30.",
    )


def _pairs(texts: Iterable[str]) -> list[tuple[str, str]]:
    parts = [part for text in texts for part in re.split(r";|,(?=\s*\w+\s*=)", text) if part.strip()]
    split = [part.split("=", 1) if "=" in part else ["", part] for part in parts]
    return [(role.strip().casefold(), value.strip()) for role, value in split]


def _unit(role: str, unit: str) -> str:
    check_known("signal for a unit", [role], ALLOWED_UNITS)
    if unit_named(unit) not in ALLOWED_UNITS[role]:
        raise unknown_name(f"unit of {role}", unit, ALLOWED_UNITS[role])
    return unit_named(unit)


def option_flags(options: ReadOptions) -> list[str]:
    """The options as the command line takes them."""
    flags = [f"--column={role}={name}" for role, name in options.columns.items()]
    flags += [f"--unit={role}={unit}" for role, unit in options.units.items()]
    flags += [f"--where={column}={value}" for column, own in options.where.items() for value in own]
    flags += [f"--phase={name}={span}" for name, span in options.phases.items()]
    for name in ("rate", "encoding", "sheet", "start", "end", "pressure_delay", "recordings"):
        value = getattr(options, name)
        if value is not None:
            flags.append(f"--{name.replace('_', '-')}={value}")
    return [*flags, "--skip-bad"] if options.skip_bad else flags
