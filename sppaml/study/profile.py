"""A summary of a study that a model can keep, to compare another cohort with. It holds no subject's value."""

from typing import Any

import pandas as pd

from sppaml.study.study import Study

_MIN_SUBJECTS = 5
_MOST_COLUMNS = 40
_OF_RECORDINGS = ("length", "file format", "resolution of the pressures", "ectopic or corrected beats")


def profile_of(study: Study) -> dict[str, dict[str, Any]]:
    """By title, a characteristic's `kind`, and its `mean` and `sd` or the `shares` of its categories."""
    profile: dict[str, dict[str, Any]] = {}
    for one in study.characteristics:
        is_column = one.name in study.columns
        if is_column:
            is_described = study.columns[one.name].role == "predictor"
        else:
            is_described = one.name in _OF_RECORDINGS
        summary = _summary(one.values) if is_described and one.values.count() >= _MIN_SUBJECTS else {}
        if summary and len(profile) < _MOST_COLUMNS:
            profile[one.title] = {"kind": "subjects" if is_column else "recording", **summary}
    return profile


def _summary(values: pd.Series) -> dict[str, Any]:
    if values.dtype != object:
        return {"mean": float(f"{values.mean():.4g}"), "sd": float(f"{values.std():.3g}")}
    counts = values.value_counts()
    # A rare text may be a name.
    shares = counts[counts >= _MIN_SUBJECTS] / counts.sum()
    if shares.empty:
        return {}
    return {"shares": {text.casefold(): round(share, 3) for text, share in shares.items()}}
