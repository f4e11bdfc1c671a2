"""A model's performance within each site, and within subgroups such as the younger and the older."""

from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Mask
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.metrics import placements, target_classes
from sppaml.study import Study

MIN_PER_CLASS = 3
_METRICS = ("auc", "auc_ci", "sensitivity", "sensitivity_ci", "specificity", "specificity_ci")


def site_results(sites: pd.Series, estimate: Estimate) -> pd.DataFrame:
    """Each site's subjects per class, and the AUC within it."""
    class_count = len(estimate.classes)
    rows = []
    for site in sites.unique():
        at_site = (sites == site).to_numpy()
        labels = estimate.labels[at_site]
        aucs = []
        for target in target_classes(class_count):
            is_case = labels == target
            if is_case.any() and not is_case.all():
                aucs.append(placements(is_case, estimate.scores[at_site, target]).auc)
        counts = np.bincount(labels, minlength=class_count).tolist()
        rows.append([site, *counts, float(np.mean(aucs)) if aucs else np.nan])
    return pd.DataFrame(rows, columns=["site", *(f"n {name}" for name in estimate.classes), "auc"])


def subgroup_results(study: Study, estimate: Estimate) -> list[dict[str, Any]]:
    """The metrics of the same held-out scores, per subgroup; None where a class has too few subjects."""
    results = []
    for column, values in study.subgroups.items():
        for title, members in _subgroups(values):
            counts = np.bincount(estimate.labels[members], minlength=len(estimate.classes)).tolist()
            within = estimate.among(members, study.held_together) if min(counts) >= MIN_PER_CLASS else None
            metrics = within.to_json() if within else {}
            subjects = dict(zip(estimate.classes, counts, strict=True))
            row = {"column": column, "subgroup": title, "subjects": subjects}
            results.append(row | {key: metrics.get(key) for key in _METRICS})
    return results


def _subgroups(values: pd.Series) -> list[tuple[str, Mask]]:
    """The title and the members of each category, or of each side of the median."""
    if values.dtype == object or values.nunique() <= 3:
        levels = sorted(values.dropna().unique())
        subgroups = [(level if isinstance(level, str) else f"{level:g}", values == level) for level in levels]
    else:
        # Where most subjects have the highest value, nobody would be over the median.
        second_highest = values[values < values.max()].max()
        cut = min(values.quantile(0.5, "lower"), second_highest)
        subgroups = [(f"up to {cut:.4g}", values <= cut), (f"over {cut:.4g}", values > cut)]
    if values.isna().any():
        subgroups.append(("missing", values.isna()))
    return [(title, members.to_numpy()) for title, members in subgroups]
