"""The settings of `sppaml screen`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import field_validator, model_validator

from sppaml._constants import PAPER_CONTRASTS, SIGNALS
from sppaml.analyses.settings import (
    CLEAN,
    NEGATIVE,
    SEED,
    WITHIN_SUBJECT,
    CheckedSettings,
    Names,
    option,
    two_classes,
)
from sppaml.errors import SppamlError, match_name

if TYPE_CHECKING:
    from sppaml.recording import Cohort
    from sppaml.study import Study

_CHOICES = {
    "contrasts": list(PAPER_CONTRASTS),
    "signals": list(SIGNALS),
    "grids": ["predefined", "adapted"],
    "rotations": ["unrotated", "rotated", "rescaled"],
    "boxes": ["fine", "coarse"],
}


class ScreenSettings(CheckedSettings):
    """The options of `sppaml screen`, and the `[screen]` table of an experiment file."""

    distributed = True
    averages_clusters = True
    scores_subjects = True

    positive: Names = option([], "The cases' groups. [default: the paper's contrasts, else each two groups]")
    negative: Names = NEGATIVE
    contrasts: Names = option([], "Some of the paper's contrasts, as VIII,IX.")
    signals: Names = option([], "Of bbi,sbp,dbp,resp. [default: those that all have]")
    grids: Names = option(_CHOICES["grids"], "The grids.", min_length=1)
    rotations: Names = option(_CHOICES["rotations"][:2], "Also: rescaled, after rotating.", min_length=1)
    boxes: Names = option(_CHOICES["boxes"], "Of 1728 and of 216 cubelets.", min_length=1)
    top: int = option(3, "Best pairs and single features to list.", ge=1, le=100)
    candidates: int | Literal["all"] = option(500, "Search widely, pairing this many of each kind, or all.")
    wide: bool = option(False, "Rank all features, and pairs from any boxes, by leave-one-out AUC.")
    permutations: int = option(200, "Shuffles of the labels.", ge=20, le=100_000)
    within_subject: bool = WITHIN_SUBJECT
    clean: bool = CLEAN
    seed: int = SEED

    @field_validator(*_CHOICES)
    @classmethod
    def _known(cls, names: list[str], field: Any) -> list[str]:
        chosen = {match_name("choice", name, _CHOICES[field.field_name]) for name in names}
        return [name for name in _CHOICES[field.field_name] if name in chosen]

    @field_validator("candidates", mode="before")
    @classmethod
    def _enough_candidates(cls, value: Any) -> int | str:
        count = int(value) if isinstance(value, str) and value.isdecimal() else value
        if count != "all" and not (isinstance(count, int) and count >= 2):
            raise SppamlError(f"It is {value!r}.", "Give a whole number from 2, or all.")
        return count

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.contrasts and (self.positive or self.negative):
            raise SppamlError(
                "--contrasts does not go with --positive or --negative.", "Give one or the other."
            )
        return self

    @property
    def searches_widely(self) -> bool:
        return self.wide or "candidates" in self.model_fields_set

    def check_groups(self, known: Sequence[str], source: str) -> None:
        if self.positive or self.negative:
            two_classes(self.positive, self.negative, known, source)

    def study(self, cohort: "Cohort") -> "Study":
        """Each group that is in any contrast, as a class of its own."""
        from sppaml.study import settle_study

        from .contrasts import plan_contrasts

        contrasts, _ = plan_contrasts(cohort, self)
        wanted = {group for contrast in contrasts.values() for group in contrast.cohort.group_names}
        groups = [[group] for group in cohort.group_names if group in wanted]
        return settle_study(cohort, groups, **self._study_options())

    def _study_options(self) -> dict[str, Any]:
        """The paper's protocol includes its filter. The wider search takes the default cleaner."""
        return super()._study_options() | {"cleaning": {} if self.searches_widely else {"method": "wessel"}}

    def inapplicable(self, has_signals: bool) -> dict[str, str]:
        of_boxes = () if has_signals else ("signals", "grids", "rotations", "boxes")
        return super().inapplicable(has_signals) | dict.fromkeys(of_boxes, "on a table of subjects")


SETTINGS = ScreenSettings
