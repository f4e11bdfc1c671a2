"""The feature table of the analyses that describe a few dozen features."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml.errors import SppamlError, check_known, unknown_name
from sppaml.features import FAMILIES, default_families, expand_sets, families_in, feature_table, plan_block
from sppaml.features.glossary import Glossary
from sppaml.features.pulse import pulse_rows
from sppaml.recording import Cohort, Recording

# Families of a few dozen features each; the thousands of cubelets are for `screen`.
_DEFAULT_FAMILIES = ("means", "variability", "entropy", "pulse", "table")


def _families(
    cohort: Cohort, features: Sequence[str], feature_options: Mapping[str, Any]
) -> tuple[list[str], list[str]]:
    """The families to compute, and a note on each that is left out."""
    if features:
        sets, left_out = expand_sets(features, cohort.recordings)
        families = families_in(sets)
    else:
        allowed, left_out = default_families(cohort.recordings)
        families = [family for family in allowed if family in _DEFAULT_FAMILIES]
        left_out = {family: why for family, why in left_out.items() if family in _DEFAULT_FAMILIES}
    if not families:
        raise SppamlError(
            f"There is nothing to analyse. {' '.join(left_out.values())}",
            "sppaml check shows the role of each column, and --role COLUMN=predictor changes one.",
            cohort.source,
        )
    check_known("family in feature_options", feature_options, families)
    return families, [f"The {family} family is left out: {why}" for family, why in left_out.items()]


def matching(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """The names that match a pattern, in which * stands for any text; all if there is no pattern."""

    def matches(name: str, pattern: str) -> bool:
        return name == pattern or fnmatchcase(name.casefold(), pattern.casefold())

    for pattern in patterns:
        if not any(matches(name, pattern) for name in names):
            raise unknown_name("index", pattern, names)
    return [name for name in names if not patterns or any(matches(name, pattern) for pattern in patterns)]


def chosen_features(
    cohort: Cohort, features: Sequence[str], options: Mapping[str, Any], indices: Sequence[str]
) -> tuple[pd.DataFrame, list[str], list[str], Glossary]:
    """The table of shape (recordings, features), its families, notes, and the features' descriptions.

    `features` names the families, `options` are theirs, and `indices` are patterns for `matching`.
    """
    families, notes = _families(cohort, features, options)
    table = feature_table(cohort.recordings, families, options).reset_index(drop=True)
    table = table[matching(table.columns.tolist(), indices)]
    glossary = Glossary.of(plan_block(family, cohort.recordings, options.get(family)) for family in families)
    return table.where(np.isfinite(table)), families, notes, glossary


def pulse_attributes(
    recordings: Sequence[Recording], options: Mapping[str, Any]
) -> tuple[pd.DataFrame, Ints]:
    """`pulse_rows`, with the `pulse` family's part of the feature `options`."""
    (summary,) = plan_block("pulse", recordings, options.get("pulse")).extractors
    return pulse_rows(recordings, **vars(summary))


def families_text(families: Sequence[str]) -> str:
    return "; ".join(FAMILIES[family].summary for family in families)
