"""A subject's features from several phases or visits, as one row."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sppaml._arrays import Floats, Ints
from sppaml.features._feature import Feature


@dataclass(frozen=True)
class PhaseView:
    """How the phases enter an analysis. Models store it.

    Attributes
    ----------
    column : str
        The clinical column that holds each recording's phase.
    phases : tuple of str
        All of them, in order.
    shown : tuple of str
        Those whose features stand side by side, followed by the change from the first to each other one.
        Without any, each recording keeps its own row, and a subject's scores are averaged.
    """

    column: str
    phases: tuple[str, ...]
    shown: tuple[str, ...] = ()

    def candidates(self) -> list["PhaseView"]:
        """The averaged scores, each phase alone, and the phases with their changes."""
        choices = [(), *((phase,) for phase in self.phases), self.phases]
        return [replace(self, shown=shown) for shown in dict.fromkeys(choices)]

    @property
    def with_changes(self) -> "PhaseView":
        return replace(self, shown=self.phases)

    @property
    def title(self) -> str:
        if len(self.shown) == 1:
            return f"{self.parts[0]} alone"
        return "the phases with their changes" if self.shown else "the averaged scores"

    def word_for(self, phase: str) -> str:
        """Such as "tilt", or "visit 2"."""
        return phase if phase[:1].isalpha() else f"{self.column} {phase}"

    @property
    def parts(self) -> list[str]:
        """The name of each set of columns: the phases, and then the changes."""
        words = list(map(self.word_for, self.shown))
        return [*words, *(f"{word} minus {words[0]}" for word in words[1:])]

    def arranged(self, values: Floats, subjects: Ints, phases: Ints) -> Floats:
        """From a row per recording to shape (subjects, parts × features); NaN where a phase is missing.

        `subjects` and `phases` number each row's. Two recordings of one phase count by their mean.
        """
        everyone = np.arange(subjects.max() + 1)
        levels = []
        for phase in self.shown:
            rows = phases == self.phases.index(phase)
            means = pd.DataFrame(values[rows]).groupby(subjects[rows]).mean()
            levels.append(means.reindex(everyone).to_numpy(float))
        return np.hstack([*levels, *(level - levels[0] for level in levels[1:])])

    def names(self, names: Iterable[str]) -> NDArray[Any]:
        """Those of the arranged columns, such as `tilt:bbi_mean`."""
        own = list(names)
        return np.array([f"{part}:{name}" for part in self.parts for name in own], dtype=object)

    def table(self, table: pd.DataFrame, subjects: Ints, phases: Ints) -> pd.DataFrame:
        """`arranged`, with the columns' names."""
        return pd.DataFrame(self.arranged(table.to_numpy(float), subjects, phases), columns=self.names(table))

    def features(self, features: Sequence[Feature]) -> list[Feature]:
        """The descriptions of the arranged columns."""
        levels, changes = self.parts[: len(self.shown)], self.parts[len(self.shown) :]
        described = [one.tagged([part]) for part in levels for one in features]
        # The change of a logarithm is no function of the change itself.
        return described + [
            one._replace(log_of=None, function_of=None, cubelet=None, node=None).tagged([part])
            for part in changes
            for one in features
        ]
