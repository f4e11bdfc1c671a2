"""From recordings to the rows that a pipeline takes: the same steps in training and in scoring."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml._parallel import collect, run_threads
from sppaml.errors import SppamlError, unknown_name
from sppaml.features import Block, CleanBeats
from sppaml.features.pulse import PULSE_ATTRIBUTES, pulse_table
from sppaml.recording import SIGNALS, Recording


@dataclass(frozen=True)
class Recipe:
    """Cleaning and feature settings; nothing in it is learnt.

    Attributes:
        cleaning: All parameters of `CleanBeats`, or None to take the beats as they are.
        blocks: The feature families.
        per_pulse: A row is one pulse's attributes, rather than one recording's features.
    """

    cleaning: Mapping[str, Any] | None
    blocks: tuple[Block, ...] = ()
    per_pulse: bool = False

    @property
    def signals(self) -> list[str]:
        if self.per_pulse:
            return ["pulse"]
        return list(dict.fromkeys(signal for block in self.blocks for signal in block.signals))

    def check(self, recordings: Sequence[Recording]) -> None:
        """Name, in one go, every recording that lacks a beat signal which the features need."""
        needed = [signal for signal in SIGNALS if signal in self.signals]
        lacking = [one for one in recordings if not set(needed) <= set(one.signals)]
        if lacking:
            absent = next(signal for signal in needed if signal not in lacking[0].signals)
            others = ", ".join(one.name or "unnamed" for one in lacking[1:])
            raise SppamlError(
                f"The recording has no {absent!r} signal; the model needs {', '.join(needed)}."
                + f" These lack a signal too: {others}." * bool(others),
                "Give recordings with all of them, or train a model on the signals that yours have.",
                lacking[0].name,
            )

    def clean(self, recordings: Sequence[Recording]) -> list[Recording]:
        if self.cleaning is None:
            return list(recordings)
        return list(CleanBeats(**self.cleaning).fit_transform(recordings))

    def tables(self, cleaned: Sequence[Recording]) -> tuple[dict[str, pd.DataFrame], Ints]:
        """Each family's table, and the number of the recording that each row came from."""
        if not self.per_pulse:
            tables = ((block.family, block.table(cleaned)) for block in self.blocks)
            return dict(collect(tables, len(self.blocks), "Feature families")), np.arange(len(cleaned))
        pulses = run_threads(_pulse_rows, cleaned, "Pulses")
        owners = np.repeat(np.arange(len(cleaned)), [len(table) for table in pulses])
        return {"pulse": pd.concat(pulses, ignore_index=True)}, owners

    def to_json(self) -> dict[str, Any]:
        blocks = [block.to_json() for block in self.blocks]
        return {"cleaning": self.cleaning, "features": blocks, "per_pulse": self.per_pulse}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Recipe":
        return cls(stored["cleaning"], tuple(map(Block.from_json, stored["features"])), stored["per_pulse"])


def cleaning_settings(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter spelt out, so that a saved model does not move with a later default."""
    defaults = CleanBeats().get_params()
    for key in changes:
        if key not in defaults:
            raise unknown_name("cleaning setting", key, defaults)
    return {**defaults, **changes}


def fingerprint(recording: Recording) -> str:
    """A digest of what a recording holds, whatever its file's name or format."""
    digest = hashlib.sha256()
    for signal in recording.signals:
        digest.update(np.nan_to_num(recording.values(signal)).round(3).tobytes())
    if not recording.signals:
        digest.update(repr(sorted(recording.clinical.items())).encode())
    return digest.hexdigest()[:16]


def _pulse_rows(recording: Recording) -> pd.DataFrame:
    table = pulse_table(recording)[list(PULSE_ATTRIBUTES)].astype(float)
    if table.empty:
        raise SppamlError(
            "No usable pulse was found.", "Check the waveform with `sppaml pulses`.", recording.name
        )
    return table
