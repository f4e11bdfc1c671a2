"""The settings of `sppaml agree`."""

from typing import Self

from pydantic import model_validator

from sppaml.analyses.settings import FeatureSettings, Names, option
from sppaml.errors import SppamlError


class AgreeSettings(FeatureSettings):
    """The options of `sppaml agree`, and the `[agree]` table of an experiment file."""

    compares_groups = False
    needs_groups = False

    between: str | None = option(None, "The column of the visit, site or trial. [default: detected]")
    levels: Names = option([], "Its values to compare, in order. [default: all]")
    columns: Names = option([], "Compare two columns instead, as FIRST,SECOND.")
    plots: int = option(12, "How many features get a plot.", ge=0, le=120)

    @model_validator(mode="before")
    @classmethod
    def _levels_may_be_numbers(cls, values: object) -> object:
        if isinstance(values, dict) and isinstance(values.get("levels"), list):
            return values | {"levels": [str(level) for level in values["levels"]]}
        return values

    @model_validator(mode="after")
    def _one_way_to_pair(self) -> Self:
        if self.columns and (self.between or self.levels or self.indices):
            raise SppamlError(
                "--columns does not go with --between, --levels or --indices.", "Give one or the other."
            )
        distinct = {name.casefold() for name in self.columns}
        if self.columns and (len(self.columns) != 2 or len(distinct) != 2):
            raise SppamlError("--columns takes two different names, with a comma between them.")
        return self


SETTINGS = AgreeSettings
