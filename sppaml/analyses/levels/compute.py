"""Levels of subjects' and groups' boxes, and the level of interest (Garcia 2018)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Ints, Mask
from sppaml._constants import THRESHOLDS
from sppaml._text import counted
from sppaml.errors import SppamlError
from sppaml.features import LevelOfInterest
from sppaml.measures.boxes import STEPS, cell_number
from sppaml.measures.levels import cubelet_levels, group_box, level_counts, threshold_reached
from sppaml.study import Study

from .boxes import Boxes, PrecomputedBoxes, boxes_of
from .settings import LevelsSettings

TABLES = (
    "subjects",
    "subject_cubelets",
    "groups",
    "group_cubelets",
    "interest",
    "interest_subjects",
    "appearances",
)
_MAX_GROUPS = 24


@dataclass(frozen=True, eq=False)
class Levels:
    """The levels of one kind of box. `level` is the level of interest; None takes every level.

    It describes all subjects with their groups known, so it is no input for a classifier.
    """

    boxes: Boxes
    thresholds: Sequence[float] = THRESHOLDS
    level: int | None = None

    def __post_init__(self) -> None:
        LevelOfInterest(self.level, self.thresholds)._check()
        if len(self.group_names) > _MAX_GROUPS:
            raise SppamlError(
                f"There are {len(self.group_names)} groups; at most {_MAX_GROUPS} can be compared.",
                "Check the group column, or join groups.",
                self.boxes.cohort.source,
            )

    @cached_property
    def group_names(self) -> list[str]:
        return self.boxes.cohort.group_names

    @cached_property
    def group_values(self) -> Floats:
        """The group boxes, shape (groups, cubelets)."""
        return np.array([group_box(self.boxes.values[self.members(group)]) for group in self.group_names])

    def members(self, group: str) -> Ints:
        """The rows of a group's recordings that have a box."""
        return np.flatnonzero((self.boxes.cohort.groups == group) & ~np.isnan(self.boxes.values).any(axis=1))

    def size(self, group: str) -> str:
        """Such as "21 subjects", or "21 subjects, 30 recordings"."""
        subjects = self.boxes.cohort.subjects[self.members(group)]
        people = counted(len(set(subjects)), "subject")
        return people if len(set(subjects)) == len(subjects) else f"{people}, {len(subjects)} recordings"

    @cached_property
    def subjects(self) -> pd.DataFrame:
        """One row per recording: its cubelets and its percentage of points at each level."""
        return self._counts(self._recordings, self.boxes.values)

    @cached_property
    def subject_cubelets(self) -> pd.DataFrame:
        """One row per cubelet that has a level in a recording's box, indexed by the recording's row."""
        return self._cubelet_rows(self._recordings, self.boxes.values)

    @cached_property
    def groups(self) -> pd.DataFrame:
        sizes = [len(self.members(group)) for group in self.group_names]
        return self._counts(pd.DataFrame({"group": self.group_names, "recordings": sizes}), self.group_values)

    @cached_property
    def group_cubelets(self) -> pd.DataFrame:
        return self._cubelet_rows(pd.DataFrame({"group": self.group_names}), self.group_values)

    @cached_property
    def interest(self) -> pd.DataFrame:
        """A group's cubelets of interest, with its members' mean value and mean threshold."""
        table = self.group_cubelets.rename(columns={"percent": "mean_percent"})
        table = table if self.level is None else table[table["level"] == self.level]
        reached = self.interest_subjects.groupby(["group", "cubelet"])["threshold"].mean()
        return table.join(reached.rename("mean_threshold"), on=["group", "cubelet"]).reset_index(drop=True)

    @cached_property
    def interest_subjects(self) -> pd.DataFrame:
        """Each recording's value, and own threshold, in its group's cubelets of interest."""
        of_groups = cubelet_levels(self.group_values, self.thresholds)
        wanted = np.zeros(self.boxes.values.shape, dtype=bool)
        for group, levels in zip(self.group_names, of_groups, strict=True):
            wanted[self.members(group)] = levels > 0 if self.level is None else levels == self.level
        return self._cubelet_rows(self._recordings, self.boxes.values, wanted)

    @cached_property
    def appearances(self) -> pd.DataFrame:
        """Per cubelet and level: in how many group boxes it has that level, and in which."""
        keys = [name for name in self.group_cubelets if name not in ("group", "percent")]
        table = self.group_cubelets.groupby(keys)["group"].agg(appearances="size", groups=" | ".join)
        return table.reset_index().sort_values(["level", "appearances"], ascending=[True, False])

    @cached_property
    def _recordings(self) -> pd.DataFrame:
        cohort = self.boxes.cohort
        files = [recording.name for recording in cohort.recordings]
        return pd.DataFrame({"file": files, "subject": cohort.subjects, "group": cohort.groups})

    def _counts(self, labels: pd.DataFrame, values: Floats) -> pd.DataFrame:
        counts = np.array([level_counts(box, self.thresholds) for box in values])
        columns = {"occupied": pd.array(np.sign(values).sum(axis=1), dtype="Int64")}
        for number in range(len(self.thresholds)):
            columns[f"level{number + 1}_cubelets"] = pd.array(counts[:, 0, number], dtype="Int64")
        shares = {f"level{number}_share": share for number, share in enumerate(counts[:, 1].T, start=1)}
        return labels.assign(box=self.boxes.title, **columns, **shares)

    def _cubelet_rows(self, labels: pd.DataFrame, values: Floats, wanted: Mask | None = None) -> pd.DataFrame:
        levels = cubelet_levels(values, self.thresholds)
        rows, cells = np.nonzero(levels if wanted is None else wanted)
        order = np.lexsort((-values[rows, cells], rows))
        rows, cells = rows[order], cells[order]
        x, y, z = np.array(np.unravel_index(cells, (self.boxes.bins,) * 3)) + 1
        return labels.iloc[rows].assign(
            box=self.boxes.title,
            cubelet=pd.array([self.boxes.names[cell] for cell in cells], dtype="str"),
            x=x,
            y=y,
            z=z,
            **({"cell": cell_number(x, y, z)} if self.boxes.bins == STEPS else {}),
            percent=values[rows, cells],
            level=levels[rows, cells],
            threshold=threshold_reached(levels[rows, cells], self.thresholds),
        )


def compute(study: Study, settings: LevelsSettings) -> list[Levels]:
    cohort = study.cohort
    if settings.box_options and not cohort.has_signals:
        raise SppamlError(
            f"Its boxes are precomputed, so {', '.join(settings.box_options)} cannot apply.",
            "Leave that out, or give the recordings.",
            cohort.source,
        )
    if settings.clean and not isinstance(cohort, PrecomputedBoxes):
        cohort = replace(cohort, recordings=study.cleaned)
    return [
        Levels(boxes, settings.thresholds, settings.level) for boxes in boxes_of(cohort, settings.box_options)
    ]
