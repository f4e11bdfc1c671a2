"""The settings of `sppaml levels`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from sppaml._constants import THRESHOLDS, FigureFormat
from sppaml.analyses.settings import CLEAN, AnalysisSettings, Names, option
from sppaml.errors import SppamlError

if TYPE_CHECKING:
    from sppaml.io import ReadOptions
    from sppaml.recording import Cohort

_WITH_COMMAS = BeforeValidator(lambda value: value.split(",") if isinstance(value, str) else value)


class LevelsSettings(AnalysisSettings):
    """The boxes (as in the `interest` family), their levels, and how they are drawn."""

    compares_groups = False
    cohort_help = "A cohort, or a file with rows of 1728 precomputed cells."

    thresholds: Annotated[tuple[float, ...], _WITH_COMMAS] = option(THRESHOLDS, "3 to 6, decreasing.")
    level: int | None = option(None, "The level of interest. [default: every level]")
    couplings: Names | None = option(None, "As bbi_sbp_dbp. [default: all that there are]")
    signals: Names | None = option(None, "Univariate boxes. [default: if there is no coupling]")
    grid: str | None = option(None, "adapted or predefined. [default: adapted]")
    rotate: bool | Literal["published"] | None = option(None, "Rotate each point cloud first.")
    published_rotation: bool = option(False, "Rotate it as published, with the steps of the unrotated one.")
    bins: int | None = option(None, "Cubelets per axis. [default: 12]")
    width: float | None = option(None, "Of a cubelet, in steps. [default: 12 / bins]")
    lags: Annotated[tuple[int, ...], _WITH_COMMAS] | None = option(
        None, "Beats by which a coupling's axes are shifted. [default: 0,0,0]"
    )
    lag: int | None = option(None, "Of a univariate box, in beats. [default: 1]")
    clean: bool = CLEAN
    reference: str | None = option(None, "The group that is subtracted. [default: the first]")
    subjects: Names = option([], "Draw these too: all, names, or a range as 3-10.")
    labels: Names = option([], "Three axis labels, with commas.")
    azimuth: float = option(45, "Of the view, in degrees.", ge=-360, le=360)
    elevation: float = option(45, "Of the view, in degrees.", ge=-90, le=90)
    figures: FigureFormat = option("svg", "svg or png.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        from sppaml.features import LevelOfInterest

        LevelOfInterest(self.level, self.thresholds)._check()
        if len(self.labels) not in (0, 3):
            raise SppamlError(f"labels must name three axes; got {len(self.labels)}.")
        return self

    @property
    def box_options(self) -> dict[str, Any]:
        names = {"couplings", "signals", "grid", "rotate", "bins", "width", "lags", "lag"}
        options = self.model_dump(include=names, exclude_none=True)
        return {**options, "rotate": "published"} if self.published_rotation else options

    def open_cohort(self, path: Path, reading: "ReadOptions") -> Callable[[], "Cohort"]:
        from .boxes import load_boxes_or_cohort

        return lambda: load_boxes_or_cohort(path, reading)


SETTINGS = LevelsSettings
