"""The settings of `sppaml compare`."""

from sppaml._constants import GroupTest
from sppaml.analyses.settings import FeatureSettings, Names, option


class CompareSettings(FeatureSettings):
    """The options of `sppaml compare`, and the `[compare]` table of an experiment file."""

    clinical: Names | None = option(None, "Columns to correlate with. [default: the sheet's numeric ones]")
    test: GroupTest = option("auto", "anova, kruskal, or auto: by Shapiro-Wilk.")
    plots: int = option(12, "How many features get a box plot.", ge=0, le=120)


SETTINGS = CompareSettings
