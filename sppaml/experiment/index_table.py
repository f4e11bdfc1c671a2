"""Which indices an analysis looks at, for the commands that show a few dozen of them."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sppaml.errors import unknown_name
from sppaml.experiment.settings import JobSettings, Names
from sppaml.features import FAMILIES, default_families, expand_sets, feature_table, plan_block
from sppaml.features.pulse import PULSE_ATTRIBUTES, pulse_table
from sppaml.recording import Cohort, Recording

# The families of a few dozen indices each; cubelets by the thousand are for `screen`.
_DEFAULT_FAMILIES = ("means", "variability", "entropy", "pulse", "table")


class IndexSettings(JobSettings):
    """The groups that take part, the feature families, and patterns for the indices wanted of those."""

    groups: Names = Field(default_factory=list)
    features: Names = Field(default_factory=list)
    feature_options: dict[str, dict[str, Any]] = Field(default_factory=dict)
    indices: Names = Field(default_factory=list)
    figures: Literal["svg", "png"] | None = None


def choose_families(
    cohort: Cohort, features: Sequence[str], feature_options: Mapping[str, Any]
) -> tuple[list[str], list[str]]:
    """The families to compute, and a note on each that is left out."""
    if features:
        sets, left_out = expand_sets(features, cohort.recordings)
        families = list(dict.fromkeys(family for members in sets.values() for family in members))
    else:
        allowed, left_out = default_families(cohort.recordings)
        families = [family for family in allowed if family in _DEFAULT_FAMILIES]
        left_out = {family: why for family, why in left_out.items() if family in _DEFAULT_FAMILIES}
    for family in feature_options:
        if family not in families:
            raise unknown_name("family in feature_options", family, families)
    return families, [f"The {family} family is left out: {why}" for family, why in left_out.items()]


def matching(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """The names that match a pattern, in which * stands for any text; all if there is no pattern."""

    def matches(name: str, pattern: str) -> bool:
        return name == pattern or fnmatchcase(name.casefold(), pattern.casefold())

    for pattern in patterns:
        if not any(matches(name, pattern) for name in names):
            raise unknown_name("index", pattern, names)
    return [name for name in names if not patterns or any(matches(name, pattern) for pattern in patterns)]


def index_table(cohort: Cohort, settings: IndexSettings) -> tuple[pd.DataFrame, list[str], list[str]]:
    """A row a recording and a column for each wanted index; the families; and notes."""
    families, notes = choose_families(cohort, settings.features, settings.feature_options)
    table = feature_table(cohort.recordings, families, settings.feature_options).reset_index(drop=True)
    table = table[matching(table.columns.tolist(), settings.indices)]
    return table.where(np.isfinite(table)), families, notes


def pulse_rows(recording: Recording, settings: IndexSettings) -> pd.DataFrame:
    """A row a pulse, analysed as for the `pulse` family."""
    (summary,) = plan_block("pulse", [recording], settings.feature_options.get("pulse", {})).extractors
    return pulse_table(recording, **summary.get_params())[list(PULSE_ATTRIBUTES)]


def families_text(families: Sequence[str]) -> str:
    return "; ".join(FAMILIES[family].summary for family in families)


def some_of(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + ", ..." * (len(names) > 5)
