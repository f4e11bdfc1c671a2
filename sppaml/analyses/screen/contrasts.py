"""The contrasts that are screened."""

from itertools import combinations
from typing import TYPE_CHECKING

from sppaml._constants import PAPER_CONTRASTS
from sppaml._text import counted
from sppaml.analyses.settings import two_classes
from sppaml.errors import SppamlError
from sppaml.recording import Cohort
from sppaml.study import Study

if TYPE_CHECKING:
    from .settings import ScreenSettings

_PAPER_GROUPS = {"CON", "PREG", "CH", "PIH", "PE"}
_CONTROL_NAMES = {"con", "control", "controls", "ctrl", "healthy", "negative", "normal", "no", "0"}
_MAX_GROUPS = 6
# A fold loses one subject of each class, and leave-one-out within it needs two.
MIN_SUBJECTS = 3


def plan_contrasts(cohort: Cohort, settings: "ScreenSettings") -> tuple[dict[str, Study], list[str]]:
    """The contrasts by title, and a note on each default one that has too few subjects."""
    asked = bool(settings.positive or settings.negative or settings.contrasts)
    contrasts, faults = {}, []
    for negative, positive in _sides(cohort, settings):
        sides = two_classes(positive, negative, cohort.group_names, cohort.source)
        contrast = Study.of(cohort, sides, settings.within_subject)
        try:
            contrast.require_subjects(MIN_SUBJECTS)
        except SppamlError as error:
            faults.append((_title(contrast), error))
        else:
            contrasts[_title(contrast)] = contrast
    if faults and (asked or not contrasts):
        raise faults[0][1]
    return contrasts, [f"{title} is left out. {error.cause}" for title, error in faults]


def _sides(cohort: Cohort, settings: "ScreenSettings") -> list[tuple[list[str], list[str]]]:
    if settings.positive or settings.negative:
        return [(settings.negative, settings.positive)]
    if settings.contrasts:
        return [PAPER_CONTRASTS[numeral] for numeral in settings.contrasts]
    present = {group.upper() for group in cohort.group_names}
    named = [sides for sides in PAPER_CONTRASTS.values() if {*sides[0], *sides[1]} <= present]
    if named and present <= _PAPER_GROUPS:
        return named
    if not 2 <= len(cohort.group_names) <= _MAX_GROUPS:
        raise SppamlError(
            f"The cohort has {counted(len(cohort.group_names), 'group')}, and a screen takes 2 to "
            f"{_MAX_GROUPS}.",
            "Check the group column, or name the two sides with --positive and --negative.",
            cohort.source,
        )
    groups = sorted(cohort.group_names, key=lambda group: group.casefold() not in _CONTROL_NAMES)
    return [([negative], [positive]) for negative, positive in combinations(groups, 2)]


def paper_numeral(contrast: Study) -> str | None:
    sides = [{group.upper() for group in groups} for groups in contrast.class_groups]
    for numeral, (negative, positive) in PAPER_CONTRASTS.items():
        if sides == [set(negative), set(positive)]:
            return numeral
    return None


def _title(contrast: Study) -> str:
    numeral = paper_numeral(contrast)
    return f"{numeral}: {contrast.name}" if numeral else contrast.name
