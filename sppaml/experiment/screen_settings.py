"""What `sppaml screen` is asked for, and the contrasts that follow from it."""

from itertools import combinations
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sppaml.errors import SppamlError, unknown_name
from sppaml.experiment.contrast import Contrast, choose_contrast
from sppaml.experiment.settings import JobSettings, Names
from sppaml.recording import SIGNALS, Cohort

# Fischer and Voss's contrasts: the negative groups, then the positive ones.
PAPER_CONTRASTS = {
    "I": (["CON"], ["PREG"]),
    "II": (["PREG"], ["CH"]),
    "III": (["PREG"], ["PIH"]),
    "IV": (["PREG"], ["PE"]),
    "V": (["CH"], ["PIH"]),
    "VI": (["CH"], ["PE"]),
    "VII": (["PIH"], ["PE"]),
    "VIII": (["CH", "PIH"], ["PE"]),
    "IX": (["PREG", "CH", "PIH"], ["PE"]),
    "X": (["PREG"], ["CH", "PIH", "PE"]),
}
_PAPER_GROUPS = {"CON", "PREG", "CH", "PIH", "PE"}
_CONTROL_NAMES = {"con", "control", "controls", "ctrl", "healthy", "negative", "normal", "no", "0"}
_MOST_GROUPS = 6
# A fold loses one subject of each class, and leave-one-out within it needs two.
_FEWEST_SUBJECTS = 3
_CHOICES = {
    "contrasts": list(PAPER_CONTRASTS),
    "signals": list(SIGNALS),
    "grids": ["predefined", "adapted"],
    "rotations": ["unrotated", "rotated"],
    "boxes": ["fine", "coarse"],
}


class ScreenSettings(JobSettings):
    """The options of `sppaml screen`, and the `[screen]` table of an experiment file."""

    positive: Names = Field(default_factory=list)
    negative: Names = Field(default_factory=list)
    contrasts: Names = Field(default_factory=list)
    signals: Names = Field(default_factory=list)
    grids: Names = Field(default=_CHOICES["grids"], min_length=1)
    rotations: Names = Field(default=_CHOICES["rotations"], min_length=1)
    boxes: Names = Field(default=_CHOICES["boxes"], min_length=1)
    top: int = Field(default=3, ge=1, le=100)
    candidates: int | Literal["all"] = 500
    permutations: int = Field(default=200, ge=20, le=100_000)
    clean: bool = True
    figures: Literal["svg", "png"] | None = None

    @field_validator(*_CHOICES)
    @classmethod
    def _known(cls, names: list[str], field: Any) -> list[str]:
        known = {name.casefold(): name for name in _CHOICES[field.field_name]}
        for name in names:
            if name.casefold() not in known:
                raise unknown_name("choice", name, known.values())
        return [name for folded, name in known.items() if folded in map(str.casefold, names)]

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


def plan_contrasts(cohort: Cohort, settings: ScreenSettings) -> tuple[dict[str, Contrast], list[str]]:
    """The contrasts by title, and a note on each default one that has too few subjects."""
    asked = bool(settings.positive or settings.negative or settings.contrasts)
    contrasts, faults = {}, []
    for negative, positive in _sides(cohort, settings):
        contrast = choose_contrast(cohort, positive, negative)
        try:
            contrast.require_subjects(_FEWEST_SUBJECTS)
        except SppamlError as error:
            faults.append((_title(contrast), error))
        else:
            contrasts[_title(contrast)] = contrast
    if faults and (asked or not contrasts):
        raise faults[0][1]
    return contrasts, [f"{title} is left out. {error.cause}" for title, error in faults]


def _sides(cohort: Cohort, settings: ScreenSettings) -> list[tuple[list[str], list[str]]]:
    if settings.positive or settings.negative:
        return [(settings.negative, settings.positive)]
    if settings.contrasts:
        return [PAPER_CONTRASTS[numeral] for numeral in settings.contrasts]
    present = {group.upper() for group in cohort.group_names}
    named = [sides for sides in PAPER_CONTRASTS.values() if {*sides[0], *sides[1]} <= present]
    if named and present <= _PAPER_GROUPS:
        return named
    if not 2 <= len(cohort.group_names) <= _MOST_GROUPS:
        raise SppamlError(
            f"The cohort has {len(cohort.group_names)} group(s); pairs are screened of 2 to {_MOST_GROUPS}.",
            "Check the group column, or name the two sides with --positive and --negative.",
            cohort.source,
        )
    groups = sorted(cohort.group_names, key=lambda group: group.casefold() not in _CONTROL_NAMES)
    return [([negative], [positive]) for negative, positive in combinations(groups, 2)]


def paper_numeral(contrast: Contrast) -> str | None:
    sides = [{group.upper() for group in groups} for groups in contrast.class_groups]
    return next(
        (numeral for numeral, named in PAPER_CONTRASTS.items() if sides == list(map(set, named))), None
    )


def _title(contrast: Contrast) -> str:
    numeral = paper_numeral(contrast)
    return f"{numeral}: {contrast.name}" if numeral else contrast.name
