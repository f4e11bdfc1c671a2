"""Labels for plots, titles of configurations, and tables for a paper or as JSON."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd


def label(text: str, width: int) -> str:
    """A user's text wrapped for a plot, on at most three lines."""
    return textwrap.fill(text, width, max_lines=3, placeholder="…")


def paper_table(rows: Iterable[Any], columns: Sequence[str] | None = None) -> pd.DataFrame:
    """A table as people read it. As objects, its `Numeral`s keep their numbers."""
    return pd.DataFrame(list(rows), columns=columns, dtype=object)


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows as plain JSON values, with None for what is missing."""
    return [
        {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in row.items()
        }
        for row in table.to_dict("records")
    ]


def configuration_title(name: str) -> str:
    """A name such as `means+variability/lda` in words. That of a user's Pipeline stays."""
    # Imported here, since the server's workers score without scikit-learn.
    from sppaml.classifiers import CLASSIFIERS
    from sppaml.features import FAMILIES

    def title(match: re.Match[str]) -> str:
        feature_set, classifier = match.groups()
        families = [FAMILIES[one].title if one in FAMILIES else one for one in feature_set.split("+")]
        features = "All families" if feature_set == "all" else " + ".join(families)
        return f"{features}, {CLASSIFIERS[classifier].title if classifier in CLASSIFIERS else classifier}"

    return re.sub(r"([\w+-]+)/(.+)", title, name)
