"""The settings of `sppaml compare`."""

from collections.abc import Sequence
from typing import Self

from pydantic import model_validator

from sppaml._constants import CompareTest
from sppaml._text import counted
from sppaml.analyses.settings import ClassGroups, DesignSettings, FeatureSettings, Names, option
from sppaml.errors import SppamlError

_MAX_GROUPS = 20


class CompareSettings(FeatureSettings, DesignSettings):
    """The options of `sppaml compare`, and the `[compare]` table of an experiment file.

    Parameters
    ----------
    groups : list of str
        The groups to compare, in the order to show them; by default all.
    features : list of str
        Feature families; by default `means`, `variability`, `entropy` and `pulse`, where possible.
    indices : list of str
        Take only these features; `*` stands for any text.
    test : {"auto", "welch", "ranks", "published", "anova", "kruskal"}
        With "auto", Shapiro-Wilk's test chooses between Welch's test and a rank test for each feature.
        "published" chooses between "anova" and "kruskal", which assume equal variances.
    clinical : list of str, optional
        The columns to correlate with; by default the sheet's numeric ones.
    adjust : list of str
        The clinical columns for which the tests are adjusted.
    site : str, optional
        The column of sites, within which subjects are compared.
    by : str, optional
        The column of phases. Each phase, each change and the group × phase interaction are then tested.
    plots : int
        How many features get a box plot.
    roles, feature_options, harmonise, max_corrected, min_minutes, within_subject, out, figures
        As in `TrainSettings`.
    seed : int
        Not used: a comparison draws no random numbers.

    Examples
    --------
    >>> CompareSettings(groups="PREG,PE", indices="bbi_*").groups
    ['PREG', 'PE']
    """

    averages_clusters = True

    clinical: Names | None = option(None, "Columns to correlate with. [default: the sheet's numeric ones]")
    adjust: Names = option([], "Adjust the tests for these clinical columns, such as age,sex.")
    site: str | None = option(None, "The column of sites, within which subjects are compared.", min_length=1)
    test: CompareTest = option(
        "auto",
        "welch, ranks, or auto: by Shapiro-Wilk. For equal variances only: anova, kruskal, or published.",
    )
    plots: int = option(12, "How many features get a box plot.", ge=0, le=120)

    @model_validator(mode="after")
    def _one_factor_within_subjects(self) -> Self:
        if self.by and self.within_subject:
            raise SppamlError("--by does not go with --within-subject here.", "Take one phase with --where.")
        return self

    def class_groups(self, known: Sequence[str], source: str) -> ClassGroups:
        classes = super().class_groups(known, source)
        if not 2 <= len(classes) <= _MAX_GROUPS:
            raise SppamlError(
                f"{counted(len(classes), 'group')} cannot be compared.",
                f"Give 2 to {_MAX_GROUPS}, in the group column or with --groups.",
                source,
            )
        return classes


SETTINGS = CompareSettings
