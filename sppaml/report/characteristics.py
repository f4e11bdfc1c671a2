"""The study's characteristics by class: as the first table of a paper, as JSON and in a sentence."""

from typing import Any

import numpy as np
import pandas as pd

from sppaml._text import mean_text, median_text, number_text, numeral, p_text
from sppaml.report.text import paper_table, records
from sppaml.study import Study
from sppaml.study.confounding import Characteristic

# Above it, the median and the quartiles are given instead of the mean and the SD.
_MAX_SKEWNESS = 1.0
_MOST_BARS = 10


def characteristics_table(study: Study) -> pd.DataFrame:
    headings = [f"{name} (n = {size})" for name, size in study.sizes.items()]
    rows = [row for one in study.characteristics if one.label for row in _rows(study, one)]
    table = paper_table(rows, columns=["Characteristic", *headings, "p"])
    pairing = "" if study.persons is None else ", within persons"
    table.attrs["note"] = (
        "Per subject. Percentages are of those with a value. p is from a rank test for numbers and a "
        f"chi-squared test for categories{pairing}. Corrected and missing beats are those of each "
        "recording's worst signal."
    )
    return table


def characteristics_json(study: Study) -> list[dict[str, Any]]:
    return [
        {
            "name": one.label,
            "unit": one.unit,
            "groups": {name: _statistics(values) for name, values in _by_class(study, one).items()},
            "auc": one.auc,
            "p": None if np.isnan(one.p) else one.p,
        }
        for one in study.characteristics
        if one.label
    ]


def strongest_differences(study: Study) -> list[tuple[str, float, bool]]:
    """Of the characteristics that best tell the classes apart: the name, the AUC, and if it is a finding."""
    compared = sorted((one for one in study.characteristics if one.auc > 0.5), key=lambda one: -one.auc)
    found = {one.name for one in study.findings}
    return [(one.name, one.auc, one.name in found) for one in compared[:_MOST_BARS]]


def difference_text(study: Study, finding: Characteristic) -> str:
    """A sentence with each class's median, or with its most overrepresented category."""
    parts = []
    for name, values in _by_class(study, finding).items():
        if not values.count():
            continue
        if finding.is_numeric:
            median = f"{mean_text(values.median())} {finding.unit}".strip()
            parts.append(f"{median} in {name}")
        else:
            shares = values.value_counts(normalize=True)
            category = (shares - finding.values.value_counts(normalize=True)).idxmax()
            parts.append(f"{category} in {100 * shares[category]:.0f} % of {name}")
    comparison = ("median " if finding.is_numeric else "") + "; ".join(parts)
    return f"The groups differ in {finding.name} ({comparison}); that alone gives AUC {finding.auc:.2f}."


def _by_class(study: Study, characteristic: Characteristic) -> dict[str, pd.Series]:
    return {name: characteristic.values[study.labels == number] for number, name in enumerate(study.classes)}


def _rows(study: Study, characteristic: Characteristic) -> list[list[str]]:
    """Each has a title, a cell for each class, and p."""
    classes = list(_by_class(study, characteristic).values())
    p = p_text(characteristic.p)
    title = characteristic.title
    if not characteristic.is_numeric:
        rows = [[f"{characteristic.label}, n (%)", *[""] * len(classes), p]]
        for category in sorted(characteristic.values.dropna().unique()):
            rows.append([f"  {category}", *(_count_text(values, category) for values in classes), ""])
    elif any(abs(values.skew()) > _MAX_SKEWNESS for values in classes):
        cells = [median_text(*values.quantile([0.5, 0.25, 0.75])) for values in classes]
        rows = [[f"{title}, median (IQR)", *cells, p]]
    else:
        cells = [_mean_with_sd(values.mean(), values.std()) for values in classes]
        rows = [[f"{title}, mean (SD)", *cells, p]]
    if characteristic.values.isna().any():
        rows.append(["  missing, n", *(number_text(int(values.isna().sum()), "d") for values in classes), ""])
    return rows


def _count_text(values: pd.Series, category: str) -> str:
    if not values.count():
        return "–"
    count = (values == category).sum()
    percent = 100 * count / values.count()
    return numeral(f"{count} ({percent:.0f})", count, {"%": percent})


def _mean_with_sd(mean: float, sd: float) -> str:
    return numeral(f"{mean_text(mean)} ({mean_text(sd)})" if sd == sd else mean_text(mean), mean, {"SD": sd})


def _statistics(values: pd.Series) -> dict[str, Any]:
    counts = {"n": int(values.count()), "missing": int(values.isna().sum())}
    if values.dtype == object:
        return counts | {"counts": values.value_counts().to_dict()}
    q1, median, q3 = values.quantile([0.25, 0.5, 0.75])
    numbers = {"mean": values.mean(), "sd": values.std(), "q1": q1, "median": median, "q3": q3}
    return counts | records(pd.DataFrame([numbers]))[0]
