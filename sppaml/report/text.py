"""Numbers and tables as text and as JSON."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import pandas as pd


def p_text(p: float) -> str:
    if p != p:
        return "–"
    return f"{p:.1e}" if p < 1e-4 else f"{p:.2g}"


def mean_text(mean: float, sd: float = math.nan) -> str:
    """A value in a feature's own unit, with its SD if there is one."""
    if mean != mean:
        return "–"
    digits = ".0f" if 1000 <= abs(mean) < 1e7 else ".4g" if 100 <= abs(mean) < 1000 else ".3g"
    return f"{mean:{digits}}" + (f" ± {sd:{digits}}" if sd == sd else "")


def with_interval(metrics: Mapping[str, Any], key: str) -> str:
    low, high = metrics[f"{key}_ci"]
    return f"{metrics[key]:.2f} ({low:.2f}-{high:.2f})"


def label(text: str, width: int) -> str:
    """A user's text wrapped for a plot, on at most three lines."""
    return textwrap.fill(text, width, max_lines=3, placeholder="…")


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows as plain JSON values, with None for what is missing."""
    return [
        {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in row.items()
        }
        for row in table.to_dict("records")
    ]
