"""Which groups are told apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sppaml._arrays import Ints
from sppaml.errors import SppamlError
from sppaml.evaluation.splitters import number_subjects
from sppaml.recording import Cohort


@dataclass(frozen=True)
class Contrast:
    """The recordings that take part, and their classes.

    Attributes:
        cohort: Only the groups that take part.
        class_groups: The groups in each class. Of two classes, the second is the positive one.
        labels: Shape (recordings,); each one's class number.
        subject_numbers: Shape (recordings,); each one's subject, counted from 0.
        subject_labels: Shape (subjects,); each subject's class number.
    """

    cohort: Cohort
    class_groups: tuple[tuple[str, ...], ...]
    labels: Ints
    subject_numbers: Ints
    subject_labels: Ints

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple("+".join(groups) for groups in self.class_groups)

    @property
    def name(self) -> str:
        return " against ".join(self.classes[::-1]) if len(self.classes) == 2 else ", ".join(self.classes)

    @property
    def subject_names(self) -> list[str]:
        return list(dict.fromkeys(self.cohort.subjects.tolist()))

    def require_subjects(self, fewest: int) -> None:
        for name, count in zip(self.classes, np.bincount(self.subject_labels), strict=True):
            if count < fewest:
                raise SppamlError(
                    f"Too few subjects: {name!r} has {count}, and an honest estimate needs {fewest} a class.",
                    "Add subjects, or join or leave out groups with --positive and --negative.",
                    self.cohort.source,
                )


def choose_contrast(cohort: Cohort, positive: Sequence[str], negative: Sequence[str] = ()) -> Contrast:
    """The `positive` groups against the `negative` ones, which default to all others."""
    cases = tuple(dict.fromkeys(map(cohort.group_named, positive)))
    controls = tuple(dict.fromkeys(map(cohort.group_named, negative)))
    controls = controls or tuple(group for group in cohort.group_names if group not in cases)
    if not cases or not controls:
        raise SppamlError(
            f"There is no {'negative' if cases else 'positive'} group.",
            f"Name the cases with --positive: some, but not all, of {', '.join(cohort.group_names)}.",
            cohort.source,
        )
    if both := set(cases) & set(controls):
        raise SppamlError(f"{min(both)!r} is both positive and negative.", "Name it on one side only.")
    return contrast_of(cohort, (controls, cases))


def contrast_of(cohort: Cohort, class_groups: Sequence[Sequence[str]]) -> Contrast:
    """One class for each list of groups."""
    named = tuple(tuple(map(cohort.group_named, groups)) for groups in class_groups)
    label_of = {group: label for label, groups in enumerate(named) for group in groups}
    chosen = cohort.select(label_of)
    labels = np.array([label_of[group] for group in chosen.groups])
    try:
        return Contrast(chosen, named, labels, *number_subjects(labels, chosen.subjects))
    except SppamlError as error:
        raise SppamlError(error.cause, error.remedy, cohort.source) from None
