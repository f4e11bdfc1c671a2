"""The phases or visits of a study: which each recording belongs to, and who lacks one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sppaml._arrays import Ints, Mask
from sppaml._text import listed
from sppaml.errors import SppamlError
from sppaml.features.phases import PhaseView
from sppaml.statistics.association import association
from sppaml.study.columns import as_argument, clinical_column

if TYPE_CHECKING:
    from sppaml.study.study import Study

MAX_PHASES = 8
MATCHED = "to match the other group's missing visits"


@dataclass(frozen=True, eq=False)
class Phases:
    """The phases of `--by`.

    Attributes
    ----------
    view : PhaseView
        Their column and names.
    numbers : ndarray of shape (recordings,)
        Each recording's place among those names.
    missing : DataFrame
        Per phase, the subjects of each class who lack it, and the `p` of a difference between the classes.
    is_matched : bool
        Whether the `surplus_recordings` have since been left out.
    """

    view: PhaseView
    numbers: Ints
    missing: pd.DataFrame
    is_matched: bool = False

    def recorded(self, subjects: Ints) -> Mask:
        """Who has which phase; shape (subjects, phases)."""
        return _recorded(subjects, self.numbers, len(self.view.phases))


def _recorded(subjects: Ints, numbers: Ints, phase_count: int) -> Mask:
    has_phase = np.zeros((subjects.max() + 1, phase_count), dtype=bool)
    has_phase[subjects, numbers] = True
    return has_phase


def find_phases(study: "Study", column: str) -> Phases:
    """In the order of their numbers, or else of the sheet."""
    cohort = study.cohort
    cells = clinical_column(cohort, column, as_text=True)
    if cells.isna().any():
        lacking = [one.name for one, cell in zip(cohort.recordings, cells.isna(), strict=True) if cell]
        raise SppamlError(
            f"These have no {column}: {listed(lacking)}.",
            "Fill it in, or leave those rows out.",
            cohort.source,
        )
    names = cells.unique().tolist()
    if pd.to_numeric(cells, errors="coerce").notna().all():
        names.sort(key=float)
    if len(names) > MAX_PHASES:
        raise SppamlError(
            f"The column {column!r} has {len(names)} values; there can be {MAX_PHASES} phases.",
            "Give --by a column that names the visit, and not its date or week.",
            cohort.source,
        )
    numbers = cells.map(names.index).to_numpy()
    has_phase = _recorded(study.subjects, numbers, len(names))
    missing = pd.DataFrame(~has_phase, columns=names).groupby(study.labels).sum().T
    missing.columns = pd.Index(study.classes)
    tests = [
        association(pd.Series(own, dtype=float), study.labels, clusters=study.clusters) for own in has_phase.T
    ]
    missing.insert(len(study.classes), "p", [p for _, p in tests], allow_duplicates=True)
    return Phases(PhaseView(column, tuple(names)), numbers, missing)


def require_repeats(study: "Study", phases: Phases) -> None:
    if phases.recorded(study.subjects).sum(axis=1).max() < 2:
        column = phases.view.column
        raise SppamlError(
            f"No subject has recordings of two values of {column!r}.",
            "Give a subject's rows one name in the column `subject`, or use --where "
            f"{as_argument(column)}=VALUE.",
            study.cohort.source,
        )


def surplus_recordings(study: "Study", phases: Phases) -> Mask:
    """Recordings without which each phase is as common in every class as in that which has it least.

    A missing visit often means that she had delivered. Phases differ, so even the mean of a subject's scores
    would show which ones she has. Among those who can spare the phase, the draw is random.
    """
    has_phase = phases.recorded(study.subjects)
    sites = np.zeros_like(study.labels) if study.site_numbers is None else study.site_numbers
    lots = np.random.default_rng(0).random(len(has_phase))
    for phase in reversed(range(has_phase.shape[1])):
        for site in np.unique(sites):
            classes = [
                (sites == site) & (study.labels == label) for label in np.unique(study.labels[sites == site])
            ]
            least = min(has_phase[members, phase].mean() for members in classes)
            for members in classes:
                surplus = round(has_phase[members, phase].sum() - least * members.sum())
                counts = has_phase.sum(axis=1)
                can_spare = np.flatnonzero(members & has_phase[:, phase] & (counts > 1))
                # Those with the fewest phases come first, as who misses one visit tends to miss the next.
                in_turn = can_spare[np.lexsort((lots[can_spare], counts[can_spare]))]
                has_phase[in_turn[:surplus], phase] = False
    return ~has_phase[study.subjects, phases.numbers]
