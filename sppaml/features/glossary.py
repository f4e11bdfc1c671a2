"""The words for features on pages and in figures."""

import functools
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from sppaml.features._block import Block
from sppaml.features._feature import Feature
from sppaml.features._planning import plan_block
from sppaml.features._registry import FAMILIES
from sppaml.features.phases import PhaseView
from sppaml.features.pulse import PULSE_FEATURES
from sppaml.recording import SIGNALS, Recording, Waveform


class Glossary:
    """Features by name. It remembers which ones were shown, so that a page explains just those."""

    def __init__(self, features: Iterable[Feature] = ()) -> None:
        self._features = {one.name: one for one in features}
        self._shown: dict[str, None] = {}

    @classmethod
    def of(
        cls, blocks: Iterable[Block], per_pulse: bool = False, view: PhaseView | None = None
    ) -> "Glossary":
        found = cls(PULSE_FEATURES if per_pulse else ())
        for block in blocks:
            features = block.features
            if block.family == "table":
                features = describe_columns([one.name for one in features])
            elif block.learner:
                # Every output that a fit could give, for up to 20 classes.
                everything = np.ones((20, len(features)), dtype=bool)
                features = block.learner._output_features(features, everything)
            found.add(features)
            if view:
                found.add(view.features([found[name] for name in block.columns]))
        return found

    def add(self, features: Iterable[Feature]) -> None:
        self._features |= {one.name: one for one in features}

    def __getitem__(self, name: str) -> Feature:
        return self._features.get(name) or Feature(name, name)

    def label(self, name: str, plain: bool = False) -> str:
        """Capitalised, unless it is a user's own column. If `plain`, a logarithm has that of its source."""
        label = (self[name].plain() if plain else self[name]).label
        return label if label == name else label[0].upper() + label[1:]

    def __call__(self, name: str, plain: bool = False) -> str:
        """The label with the unit, such as "RR interval: RMSSD (ms)"."""
        self._shown[name] = None
        unit = (self[name].plain() if plain else self[name]).unit
        return self.label(name, plain) + (f" ({unit})" if unit else "")

    def originals(self, names: Collection[str]) -> dict[str, str]:
        """For each feature that only restates another of `names`, as its logarithm does: that other one."""
        sources = {name: self[name].log_of or self[name].function_of for name in names}
        return {name: source for name, source in sources.items() if source and source in names}

    def listed(self, names: Iterable[str], most: int = 2) -> str:
        """The first few labels, for a note."""
        labels = [self[name].label for name in names]
        return "; ".join(labels if len(labels) <= most else [*labels[:most], "..."])

    def entries(self) -> pd.DataFrame:
        """One row for each feature of ours that was shown."""
        rows = sorted(
            (self.label(name), self[name].unit or "none", self[name].meaning, name)
            for name in self._shown
            if self[name].meaning
        )
        return pd.DataFrame(rows, columns=["Feature", "Unit", "Meaning", "Name in files"])


def describe_columns(names: list[str]) -> list[Feature]:
    """Our own descriptions, if most of the names are ours; in another table, `rsa` can be anything."""
    ours = [_default_features()[name] for name in names if name in _default_features()]
    return ours if 2 * len(ours) > len(names) else []


@functools.cache
def _default_features() -> dict[str, Feature]:
    waveforms = dict.fromkeys(("pulse", "respiration"), Waveform(np.zeros(700), 1))
    # Long enough for every window; only the names are taken.
    complete = [Recording(pd.DataFrame(1000.0, range(700), SIGNALS), waveforms=waveforms)]
    blocks = [
        plan_block(name, complete) for name in FAMILIES if name not in ("clinical", "table", "interest")
    ]
    blocks.append(plan_block("entropy", complete, {"pairs": "bbi_respiration"}))
    return {one.name: one for block in blocks for one in block.features}
