"""Cleaning and feature extraction, which are the same in training and in scoring."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sppaml._arrays import Floats, Ints
from sppaml._progress import collect
from sppaml.errors import SppamlError
from sppaml.features import Block
from sppaml.features.clinical import ClinicalColumnsExtractor
from sppaml.features.phases import PhaseView
from sppaml.features.pulse import PulseSummaryExtractor, pulse_rows
from sppaml.model.subjects import Grouping
from sppaml.predictors.decision import Voting
from sppaml.recording import SIGNALS, Recording
from sppaml.signals._cleaning import clean_all
from sppaml.signals._clock import Harmonisation


@dataclass(frozen=True)
class Recipe:
    """The settings of cleaning and feature extraction. Nothing in it is learnt.

    `cleaning` holds all parameters of `CleanBeats`, or None for no cleaning. With `per_pulse`, the one block
    is that of the `pulse` family, and a row is one pulse rather than one recording. A `harmonisation`
    comes before cleaning. A user's Pipeline of recordings has no blocks, and `needs` what it names.
    With a `view` of phases, a subject's recordings get one score; `cuts` makes the phases of a whole
    recording.
    """

    cleaning: Mapping[str, Any] | None
    blocks: tuple[Block, ...] = ()
    per_pulse: bool = False
    harmonisation: Harmonisation | None = None
    needs: Mapping[str, Any] = field(default_factory=dict)
    view: PhaseView | None = None
    cuts: Mapping[str, str] = field(default_factory=dict)

    @property
    def signals(self) -> list[str]:
        own = [signal for block in self.blocks for signal in block.signals]
        return list(dict.fromkeys([*own, *self.needs.get("signals", ())]))

    @property
    def voting(self) -> Voting:
        return "hard" if self.per_pulse else "soft"

    def check(self, recordings: Sequence[Recording]) -> None:
        """Raise one error that names every recording that lacks a beat signal which the features need."""
        needed = [signal for signal in SIGNALS if signal in self.signals]
        lacking = [one for one in recordings if not set(needed) <= set(one.signals)]
        if lacking:
            absent = next(signal for signal in needed if signal not in lacking[0].signals)
            others = ", ".join(one.name or "unnamed" for one in lacking[1:])
            also = f" These lack a signal too: {others}." if others else ""
            raise SppamlError(
                f"The recording has no {absent!r} signal; the model needs {', '.join(needed)}.{also}",
                "Give recordings with all of them, or train a model on the signals that yours have.",
                lacking[0].name,
            )

    def harmonise(self, recordings: Sequence[Recording]) -> list[Recording]:
        return [self.harmonisation.apply(one) if self.harmonisation else one for one in recordings]

    def clean(self, recordings: Sequence[Recording]) -> list[Recording]:
        if self.cleaning is None:
            return list(recordings)
        return clean_all(recordings, self.cleaning)

    def tables(self, cleaned: Sequence[Recording]) -> tuple[dict[str, pd.DataFrame], Ints]:
        """Each family's table, and the number of the recording that each row came from."""
        if not self.per_pulse:
            tables = ((block.family, block.table(cleaned)) for block in self.blocks)
            return dict(collect(tables, len(self.blocks), "Feature families")), np.arange(len(cleaned))
        pulses, sources = pulse_rows(cleaned, **vars(self.blocks[0].extractors[0]))
        return {"pulse": pulses}, sources

    def rows(
        self, cleaned: Sequence[Recording], columns: NDArray[Any], grouping: Grouping | None = None
    ) -> tuple[Floats, Ints]:
        """`tables` as one array of these columns, and whose each row is. One not computed is a `KeyError`."""
        tables, sources = self.tables(cleaned)
        table = pd.concat(tables.values(), axis=1)
        # Extractors of one family can overlap, as two sets of scales do.
        table = table if table.columns.is_unique else table.loc[:, ~table.columns.duplicated()]
        if grouping:
            sources = grouping.subjects[sources]
        if grouping and self.view and self.view.shown:
            table = self.view.table(table, sources, grouping.phases)
            sources = np.arange(len(table))
        positions = table.columns.get_indexer(columns)
        if (positions < 0).any():
            raise KeyError(columns[positions.argmin()])
        return table.to_numpy(float)[:, positions], sources

    @property
    def clinical_inputs(self) -> dict[str, list[str] | None]:
        """The clinical columns that the features need, each with its categories, or None for a number."""
        needed: dict[str, list[str] | None] = dict(self.needs.get("clinical", {}))
        for extractor in (extractor for block in self.blocks for extractor in block.extractors):
            if isinstance(extractor, ClinicalColumnsExtractor):
                known = extractor.categories or {}
                needed |= {name: list(known[name]) if name in known else None for name in extractor.columns}
        return needed

    def to_json(self) -> dict[str, Any]:
        blocks = [block.to_json() for block in self.blocks]
        common = self.harmonisation and asdict(self.harmonisation)
        return {
            "cleaning": self.cleaning,
            "features": blocks,
            "per_pulse": self.per_pulse,
            "harmonisation": common,
            "needs": self.needs,
            "view": self.view and asdict(self.view),
            "cuts": self.cuts,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Recipe":
        blocks = tuple(map(Block.from_json, stored["features"]))
        if stored["per_pulse"]:
            # Format 1 may leave out the block, whose pulses were then not integrated.
            blocks = blocks or (Block("pulse", (PulseSummaryExtractor(integrate=False, strict=True),)),)
        common, view = stored.get("harmonisation"), stored.get("view")
        return cls(
            stored["cleaning"],
            blocks,
            stored["per_pulse"],
            common and Harmonisation(**common),
            stored.get("needs", {}),
            view and PhaseView(view["column"], tuple(view["phases"]), tuple(view["shown"])),
            stored.get("cuts", {}),
        )
