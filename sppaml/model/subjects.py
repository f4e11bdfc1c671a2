"""For a model of several phases: whose each recording is, and of which phase."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml._text import listed
from sppaml.errors import SppamlError
from sppaml.features.clinical import is_empty
from sppaml.features.phases import PhaseView
from sppaml.io._matching import ids_in, spellings_of, tokens_of
from sppaml.io._phases import cut_phases
from sppaml.io._where import value_key
from sppaml.recording import Recording


@dataclass(frozen=True)
class Grouping:
    """Recordings, with the number of each one's subject and phase.

    `inputs` has, for each recording that was given, the number of its subject. One may have become several.
    """

    recordings: list[Recording]
    subjects: Ints
    phases: Ints
    inputs: Ints

    @classmethod
    def each_alone(cls, recordings: list[Recording]) -> "Grouping":
        numbers = np.arange(len(recordings))
        return cls(recordings, numbers, np.zeros_like(numbers), numbers)

    def missing_phases(self, subject: int, view: PhaseView) -> list[str]:
        """Those that the view uses, and the subject lacks."""
        present = {view.phases[number] for number in self.phases[self.subjects == subject]}
        return [view.word_for(phase) for phase in view.shown or view.phases if phase not in present]


def group_by_subject(recordings: Sequence[Recording], view: PhaseView, cuts: Mapping[str, str]) -> Grouping:
    """A recording without a phase is cut as in training, or else has its phase in its name."""
    parts, owners, phases, sources = [], [], [], []
    for number, recording in enumerate(recordings):
        is_whole = bool(cuts) and _stated_phase(recording, view) is None
        for part in _cut(recording, cuts) if is_whole else [recording]:
            phase, from_name = _phase_of(part, view)
            owner = recording.subject or from_name
            parts.append(part)
            owners.append(owner or (f"recording {number}" if is_whole else ""))
            phases.append(phase)
            sources.append(number)
    unnamed = [phase for owner, phase in zip(owners, phases, strict=True) if not owner]
    if len(set(unnamed)) < len(unnamed):
        raise SppamlError(
            f"Several recordings have the same {view.column} and no subject.",
            "Name each one's subject, or score one subject at a time.",
        )
    subjects = pd.factorize(np.array(owners, dtype=object))[0]
    inputs = subjects[np.unique(sources, return_index=True)[1]]
    return Grouping(parts, subjects, np.array(phases), inputs)


def _cut(recording: Recording, cuts: Mapping[str, str]) -> list[Recording]:
    parts = []
    for part in cut_phases(recording, cuts):
        if isinstance(part, SppamlError):
            raise part
        parts.append(part)
    return parts


def _stated_phase(recording: Recording, view: PhaseView) -> str | None:
    cells = {name.casefold(): cell for name, cell in recording._verbatim.items()}
    cell = cells.get(view.column.casefold())
    return None if is_empty(cell) else str(cell)


def _phase_of(recording: Recording, view: PhaseView) -> tuple[int, str]:
    """Its number; and if the file's name gave it, the rest of that name, which stands for the subject."""
    known = listed(view.phases, len(view.phases))
    stated = _stated_phase(recording, view)
    if stated is not None:
        keys = list(map(value_key, view.phases))
        if value_key(stated) not in keys:
            raise SppamlError(
                f"Its {view.column} is none of those that the model knows: {known}.",
                "Correct it, or leave its row out with --where.",
                recording.name,
            )
        return keys.index(value_key(stated)), ""

    path = PurePath(recording.name.replace("\\", "/"))
    tokens = tokens_of(f"{path.parent} {path.stem}")
    phase_of = {
        spelling: number
        for number, phase in enumerate(view.phases)
        for spelling in spellings_of(view.column, phase)
    }
    found = ids_in(phase_of, tokens)
    if len({phase_of[spelling] for spelling in found}) != 1:
        raise SppamlError(
            f"The model needs each recording's {view.column}, which is one of {known}.",
            f"Put it in the file's name, or give a sheet with the columns file, subject and {view.column}.",
            recording.name,
        )
    rest = f" {' '.join(tokens)} ".replace(f" {' '.join(found[0])} ", " ")
    return phase_of[found[0]], f"file {rest}"


def with_subjects(recordings: Sequence[Recording], subjects: Ints) -> list[Recording]:
    """Each under its number, whatever name it had."""
    return [replace(one, subject=str(number)) for one, number in zip(recordings, subjects, strict=True)]
